//! A runtime's threads while no run has them, and what `fork` does to them.

use super::Settings;
use super::engine::{Engine, Scheduler};
use crate::Error;
// Not from `sync`: it is written only while a process has one thread.
use std::sync::atomic::{AtomicUsize, Ordering};

/// How many forks lie between the first process and this one.
static FORKS: AtomicUsize = AtomicUsize::new(0);

/// The process in which a scheduler was last known to have its threads.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Generation(usize);

impl Generation {
    #[inline]
    pub(super) fn current() -> Self {
        // Relaxed: see `FORKS`.
        Self(FORKS.load(Ordering::Relaxed))
    }

    /// Whether `fork` has left threads of `scheduler` behind. It can then be
    /// neither used nor dropped, as both wait for them.
    #[inline]
    pub(super) fn has_lost(&mut self, scheduler: &Scheduler) -> bool {
        *self != Self::current() && self.has_threads_elsewhere(scheduler)
    }

    #[cold]
    fn has_threads_elsewhere(&mut self, scheduler: &Scheduler) -> bool {
        let globals = scheduler.leader().global();
        let has_threads = globals.settings.threads > 1 || globals.compute_pool.has_started();
        if !has_threads {
            *self = Self::current();
        }
        has_threads
    }
}

fn count_forks() {
    #[cfg(all(unix, not(target_os = "emscripten")))]
    {
        extern "C" fn in_child() {
            // Relaxed: see `FORKS`.
            FORKS.fetch_add(1, Ordering::Relaxed);
        }
        static ONCE: std::sync::Once = std::sync::Once::new();
        // SAFETY: the handler only touches an atomic, which a child may do.
        ONCE.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
    }
}

/// Workers that are ready for a run. Dropping them joins their threads.
pub(crate) struct Workers {
    /// None only once it has been taken.
    scheduler: Option<Scheduler>,
    generation: Generation,
}

impl Workers {
    pub(crate) fn start(settings: Settings) -> Result<Self, Error> {
        assert!((1..=u16::MAX.into()).contains(&settings.threads), "a worker's index is 16 bits");
        count_forks();
        Engine::scheduler(settings).map(Self::new)
    }

    pub(super) fn new(scheduler: Scheduler) -> Self {
        Self { scheduler: Some(scheduler), generation: Generation::current() }
    }

    /// The scheduler, or a new one if `fork` has left its threads behind.
    pub(super) fn into_scheduler(mut self) -> Result<Scheduler, Error> {
        let scheduler = self.scheduler.take().expect("it is taken once");
        if !self.generation.has_lost(&scheduler) {
            return Ok(scheduler);
        }
        let settings = *scheduler.leader().settings();
        std::mem::forget(scheduler);
        Engine::scheduler(settings)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        std::mem::forget(self.scheduler.take_if(|scheduler| self.generation.has_lost(scheduler)));
    }
}
