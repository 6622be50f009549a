//! Who runs the processes that are due, and when the next ones are.
//!
//! To look into a helper's state costs a cache miss for every list, and the helper
//! as many again. So the leader sums up the state of a helper that has left nothing for
//! closure as an [`Agenda`]. Only once some helper has worked or has something due, or
//! the leader has notes to act on, are helpers *involved*: the leader then looks at all.

use crate::trusted::engine::tree::{Life, NodeRef};
use crate::trusted::engine::{Outlook, Run, Worker};
use crossbeam_utils::CachePadded;
use smallvec::SmallVec;

/// All that the leader needs to know of a helper that has left nothing for closure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trusted::engine) struct Agenda {
    /// The first instant in which it has anything due.
    due: u64,
    /// Not all of that is on a timer, so `due` is the next instant.
    has_next: bool,
}

const NEVER: u64 = u64::MAX;

impl Agenda {
    pub(in crate::trusted::engine) const EMPTY: Self = Self { due: NEVER, has_next: false };
}

/// What the leader knows of its helpers.
pub(in crate::trusted::engine) struct Helpers {
    /// Until the end of the instant, at least. If not, an instant in which they have
    /// nothing due costs the same on any number of threads.
    pub(in crate::trusted::engine) involved: bool,
    /// The earliest `due` of their agendas, and whether any `has_next`.
    due: u64,
    have_next: bool,
}

impl Default for Helpers {
    fn default() -> Self {
        Self { involved: false, due: NEVER, have_next: false }
    }
}

pub(in crate::trusted::engine) type Summoned = SmallVec<[usize; 4]>;

impl Worker {
    /// Moves the processes that are due in `instant` to the list that is about to be queued.
    #[inline]
    pub(super) fn take_out_due(&self, instant: u64) {
        let mut due = self.local.due.borrow_mut();
        std::mem::swap(&mut *due, &mut *self.local.next.borrow_mut());
        let mut timers = self.local.timers.borrow_mut();
        if let Some(timer) = timers.first_entry().filter(|timer| *timer.key() == instant) {
            due.take_waiters(&mut timer.remove());
        }
    }

    pub(super) fn first_timer(&self) -> Option<u64> {
        self.local.timers.borrow().first_key_value().map(|(instant, _)| *instant)
    }

    /// Whether a process of this worker goes on in instant `next`, once the one before is closed.
    #[inline]
    pub(super) fn can_go_on(&self, next: u64) -> bool {
        self.local.next.borrow().iter().any(|node| can_run(node, next))
    }

    /// Nothing, if it has left something for closure.
    fn work_out_agenda(&self) -> Option<Agenda> {
        if self.local.has_left_work() {
            return None;
        }
        let has_next = !self.local.next.borrow().is_empty();
        let due = if has_next { Some(self.clock().instant + 1) } else { self.first_timer() };
        Some(Agenda { due: due.unwrap_or(NEVER), has_next })
    }
}

/// No signal is present between instants, so a guard that fails here fails without an input.
#[inline]
fn can_run(node: NodeRef, instant: u64) -> bool {
    node.life.get() == Life::Alive
        && node.scope().guard.get().is_none_or(|guard| guard.first_absent(instant).is_none())
}

impl Run {
    /// The workers whose states may hold something for closure. The leader is first.
    #[inline]
    pub(in crate::trusted::engine) fn involved(&self) -> &[CachePadded<Worker>] {
        let workers = self.scheduler.workers();
        if self.helpers.involved { workers } else { &workers[..1] }
    }

    /// Decides who runs the processes that are due, and names the helpers among them.
    #[inline]
    pub(in crate::trusted::engine) fn deal_due(&mut self) -> Summoned {
        let instant = self.instant();
        self.scheduler.leader().take_out_due(instant);
        let mut summoned = Summoned::new();
        self.helpers.involved |= self.helpers.due == instant;
        if self.helpers.involved {
            self.deal_for_helpers(&mut summoned);
        }
        summoned
    }

    fn deal_for_helpers(&self, summoned: &mut Summoned) {
        let leader = self.scheduler.leader();
        for helper in &self.scheduler.workers()[1..] {
            helper.take_out_due(self.instant());
            let mut due = helper.local.due.borrow_mut();
            if due.is_empty() {
                continue;
            }
            if due.pinned.is_empty() && !helper.is_worth_a_summons() {
                leader.local.due.borrow_mut().append(&mut due);
            } else {
                summoned.push(helper.index());
            }
        }
    }

    /// Reads the agendas of helpers that are not involved, and involves them if one has none.
    pub(in crate::trusted::engine) fn read_agendas(&mut self) {
        (self.helpers.due, self.helpers.have_next) = (NEVER, false);
        for helper in &self.scheduler.workers()[1..] {
            let Some(agenda) = helper.local.agenda.get() else {
                self.helpers.involved = true;
                return;
            };
            self.helpers.due = self.helpers.due.min(agenda.due);
            self.helpers.have_next |= agenda.has_next;
        }
    }

    /// After closure, ends the involvement of helpers if each can be summed up.
    #[inline]
    pub(in crate::trusted::engine) fn release_helpers(&mut self) {
        let sum_up = |helper: &CachePadded<Worker>| {
            helper.work_out_agenda().map(|agenda| helper.local.agenda.set(Some(agenda))).is_some()
        };
        if self.helpers.involved && self.scheduler.workers()[1..].iter().all(sum_up) {
            self.helpers.involved = false;
            self.read_agendas();
        }
    }

    #[inline]
    pub(in crate::trusted::engine) fn outlook(&self) -> Outlook {
        if self.notes.root_returned {
            return Outlook::Finished;
        }
        let (next, workers) = (self.instant(), self.scheduler.workers());
        // An agenda does not say whether a guard will hold its processes back.
        let (workers, helpers_due) = if self.helpers.involved || self.helpers.have_next {
            (workers, NEVER)
        } else {
            (&workers[..1], self.helpers.due)
        };
        if workers.iter().any(|worker| worker.can_go_on(next))
            || self.born.iter().any(|&node| can_run(node, next))
        {
            return Outlook::Running(next);
        }
        match workers.iter().filter_map(|worker| worker.first_timer()).fold(helpers_due, u64::min) {
            NEVER => Outlook::Idle,
            due => Outlook::Running(due),
        }
    }

    /// Whether an instant with no input and no timer would change nothing at
    /// all, and so may be skipped.
    pub(crate) fn is_at_rest(&self) -> bool {
        let rests = |worker: &CachePadded<Worker>| {
            worker.local.next.borrow().is_empty() && worker.local.closed.borrow().is_empty()
        };
        (self.helpers.involved || !self.helpers.have_next)
            && self.involved().iter().all(rests)
            && self.born.is_empty()
            && !self.has_candidates()
    }
}

#[cfg(all(test, feature = "direct"))]
mod tests {
    use super::NEVER;
    use crate::trusted::engine::tree::{Block, Hook, Kind};
    use crate::trusted::engine::{Engine, Run};
    use crate::trusted::{Branch, Cx, Settings};

    #[test]
    fn a_helper_whose_timers_have_gone_off_costs_later_instants_nothing() {
        let root = Branch::new(|cx: &Cx| {
            cx.parallel_each(0..64, |cx, _| cx.pause_for(4));
            (0..20).for_each(|_| cx.pause());
        });
        let line = std::panic::Location::caller();
        let settings = Settings { threads: 2, cores: 2, ..Settings::default() };
        let (root, _) = Block::one(Kind::Fork, Hook::None, root, line);
        let mut run = Run::new(Engine::scheduler(settings).unwrap(), root, line);
        let mut helpers_after = |instants| {
            (0..instants).for_each(|_| _ = run.react(&mut Vec::new()).unwrap());
            (run.helpers.involved, run.helpers.due)
        };
        assert_eq!(helpers_after(3), (false, 4));
        assert_eq!(helpers_after(7), (false, NEVER));
        run.end();
    }
}
