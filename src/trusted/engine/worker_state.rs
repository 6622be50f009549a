//! What one worker writes down during an instant, for closure to act on.

use super::Worker;
use super::closure::admit::Admission;
use super::closure::preempt::Doomed;
use super::compute::Job;
use super::open::audience::Parking;
use super::open::deal::Agenda;
use super::open::group::Relay;
use super::open::nursery::Nursery;
use super::open::trail::Trail;
use super::tree::{Node, NodeRef, ScopeRef, move_all};
use crate::failure::Failures;
use crate::scheduler::Home;
use crate::sync::{Cell, RefCell};
use crate::trusted::arena::Arena;
use crate::trusted::door::Door;
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Interest, Reclaim, ReclaimList, SignalRef, WaitList};
use crossbeam_utils::CachePadded;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Processes that go on in a given instant. Some may have died since.
#[derive(Default)]
#[repr(align(128))] // Each step writes it, and the leader allocates all workers' side by side.
pub(super) struct Due {
    pub(super) movable: Vec<NodeRef>,
    pub(super) pinned: Vec<NodeRef>,
}

impl Due {
    #[inline]
    pub(super) fn push(&mut self, node: NodeRef) {
        match node.home.get() {
            Home::Anywhere => self.movable.push(node),
            _ => self.pinned.push(node),
        }
    }

    #[inline]
    pub(super) fn take_waiters(&mut self, waiters: &mut WaitList) {
        waiters.movable.move_to(&mut self.movable, Ptr::node, NodeRef::link);
        waiters.pinned.move_to(&mut self.pinned, Ptr::node, NodeRef::link);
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

    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = NodeRef> {
        self.movable.iter().chain(&self.pinned).copied()
    }
}

/// Everything that most instants have none of. The leader gathers it.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) root_returned: bool,
    /// The instant of a checkpoint that the root has taken up.
    pub(super) restored: Option<u64>,
    /// The auditor is to see this closure.
    pub(super) is_audited: bool,
    pub(super) failures: Failures,
    /// Scopes that have ended, but that something still points to.
    pub(super) retired: Vec<ScopeRef>,
    /// Processes that parked in `present`.
    pub(super) probing: Vec<NodeRef>,
    /// Owners of the listeners of present signals, and expired timeouts.
    pub(super) heard: Vec<(Interest, Ptr<()>)>,
    /// Groups whose body and members have all ended.
    pub(super) emptied: Vec<ScopeRef>,
    /// Groups, and how many of their members have ended.
    pub(super) departures: Vec<(ScopeRef, usize)>,
    /// Some worker's nursery is not empty.
    pub(super) has_spawns: bool,
    /// New members that will stay where they start, and so have yet to be placed.
    pub(super) born: Vec<NodeRef>,
    pub(super) doomed: Vec<Doomed>,
    /// Worlds that are present, and have yet to be built.
    pub(super) worlds: Vec<SignalRef>,
    pub(super) families: Vec<Arc<dyn Reclaim>>,
    /// Names and values of the named signals that were present.
    pub(super) traced: Vec<(String, String)>,
    /// Processes that are due next instant on another worker.
    pub(super) handovers: Vec<(usize, Due)>,
}

impl Notes {
    pub(super) fn append(&mut self, other: &mut Self) {
        self.root_returned |= std::mem::take(&mut other.root_returned);
        self.restored = other.restored.take().or(self.restored);
        self.is_audited |= std::mem::take(&mut other.is_audited);
        self.failures.append(&mut other.failures);
        self.retired.append(&mut other.retired);
        self.probing.append(&mut other.probing);
        self.heard.append(&mut other.heard);
        self.emptied.append(&mut other.emptied);
        self.departures.append(&mut other.departures);
        self.has_spawns |= std::mem::take(&mut other.has_spawns);
        self.born.append(&mut other.born);
        self.doomed.append(&mut other.doomed);
        self.worlds.append(&mut other.worlds);
        self.families.append(&mut other.families);
        self.traced.append(&mut other.traced);
        self.handovers.append(&mut other.handovers);
    }
}

pub(crate) struct WorkerState {
    /// Knows the process that is taking a step.
    pub(super) door: Door,
    /// The address of the last node stepped. A hint.
    pub(super) last_stepped: std::cell::Cell<usize>,
    /// The last number handed out by [`Here::new_ticket`](super::Here::new_ticket).
    pub(super) ticket: Cell<u64>,
    /// Operators that the current process has called in vain, if it is marked as turned away.
    pub(super) turned_away: Cell<u32>,
    /// In a loop over data, the batch that emissions belong to; otherwise 0.
    pub(super) batch: Cell<u64>,
    batches: Cell<u64>,
    pub(super) trail: Trail,
    pub(super) parking: Parking,
    /// Its own count of the group whose handle it last cloned from another worker's.
    pub(super) relay: RefCell<Option<Arc<Relay>>>,
    /// The generator of a process that has ended, for the next that draws.
    pub(crate) spare_stream: Cell<Option<Box<Xoshiro256PlusPlus>>>,
    /// What the current process is suspending for, if that is a `Wait::Job`.
    pub(super) job: Cell<Option<Arc<dyn Job>>>,
    /// Due in this instant, and not yet queued.
    pub(super) due: RefCell<Box<Due>>,
    pub(super) next: RefCell<Box<Due>>,
    pub(super) timers: RefCell<BTreeMap<u64, WaitList>>,
    pub(super) nursery: RefCell<Nursery>,
    /// Where the leader has ranked the spawns of the nursery.
    pub(super) admissions: RefCell<Vec<Admission>>,
    /// Doomed leaves that this worker is about to queue.
    pub(super) dying: RefCell<Vec<NodeRef>>,
    /// The signals that this worker made present.
    pub(super) present: RefCell<Vec<SignalRef>>,
    /// Those of the last instant that are still needed in this one.
    pub(super) closed: RefCell<Vec<SignalRef>>,
    pub(super) agenda: CachePadded<Cell<Option<Agenda>>>,
    pub(super) reclaim_list: ReclaimList,
    #[cfg(feature = "serde")]
    pub(super) inputs: RefCell<super::audit::Inputs>,
    notes: RefCell<Notes>,
    has_notes: Cell<bool>,
    pub(super) arena: Arena,
    #[cfg(feature = "direct")]
    pub(crate) stacks: crate::trusted::stack::StackCache,
}

impl WorkerState {
    pub(super) fn new(
        #[cfg(feature = "direct")] stacks: crate::trusted::stack::StackCache,
    ) -> Self {
        Self {
            door: Door::default(),
            ticket: Cell::new(0),
            turned_away: Cell::new(0),
            batch: Cell::new(0),
            batches: Cell::new(0),
            trail: Trail::default(),
            parking: Parking::default(),
            relay: RefCell::default(),
            spare_stream: Cell::new(None),
            job: Cell::new(None),
            last_stepped: std::cell::Cell::new(0),
            due: RefCell::default(),
            next: RefCell::default(),
            timers: RefCell::default(),
            nursery: RefCell::default(),
            admissions: RefCell::default(),
            dying: RefCell::default(),
            present: RefCell::default(),
            closed: RefCell::default(),
            agenda: Cell::new(Some(Agenda::EMPTY)).into(),
            reclaim_list: ReclaimList::default(),
            #[cfg(feature = "serde")]
            inputs: RefCell::default(),
            notes: RefCell::default(),
            has_notes: Cell::new(false),
            arena: Arena::new(),
            #[cfg(feature = "direct")]
            stacks,
        }
    }

    /// The process that is taking a step, unless a callback hides it.
    #[inline]
    pub(super) fn current(&self) -> Option<NodeRef> {
        // SAFETY: it came from `set_current`.
        self.door.process.get().map(|node| unsafe { node.cast() })
    }

    #[inline]
    pub(super) fn set_current(&self, node: Option<NodeRef>) {
        // SAFETY: a `()` lives at every address.
        self.door.process.set(node.map(|node| unsafe { node.cast() }));
    }

    #[inline]
    pub(super) fn begin_batch(&self) {
        self.batches.set(self.batches.get() + 1);
        self.batch.set(self.batches.get());
    }

    /// Takes the generator of a process that has ended, if it has drawn.
    #[inline]
    pub(super) fn recycle_stream(&self, node: &Node) {
        if let Some(stream) = node.stream.take() {
            self.spare_stream.set(Some(stream));
        }
    }

    /// `write` must not run user code, which could come back here.
    #[inline]
    pub(super) fn note<R>(&self, write: impl FnOnce(&mut Notes) -> R) -> R {
        self.has_notes.set(true);
        write(&mut self.notes.borrow_mut())
    }

    #[inline]
    pub(super) fn has_notes(&self) -> bool {
        self.has_notes.get()
    }

    /// Moves this worker's notes into `all`, and tells whether it had any.
    #[inline]
    pub(super) fn hand_in(&self, all: &mut Notes) -> bool {
        let has_notes = self.has_notes.replace(false);
        if has_notes {
            all.append(&mut self.notes.borrow_mut());
        }
        has_notes
    }

    /// Whether this holds anything for closure that its own worker cannot settle.
    #[inline]
    pub(super) fn needs_leader(&self) -> bool {
        self.has_notes.get() || self.reclaim_list.candidates() > 0 || self.door.has_stray_panic()
    }

    /// Whether `close_signals` has anything to do.
    #[inline]
    pub(super) fn has_signals(&self) -> bool {
        !self.present.borrow().is_empty() || !self.closed.borrow().is_empty()
    }

    /// If not, closure passes this worker over.
    #[inline]
    pub(super) fn has_left_work(&self) -> bool {
        self.needs_leader() || self.has_signals()
    }

    /// Gives back memory that has not been needed since the last call.
    pub(super) fn trim(&self) {
        self.arena.trim();
        #[cfg(feature = "direct")]
        self.stacks.trim();
    }

    /// Forgets all of a run, so that the next finds none of its nodes, and
    /// gives back the memory that it grew.
    pub(super) fn reset(&self) {
        self.due.take();
        self.next.take();
        self.timers.take();
        self.nursery.take();
        self.trail.forget();
        self.relay.take();
        self.job.take();
        self.door.take_stray_panic();
        self.present.take();
        self.closed.take();
        self.agenda.set(Some(Agenda::EMPTY));
        self.notes.take();
        self.has_notes.set(false);
        self.arena.release();
        #[cfg(feature = "direct")]
        self.stacks.release();
    }
}

impl Worker {
    /// Adds to the processes that are due next instant on worker `to`.
    #[inline]
    pub(super) fn make_due_on(&self, to: usize, add: impl FnOnce(&mut Due)) {
        if to == self.index() {
            return add(&mut self.local.next.borrow_mut());
        }
        self.local.note(|notes| {
            let known = notes.handovers.iter().position(|(worker, _)| *worker == to);
            let index = known.unwrap_or_else(|| {
                notes.handovers.push((to, Due::default()));
                notes.handovers.len() - 1
            });
            add(&mut notes.handovers[index].1);
        });
    }

    /// Makes `node` due next instant, wherever it lives.
    pub(super) fn make_due(&self, node: NodeRef) {
        let to = match node.home.get() {
            Home::At(home) => home.into(),
            _ => self.index(),
        };
        self.make_due_on(to, |due| due.push(node));
    }

    /// Queues the processes that are due on this worker.
    #[inline]
    pub(super) fn start_due(&self) {
        let Due { movable, pinned } = &mut **self.local.due.borrow_mut();
        // SAFETY: a phase is open, and a node that is due is in no other list.
        unsafe { self.push_due(movable, pinned) };
    }
}
