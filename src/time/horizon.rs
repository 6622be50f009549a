//! The first instant in which nothing that has been sent is still on its way.

// Not from `sync`: it orders nothing.
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Relaxed: only the root reads it, after all who have written it have ended.
#[derive(Default)]
pub(crate) struct Horizon(AtomicU64);

impl Horizon {
    #[inline]
    pub(super) fn extend_to(&self, instant: u64) {
        if self.0.load(Relaxed) < instant {
            self.0.fetch_max(instant, Relaxed);
        }
    }

    #[cfg_attr(not(feature = "serde"), expect(dead_code))]
    pub(crate) fn lies_after(&self, instant: u64) -> bool {
        self.0.load(Relaxed) > instant
    }

    pub(crate) fn reset(&self) {
        self.0.store(0, Relaxed);
    }
}
