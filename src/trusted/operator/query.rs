//! Reading the past. None of these suspends, and a refused one reads nothing.

use crate::error::Misuse;
use crate::trusted::door;
use crate::trusted::engine::Here;
use crate::trusted::signal::sealed::Owned;
use crate::trusted::signal::{AnySignal, Broadcast, Keyed, Moment, Reading, Shared};
use std::borrow::Borrow;
use std::hash::Hash;

impl Here<'_> {
    /// For a signal that is bound to this run.
    #[inline(always)]
    pub(super) fn read<S: Broadcast>(self, signal: &S, moment: Moment) -> Option<Shared<S::Value>> {
        let value = signal.value(moment)?;
        let is_alone = self.worker.settings().threads == 1;
        Some(if is_alone { value.get().clone() } else { value.read(self.worker.index()) })
    }

    #[inline]
    pub(crate) fn last<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        self.bind_to_read(signal.handle(), Reading::Last)
            .then(|| self.read(signal, Moment::LAST))?
    }

    #[inline]
    pub(crate) fn pre<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        let handle = signal.handle();
        let was_present =
            self.bind_to_read(handle, Reading::Pre) && handle.was_present_before(self.instant());
        was_present.then(|| self.read(signal, Moment::LAST))?
    }

    /// Makes `keyed` this run's, or refuses the process if it is another's.
    #[inline]
    fn bind_keyed<K, S>(self, keyed: &Keyed<K, S>) -> bool
    where
        K: Hash + Eq + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        let bound =
            keyed.belongs_to(self.worker.clock().run) || self.worker.bind_family(keyed.family());
        if !bound {
            self.misuse(Misuse::OtherRun, self.node.line.get());
        }
        self.audit_read(None, Reading::Pre);
        bound
    }

    /// The last value of `key`, or with `only_pre` that of the previous instant.
    #[inline]
    pub(crate) fn read_at<K, S, Q>(
        self,
        keyed: &Keyed<K, S>,
        key: &Q,
        only_pre: bool,
    ) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + ?Sized,
    {
        // SAFETY: this is a process of the family's run, which its signals belong to if to any.
        let find = || door::call(|| unsafe { keyed.find(key) });
        let signal = self.bind_keyed(keyed).then(find)??;
        let is_wanted = !only_pre || signal.handle().was_present_before(self.instant());
        is_wanted.then(|| self.read(signal, Moment::LAST))?
    }

    pub(crate) fn pre_keys<K, S>(self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        // SAFETY: this is a process of the family's run.
        let list = || door::call(|| unsafe { keyed.present_before(self.instant()) });
        self.bind_keyed(keyed).then(list).unwrap_or_default()
    }
}
