//! What the leader and its helpers tell each other, for speed alone.

use crate::policy::governor::Help;
// Not from `sync`: hints that order nothing give loom nothing to check.
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

/// Relaxed, throughout: they guard no data. Each is written only when it changes,
/// so that it stays in every cache.
#[derive(Default)]
pub(super) struct Hints {
    has_volunteer: AtomicBool,
    help: AtomicU8,
}

impl Hints {
    /// Whether a helper has stolen tasks that may move, or joined a loop, in this run.
    #[inline]
    pub(super) fn has_volunteer(&self) -> bool {
        self.has_volunteer.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn set_has_volunteer(&self, has_one: bool) {
        if self.has_volunteer() != has_one {
            self.has_volunteer.store(has_one, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(super) fn help(&self) -> Help {
        const ALL: [Help; 3] = [Help::Welcome, Help::Suspended, Help::Unwanted];
        ALL[usize::from(self.help.load(Ordering::Relaxed))]
    }

    pub(super) fn set_help(&self, help: Help) {
        if self.help() != help {
            self.help.store(help as u8, Ordering::Relaxed);
        }
    }
}
