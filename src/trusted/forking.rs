//! What `fork` does to a scheduler: the child has none of its threads.

use super::engine::Scheduler;
// Not from `sync`: it is written only while a process has one thread.
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many forks lie between the first process and this one.
static FORKS: AtomicUsize = AtomicUsize::new(0);

/// The process in which a scheduler was last known to have its threads.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Generation(usize);

impl Generation {
    pub(crate) fn current() -> Self {
        #[cfg(all(unix, not(target_os = "emscripten")))]
        {
            extern "C" fn in_child() {
                FORKS.fetch_add(1, Relaxed);
            }
            static ONCE: std::sync::Once = std::sync::Once::new();
            // SAFETY: the handler only touches an atomic, which a child may do.
            ONCE.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
        }
        Self(FORKS.load(Relaxed))
    }

    /// Whether `fork` has left threads of `scheduler` behind. It can then be
    /// neither used nor dropped, as both wait for them.
    #[inline]
    pub(crate) fn has_lost(&mut self, scheduler: &Scheduler) -> bool {
        if self.0 != FORKS.load(Relaxed) && !scheduler.has_threads() {
            *self = Self::current();
        }
        self.0 != FORKS.load(Relaxed)
    }
}
