//! Hints that fetch signals into the cache before they are needed.

use crate::memory::prefetch;
use crate::trusted::{CACHE_LINE, SignalRef};

/// For one who goes through a list of signals, and has the `rest` before it.
#[inline]
pub(crate) fn prefetch_ahead(rest: &[SignalRef]) {
    if let Some(later) = rest.get(16) {
        prefetch(later.address(), 3 * CACHE_LINE);
    }
}

impl SignalRef {
    /// For the first emitter of an instant, who mostly goes on to wait for the signal,
    /// or to emit the next.
    #[inline]
    pub(crate) fn prefetch_after_emission(&self, subscribers: usize) {
        if subscribers != 0 {
            prefetch(subscribers, 3 * CACHE_LINE);
        }
        if !self.tag.is_keyed() {
            self.prefetch_younger();
        }
    }

    /// Fetches a signal that was made shortly after this one, if there is any:
    /// signals are mostly used and dropped in the order that they were made.
    #[inline]
    pub(crate) fn prefetch_younger(&self) {
        prefetch(self.address().wrapping_add(32 * CACHE_LINE), 2 * CACHE_LINE);
    }
}
