//! A runtime's threads while no run has them.

use super::Settings;
use crate::Error;
use crate::trusted::{Generation, Scheduler};

/// Workers that are ready for a run. Dropping them joins their threads.
pub(crate) struct Workers {
    /// None only once it has been taken.
    scheduler: Option<Scheduler>,
    generation: Generation,
}

impl Workers {
    pub(crate) fn start(settings: Settings) -> Result<Self, Error> {
        Scheduler::with_settings(settings).map(Self::new)
    }

    pub(crate) fn new(scheduler: Scheduler) -> Self {
        Self { scheduler: Some(scheduler), generation: Generation::current() }
    }

    /// The scheduler, or a new one if `fork` has left its threads behind.
    pub(crate) fn into_scheduler(mut self) -> Result<Scheduler, Error> {
        let scheduler = self.scheduler.take().expect("it is taken once");
        if !self.generation.has_lost(&scheduler) {
            return Ok(scheduler);
        }
        let settings = *scheduler.exclusive().leader().settings();
        std::mem::forget(scheduler);
        Scheduler::with_settings(settings)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        std::mem::forget(self.scheduler.take_if(|scheduler| self.generation.has_lost(scheduler)));
    }
}
