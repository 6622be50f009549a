//! Remembers which forks end in the instant that they begin.
//!
//! A branch that will stay where it starts is sent to an idle worker at once,
//! as it may turn out long-lived and heavy. For a brief one that is wasted: it
//! can wait here, and be stolen if this worker is slow. Only speed depends on this.

use crate::error::Line;
// Not from `sync`: a hint that orders nothing gives loom nothing to check.
use std::sync::atomic::{AtomicUsize, Ordering};

const SITES: usize = 64;

/// The source lines whose last fork was brief, in a table that forgets on collision.
pub(crate) struct ShortForks([AtomicUsize; SITES]);

impl ShortForks {
    pub(crate) fn new() -> Self {
        Self(std::array::from_fn(|_| AtomicUsize::new(0)))
    }

    #[inline]
    fn entry(&self, site: Line) -> (&AtomicUsize, usize) {
        let address = std::ptr::from_ref(site).addr();
        (&self.0[address / size_of_val(site) % SITES], address)
    }

    #[inline]
    pub(crate) fn is_brief(&self, site: Line) -> bool {
        let (entry, address) = self.entry(site);
        // Relaxed, here and below: a hint.
        entry.load(Ordering::Relaxed) == address
    }

    /// Writes only what is new, so that the table stays in every worker's cache.
    #[inline]
    pub(crate) fn record(&self, site: Line, brief: bool) {
        if self.is_brief(site) != brief {
            let (entry, address) = self.entry(site);
            entry.store(if brief { address } else { 0 }, Ordering::Relaxed);
        }
    }
}
