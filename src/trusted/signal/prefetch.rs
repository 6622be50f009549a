//! Hints that fetch signals into the cache before they are needed.

use super::handle::{Header, Keying, Links, SignalRef};
use crate::trusted::raw::{CACHE_LINE, prefetch};
use std::mem::offset_of;

impl SignalRef {
    /// Fetches the signal into the cache, without touching it.
    #[inline]
    pub(in crate::trusted) fn prefetch(&self) {
        prefetch(self.header().raw().addr().get(), 3 * CACHE_LINE);
    }

    /// Fetches just what `pre` reads.
    #[inline]
    pub(super) fn prefetch_past(&self) {
        let start = self.header().raw().addr().get();
        prefetch(start + offset_of!(Header, run), 1);
        prefetch(start + size_of::<Header>() + size_of::<u64>(), 1);
    }

    /// Fetches what a present signal points to, so many links away, for its closing.
    #[inline]
    pub(in crate::trusted) fn prefetch_parts(&self, links: Links) {
        // Most other signals are events that are done with, and point to nothing.
        if self.is_needed_next_instant() {
            if links == Links::One {
                self.subscribers.prefetch();
            }
            self.header().payload().prefetch(links);
        }
    }

    /// For the first emitter of an instant, who mostly goes on to wait for the signal,
    /// or to emit the next.
    #[inline]
    pub(in crate::trusted) fn prefetch_after_emission(&self) {
        self.subscribers.prefetch();
        if self.keying == Keying::Unkeyed {
            self.prefetch_younger();
        }
    }

    /// Fetches a signal that was made shortly after this one, if there is any:
    /// signals are mostly used and dropped in the order that they were made.
    #[inline]
    pub(in crate::trusted) fn prefetch_younger(&self) {
        prefetch(self.header().raw().addr().get().wrapping_add(32 * CACHE_LINE), 2 * CACHE_LINE);
    }
}
