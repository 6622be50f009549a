//! What one worker writes down during an instant, for closure to act on.

use super::closure::preempt::Doomed;
use super::open::{audience::Streak, nursery::Nursery, pager::Paged};
use super::tree::{Ended, Held, Node, Scope};
use super::{Duty, Worker};
use crate::run::Local;
use crate::scheduler::Home;
use crate::sync::{Cell, RefCell};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Request, SignalRef, WaitList};
use std::{collections::BTreeMap, mem::take};

/// Processes that go on in a given instant. The list owns them, unless they are preempted first;
/// their scopes are then retained.
#[derive(Default)]
#[repr(align(128))] // Each step writes it, and the leader allocates all workers' side by side.
pub(super) struct Due {
    pub(super) movable: Vec<Ptr<Node>>,
    pub(super) pinned: Vec<Ptr<Node>>,
}

/// Appends one list to another, in constant time if `to` is empty.
#[inline(always)]
pub(super) fn move_all<T>(from: &mut Vec<T>, to: &mut Vec<T>) {
    if !from.is_empty() {
        if to.is_empty() { std::mem::swap(from, to) } else { to.append(from) }
    }
}

impl Due {
    #[inline]
    pub(super) fn push(&mut self, node: Held) {
        if node.is_pinned() { &mut self.pinned } else { &mut self.movable }.push(node.give_up());
    }

    #[inline]
    pub(super) fn take_waiters(&mut self, waiters: &mut WaitList) {
        waiters.movable.move_to(&mut self.movable);
        waiters.pinned.move_to(&mut self.pinned);
    }

    #[inline]
    pub(super) fn append(&mut self, other: &mut Self) {
        move_all(&mut other.movable, &mut self.movable);
        move_all(&mut other.pinned, &mut self.pinned);
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.movable.is_empty() && self.pinned.is_empty()
    }
}

/// Everything that most instants have none of. The leader gathers it.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) root_returned: bool,
    /// Some worker's nursery is not empty.
    pub(super) has_spawns: bool,
    /// Scopes that something still points to.
    pub(super) retired: Vec<Ended>,
    /// Processes that parked in `present`. Their scopes are retained.
    pub(super) probing: Vec<Ptr<Node>>,
    /// From the listeners of present signals, and from expired timeouts.
    pub(super) heard: Vec<Request>,
    /// Groups whose body and members have all ended.
    pub(super) emptied: Vec<Ended>,
    /// Groups, and how many of their members have ended.
    pub(super) departures: Vec<(Ptr<Scope>, usize)>,
    /// New members that will stay where they start, and so have yet to be placed.
    pub(super) born: Vec<Ptr<Node>>,
    pub(super) doomed: Vec<Doomed>,
    /// Processes that are due next instant on another worker.
    pub(super) handovers: Vec<(usize, Due)>,
}

impl Notes {
    pub(super) fn append(&mut self, other: &mut Self) {
        self.root_returned |= take(&mut other.root_returned);
        self.has_spawns |= take(&mut other.has_spawns);
        move_all(&mut other.retired, &mut self.retired);
        move_all(&mut other.probing, &mut self.probing);
        move_all(&mut other.heard, &mut self.heard);
        move_all(&mut other.emptied, &mut self.emptied);
        move_all(&mut other.departures, &mut self.departures);
        move_all(&mut other.born, &mut self.born);
        move_all(&mut other.doomed, &mut self.doomed);
        move_all(&mut other.handovers, &mut self.handovers);
    }
}

#[derive(Default)]
pub(crate) struct WorkerState {
    /// The process that is taking a step, unless a callback hides it.
    pub(in crate::trusted) process: Cell<Option<Ptr<Node>>>,
    /// The last number handed out by [`Here::new_ticket`](super::Here::new_ticket).
    pub(super) ticket: Cell<u64>,
    /// The tasks and summonses that it has made in this phase, less those that it has done.
    pub(super) owed: Cell<isize>,
    /// What it has been summoned for.
    pub(super) duty: Cell<Option<Duty>>,
    pub(super) streak: Cell<Streak>,
    /// Due in this instant, and not yet queued.
    pub(super) due: RefCell<Box<Due>>,
    pub(super) next: RefCell<Box<Due>>,
    pub(in crate::trusted) timers: RefCell<BTreeMap<u64, WaitList>>,
    pub(super) paged: RefCell<Paged>,
    pub(super) nursery: RefCell<Nursery>,
    /// Doomed leaves that this worker is about to queue.
    pub(super) dying: RefCell<Vec<Held>>,
    /// The signals that this worker made present.
    pub(super) present: RefCell<Vec<SignalRef>>,
    /// Those of the last instant that are still needed in this one.
    pub(super) closed: RefCell<Vec<SignalRef>>,
    pub(super) notes: RefCell<Notes>,
    pub(super) has_notes: Cell<bool>,
    /// What safety does not depend on.
    pub(crate) own: Local,
}

impl WorkerState {
    #[inline]
    pub(super) fn owe(&self, tasks: isize) {
        self.owed.set(self.owed.get().wrapping_add(tasks));
    }

    /// Has the leader gather this worker's notes and reports.
    #[inline]
    pub(crate) fn call_leader(&self) {
        self.has_notes.set(true);
    }

    /// `write` must stay within the core.
    #[inline]
    pub(super) fn note<R>(&self, write: impl FnOnce(&mut Notes) -> R) -> R {
        self.call_leader();
        write(&mut self.notes.borrow_mut())
    }
}

impl Worker {
    /// So that the next run finds none of this one's nodes.
    pub(super) fn forget_run(&self) {
        let WorkerState { due, next, timers, nursery, present, closed, notes, .. } = &self.local;
        drop((due.take(), next.take(), timers.take(), nursery.take(), notes.take()));
        self.local.paged.take();
        present.take().into_iter().chain(closed.take()).for_each(|signal| self.drop_caught(signal));
    }

    /// Adds to the processes that are due next instant on worker `to`.
    #[inline]
    pub(super) fn make_due_on(&self, to: usize, add: impl FnOnce(&mut Due)) {
        if to == self.index() {
            return add(&mut self.local.next.borrow_mut());
        }
        self.local.note(|Notes { handovers, .. }| {
            let index =
                handovers.iter().position(|(worker, _)| *worker == to).unwrap_or(handovers.len());
            handovers.extend((index == handovers.len()).then(|| (to, Due::default())));
            add(&mut handovers[index].1);
        });
    }

    /// Makes `node` due next instant, wherever it lives.
    pub(super) fn make_due(&self, node: Held) {
        let to = if let Home::At(home) = node.home.get() { home.into() } else { self.index() };
        self.make_due_on(to, |due| due.push(node));
    }

    /// Queues the processes that are due on this worker.
    #[inline]
    pub(super) fn start_due(&self) {
        let Due { movable, pinned } = &mut **self.local.due.borrow_mut();
        self.local.owe((movable.len() + pinned.len()) as isize);
        // SAFETY: the list owns them.
        unsafe { self.push_due(movable, pinned) };
    }
}
