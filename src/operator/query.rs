//! Reading the past. None of these suspends, and a refused one reads nothing.

use crate::signal::sealed::Owned;
use crate::trusted::{Here, SignalRef, call};
use crate::{AnySignal, Broadcast, Keyed, Shared};
use std::borrow::Borrow;
use std::hash::Hash;

/// What an operator learns from a signal.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// Whether it is present in this instant or a later one; of an event, maybe its value too.
    Presence,
    /// Its value in this instant or a later one.
    Value,
    Pre,
    Last,
}

impl Here<'_> {
    #[cfg(not(feature = "serde"))]
    #[inline]
    pub(crate) fn audit_read(self, _: Option<&SignalRef>, _: Reading) {}

    #[inline]
    pub(crate) fn audit_presence(self, signal: &SignalRef) {
        self.audit_read(Some(signal), Reading::Presence);
    }

    #[inline]
    fn bind_to_read(self, signal: &SignalRef, reading: Reading) -> bool {
        self.bind(signal).then(|| self.audit_read(Some(signal), reading)).is_some()
    }

    #[inline]
    pub(crate) fn was_just_present(self, signal: &SignalRef) -> bool {
        self.instant() > 0 && self.present_until(signal) == self.instant()
    }

    #[inline]
    pub(crate) fn last<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        self.bind_to_read(signal.handle(), Reading::Last)
            .then(|| self.read_last(signal.source()))?
    }

    #[inline]
    pub(crate) fn pre<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        let handle = signal.handle();
        let was_present = self.bind_to_read(handle, Reading::Pre) && self.was_just_present(handle);
        was_present.then(|| self.read_last(signal.source()))?
    }

    /// Makes `keyed` this run's, or refuses the process if it is another's.
    #[inline]
    fn bind_keyed<K, S>(self, keyed: &Keyed<K, S>) -> bool
    where
        K: Hash + Eq + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        let is_bound = keyed.bind(self);
        if !is_bound {
            self.refuse_other_run();
        }
        self.audit_read(None, Reading::Pre);
        is_bound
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
        let signal = self.bind_keyed(keyed).then(|| self.call(|| keyed.find(self, key)))??;
        let is_wanted = !only_pre || self.was_just_present(signal.handle());
        is_wanted.then(|| self.read_last(signal.source()))?
    }

    pub(crate) fn pre_keys<K, S>(self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        if self.bind_keyed(keyed) { call(|| keyed.just_present(self)) } else { Vec::new() }
    }

    /// Runs a callback, whose panic goes on into this process.
    #[inline]
    pub(crate) fn call<R>(self, callback: impl FnOnce() -> R) -> R {
        self.worker().call(callback).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
