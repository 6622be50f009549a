//! Who runs the processes that are due, and when the next ones are.
//!
//! To look into a helper's state costs a cache miss for every list, and the helper as many again.
//! So the leader looks only while helpers are *involved*: once one has worked or has something
//! due, or there are notes to act on.

use crate::run::Outlook;
use crate::trusted::engine::tree::{Life, Node};
use crate::trusted::engine::{Exclusive, Run, Worker};
use crate::trusted::raw::Ptr;
use smallvec::SmallVec;

/// What the leader knows of its helpers.
#[derive(Default)]
pub(in crate::trusted::engine) struct Helpers {
    pub(in crate::trusted::engine) involved: bool,
    /// If they are not, they have nothing but timers, and this is the first.
    first_timer: Option<u64>,
}

impl Worker {
    /// Moves the processes that are due in `instant` to the list that is about to be queued.
    #[inline]
    fn take_out_due(&self, instant: u64) {
        let (mut due, mut timers) = (self.local.due.borrow_mut(), self.local.timers.borrow_mut());
        std::mem::swap(&mut *due, &mut *self.local.next.borrow_mut());
        if let Some(timer) = timers.first_entry().filter(|timer| *timer.key() == instant) {
            due.take_waiters(&mut timer.remove());
        }
    }

    fn first_timer(&self) -> Option<u64> {
        self.local.timers.borrow().first_key_value().map(|(instant, _)| *instant)
    }

    fn has_only_timers(&self) -> bool {
        self.local.next.borrow().is_empty() && self.local.closed.borrow().is_empty()
    }
}

impl Run {
    /// The workers whose states may hold something for closure. The leader is first.
    #[inline]
    pub(crate) fn involved(&self) -> Exclusive<'_> {
        self.scheduler.exclusive().with_helpers_if(self.helpers.involved)
    }

    /// Decides who runs the processes that are due, and names the helpers among them.
    #[inline]
    pub(in crate::trusted::engine) fn deal_due(&mut self, instant: u64) -> SmallVec<[usize; 4]> {
        self.leader().take_out_due(instant);
        self.helpers.involved |= self.helpers.first_timer == Some(instant);
        let mut summoned = SmallVec::new();
        for helper in &self.involved().workers()[1..] {
            helper.take_out_due(instant);
            let mut due = helper.local.due.borrow_mut();
            if !due.pinned.is_empty() || !due.movable.is_empty() && helper.is_worth_a_summons() {
                summoned.push(helper.index());
            } else {
                self.leader().local.due.borrow_mut().append(&mut due);
            }
        }
        summoned
    }

    /// After closure, ends the involvement of helpers that have only timers.
    #[inline]
    pub(in crate::trusted::engine) fn release_helpers(&mut self) {
        if self.helpers.involved {
            let helpers = &self.scheduler.exclusive().workers()[1..];
            self.helpers.involved = !helpers.iter().all(|helper| helper.has_only_timers());
            self.helpers.first_timer =
                helpers.iter().filter_map(|helper| helper.first_timer()).min();
        }
    }

    #[inline]
    pub(in crate::trusted::engine) fn outlook(&self, next: u64) -> Outlook {
        // No signal is present between instants, so a guard that fails here fails without an input.
        let can_run = |node: &Ptr<Node>| {
            // SAFETY: no phase is open, and see `Due`.
            let node = unsafe { node.get() };
            node.life.get() == Life::Alive && node.scope().absent_guard(next).is_none()
        };
        let goes_on = |worker: &Worker| {
            let due = worker.local.next.borrow();
            due.movable.iter().chain(&due.pinned).any(can_run)
        };
        if self.notes.root_returned {
            Outlook::Finished
        } else if self.involved().workers().iter().any(|it| goes_on(it))
            || self.notes.born.iter().any(can_run)
        {
            Outlook::Running(next)
        } else {
            let timers = self.leader().first_timer().into_iter().chain(self.helpers.first_timer);
            timers.min().map_or(Outlook::Idle, Outlook::Running)
        }
    }

    /// Whether no process or signal needs the next instant, but for an input or a timer.
    pub(crate) fn has_only_timers(&self) -> bool {
        self.involved().workers().iter().all(|it| it.has_only_timers())
            && self.notes.born.is_empty()
    }
}
