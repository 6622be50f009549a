//! Lets a helper that has all the work run instant after instant by itself.
//!
//! The leader opens one phase, and waits. Whenever the helper runs out of tasks
//! it closes its own signals and moves the clock on, with the barrier keeping
//! everybody out. It stops when anything needs the leader, when another worker
//! has taken part, or before another has something due. The instant that the
//! clock then shows is the one that the leader closes.

use crate::sync::TIMED;
use crate::trusted::engine::{Duty, Run, Worker};

impl Worker {
    /// Runs the open instant, and up to `most` others before `until`.
    pub(in crate::trusted::engine) fn run_ahead(&self, until: u64, most: u32) {
        self.start_due();
        for _ in 0..most {
            self.drain();
            // Checked first, as the barrier is the cache line that the leader is waiting on.
            let is_done = self.local.next.borrow().is_empty()
                && !self.local.has_signals()
                && self.first_timer().is_none_or(|timer| timer >= until);
            if is_done || self.alone(|| self.open_next_instant(until)) != Some(true) {
                return;
            }
            self.start_due();
        }
    }

    /// Call only while alone.
    fn open_next_instant(&self, until: u64) -> bool {
        let (local, instant) = (&self.local, self.clock().instant);
        if instant + 1 >= until || local.needs_leader() {
            return false;
        }
        self.close_signals();
        local.closed_early.set(Some(instant));
        if local.needs_leader() {
            return false;
        }
        let is_at_rest = local.next.borrow().is_empty() && !local.has_signals();
        let next = match self.first_timer() {
            _ if self.can_go_on(instant + 1) => instant + 1,
            Some(timer) if timer >= until => return false,
            Some(timer) if is_at_rest => timer,
            Some(_) => instant + 1,
            None => return false,
        };
        // SAFETY: only the holder of a token reads the clock during a phase. This worker
        // holds the only one, keeps others from joining, and is in no step.
        unsafe { self.global().clock.update(|clock| clock.instant = next) };
        self.take_out_due(next);
        true
    }
}

impl Run {
    /// Lets `helper`, the only one to be summoned, run ahead if nobody else has anything to do.
    pub(super) fn let_run_ahead(&mut self, helper: usize) {
        let (workers, next) = (self.scheduler.workers(), self.instant() + 1);
        let mut until = u64::MAX;
        let mut others = workers.iter().filter(|worker| worker.index() != helper);
        let others_are_idle = others.all(|other| {
            until = until.min(self.idle_until(other));
            until > next
        });
        // What can move is better off with the leader. Loom has only such processes.
        if others_are_idle
            && (!TIMED || self.has_pinned_due(&workers[helper]))
            && self.born.is_empty()
            && self.notes.families.is_empty()
        {
            let most = self.helpers.run_ahead.most();
            self.set_clock(|clock| clock.duty = Duty::RunAhead { until, most });
        }
    }

    /// After the first phase of an instant, moves on to the one that a helper has reached.
    #[inline]
    pub(in crate::trusted::engine) fn catch_up(&mut self) {
        let clock = *self.scheduler.leader().clock();
        if let Duty::RunAhead { .. } = clock.duty {
            let ahead = clock.instant - self.instant();
            self.helpers.run_ahead.note(ahead);
            self.count_towards_trim(ahead.try_into().unwrap_or(u32::MAX));
            self.skip_to(clock.instant);
            self.set_clock(|clock| clock.duty = Duty::StartDue);
        }
    }
}
