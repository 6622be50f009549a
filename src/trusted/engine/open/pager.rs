//! Processes that wait until safe code calls them: for mail, for a unit, or for their turn.
//!
//! Such a process lies in a table of the worker that it has suspended on, and the rest of the
//! crate knows it by a [`Pager`]. That is plain data, which goes stale when the wait ends.

use crate::run::Agenda;
use crate::scheduler::Home;
use crate::sync::RefCell;
use crate::trusted::engine::tree::{Held, Node, NodeRef, Wait};
use crate::trusted::engine::worker_state::{Due, WorkerState};
use crate::trusted::engine::{Closer, Collector, Exclusive, Here, Run, Worker, next_unique};
use crate::trusted::raw::Ptr;
use std::num::NonZeroU64;

/// A place in a worker's table, and a number that no other wait has had.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Pager(u32, u32, NonZeroU64);

/// It owns its nodes.
#[derive(Default)]
pub(in crate::trusted::engine) struct Paged {
    slots: Vec<Option<(Ptr<Node>, NonZeroU64)>>,
    vacant: Vec<u32>,
}

impl Paged {
    #[inline]
    pub(super) fn vacate(&mut self, index: u32) {
        self.slots[index as usize] = None;
        self.vacant.push(index);
    }
}

impl Here<'_> {
    #[inline(always)]
    pub(in crate::trusted) fn wait_to_be_called(self) -> Pager {
        let (local, worker) = (&self.worker().local, self.worker().index() as u32);
        let Paged { slots, vacant } = &mut *local.paged.borrow_mut();
        let index = vacant.pop().unwrap_or_else(|| {
            slots.push(None);
            u32::try_from(slots.len() - 1).expect("fewer than 2^32 waiters on one worker")
        });
        local.ticket.set(next_unique(local.ticket.get()));
        let serial = NonZeroU64::new(local.ticket.get()).expect("it is above 1");
        self.wait_for(Wait::Call(worker, index));
        slots[index as usize] = Some((self.node.ptr(), serial));
        Pager(worker, index, serial)
    }
}

/// The leader's right to end such waits, before an instant or when nothing else can run in it.
pub(crate) struct Caller<'a> {
    closer: Closer<'a>,
    workers: Exclusive<'a>,
    /// The list that the next phase starts from.
    list: fn(&WorkerState) -> &RefCell<Box<Due>>,
    involves_helpers: &'a mut bool,
}

impl<'a> Caller<'a> {
    #[inline]
    pub(crate) fn collector(&self) -> Collector<'a> {
        self.closer.collector()
    }

    #[inline]
    fn node(&self, Pager(worker, index, serial): Pager) -> Option<NodeRef<'a>> {
        let paged = self.workers.workers().get(worker as usize)?.local.paged.borrow();
        let (node, _) = paged.slots.get(index as usize)?.filter(|slot| slot.1 == serial)?;
        // SAFETY: no phase is open, and a node leaves the table before anything else is done to it.
        Some(unsafe { node.get() })
    }

    /// Whether its guards hold so far in this instant. Nothing, if it no longer waits.
    #[inline]
    pub(crate) fn may_run(&self, pager: Pager) -> Option<bool> {
        Some(self.node(pager)?.scope().absent_guard(self.closer.leader().clock().instant).is_none())
    }

    /// Has it go on in the next phase, if it still waits.
    #[inline]
    pub(crate) fn call(&mut self, pager: Pager) {
        let Some(node) = self.node(pager) else { return };
        self.workers.workers()[pager.0 as usize].local.paged.borrow_mut().vacate(pager.1);
        node.forget_wait();
        let home = if let Home::At(home) = node.home.get() { home.into() } else { 0 };
        *self.involves_helpers |= home > 0;
        let list = (self.list)(&self.workers.workers()[home].local);
        // SAFETY: the table owned it.
        list.borrow_mut().push(unsafe { Held::claim(node.ptr()) });
    }
}

impl Run {
    /// The caller then starts a phase from that `list`.
    #[inline]
    pub(in crate::trusted::engine) fn lend_caller(
        &mut self,
        list: fn(&WorkerState) -> &RefCell<Box<Due>>,
        act: impl FnOnce(&mut Agenda, &mut Caller<'_>),
    ) {
        let ((closer, workers), involves_helpers) =
            (self.scheduler.closer(), &mut self.helpers.involved);
        act(&mut self.upkeep.agenda, &mut Caller { closer, workers, list, involves_helpers });
    }

    /// Once nothing can run: has the contests decided, if there are any, and runs the winners.
    #[inline]
    pub(in crate::trusted::engine) fn decide_contests(&mut self) -> bool {
        let involved = self.scheduler.exclusive().with_helpers_if(self.helpers.involved);
        // Which units a panic frees as it unwinds depends on the style, so nobody may get them.
        if !self.upkeep.agenda.gather_contests(involved) || self.upkeep.a_process_has_failed() {
            return false;
        }
        self.lend_caller(|local| &local.due, Agenda::decide);
        let has_due = |worker: &Worker| !worker.local.due.borrow().is_empty();
        let helpers = self.involved().workers()[1..].iter().filter(|helper| has_due(helper));
        let summoned = Vec::from_iter(helpers.map(|helper| helper.index()));
        if has_due(self.leader()) || !summoned.is_empty() || self.leader().has_arrivals() {
            self.phase(&summoned, Worker::start_due, |leader| leader.start(&mut Vec::new()));
        }
        true
    }

    /// That of a process whose wait is `Call`.
    pub(in crate::trusted::engine) fn pager_at(&self, worker: u32, index: u32) -> Option<Pager> {
        let paged = self.scheduler.exclusive().workers()[worker as usize].local.paged.borrow();
        Some(Pager(worker, index, paged.slots[index as usize]?.1))
    }
}
