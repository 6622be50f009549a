//! When a run gives back the memory that it has not needed for a while.

use super::state::balance_slabs;
use crate::trusted::Scheduler;

/// Instants between two trims.
const PERIOD: u32 = 64;
/// After real work, an instant after which nothing is due at once counts for so many, as the next
/// may be long in coming.
const HURRY: u32 = PERIOD / 4;
/// So many steps or items between two looks are real work. A run of instants in a row has them.
const REAL_WORK: u64 = PERIOD as u64;
/// Memory is given back once a whole period has not needed it, so it takes several.
const HURRIED_TRIMS: u32 = 4;

pub(super) struct Trimming {
    until_look: u32,
    work_seen: u64,
    hurried_trims: u32,
    looks_passed: u32,
}

impl Trimming {
    pub(super) fn new(scheduler: &Scheduler) -> Self {
        Self {
            until_look: PERIOD,
            work_seen: scheduler.work_so_far(),
            hurried_trims: HURRIED_TRIMS,
            looks_passed: 0,
        }
    }

    #[inline]
    pub(super) fn after_instant(&mut self, scheduler: &Scheduler, is_next_due: bool) {
        self.until_look = self.until_look.saturating_sub(if is_next_due { 1 } else { HURRY });
        if self.until_look == 0 {
            self.look(scheduler);
        }
    }

    /// A model of sparse events does little in an instant, and must not pay for a trim in every few.
    #[inline(never)]
    fn look(&mut self, scheduler: &Scheduler) {
        let work = scheduler.work_so_far();
        if work - std::mem::replace(&mut self.work_seen, work) >= REAL_WORK {
            self.hurried_trims = HURRIED_TRIMS;
        }
        (self.until_look, self.looks_passed) = (PERIOD, self.looks_passed + 1);
        if self.hurried_trims > 0 || self.looks_passed >= HURRY {
            (self.hurried_trims, self.looks_passed) = (self.hurried_trims.saturating_sub(1), 0);
            balance_slabs(scheduler.exclusive());
            scheduler.exclusive().workers().iter().for_each(|worker| worker.local.own.trim());
        }
    }
}
