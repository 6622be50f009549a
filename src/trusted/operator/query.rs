//! Reading the past. None of these suspends, and a refused one reads nothing.

use crate::error::Misuse;
use crate::trusted::engine::Here;
use crate::trusted::signal::sealed::Owned;
use crate::trusted::signal::{AnySignal, Broadcast, Keyed, Moment, Shared};
use std::hash::Hash;

impl Here<'_> {
    /// For a signal that is bound to this run.
    #[inline]
    pub(super) fn read<S: Broadcast>(self, signal: &S, moment: Moment) -> Option<Shared<S::Value>> {
        Some(signal.value(moment)?.read(self.worker.index()))
    }

    #[inline]
    pub(crate) fn last<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        self.bind(signal.handle()).then(|| self.read(signal, Moment::LAST))?
    }

    #[inline]
    pub(crate) fn pre<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        self.last(signal).filter(|_| signal.handle().was_present_before(self.instant()))
    }

    pub(crate) fn pre_keys<K, S>(self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        if !self.worker.bind_family(keyed.family()) {
            self.misuse(Misuse::OtherRun, self.node.line.get());
        }
        keyed.present_before(self.worker.clock().run, self.instant())
    }
}
