//! Many processes that one worker parks on one frontier.
//!
//! Each would take the frontier's cache line from the other workers, and the emitter
//! would follow their links alone, one cache miss after another. So all but the first few
//! stay in a list of the worker's own, and one *usher* is parked in their place. It is a node
//! that lives on that worker, so the emitter sends it home, and each worker wakes its own.
//!
//! Only the home touches the list during a phase. It may add to it until the usher
//! has come back, so it does not matter whether that has been released yet.
//! An audience is never empty, so the frontier outlives it.

use crate::policy::dealing::PARKED_SINGLY;
use crate::scheduler::Home;
use crate::sync::{Cell, RefCell, TIMED};
use crate::trusted::engine::tree::{Node, NodeRef, Wait};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::{Ptr, prefetch};
use crate::trusted::signal::{Frontier, IndexedList, Link, SignalRef};
use std::ptr::NonNull;

/// How many members ahead are fetched into the cache.
const PREFETCH_DISTANCE: usize = 16;

#[repr(C)]
struct Audience {
    /// First, so that a pointer to it is a pointer to the audience.
    usher: Node,
    members: RefCell<IndexedList<Link>>,
    /// One handle for all that are `Wait::Attending`, whose own would share a count with every worker.
    signal: RefCell<Option<SignalRef>>,
}

/// Those that a worker has parked in a row on one frontier, in one phase.
#[derive(Clone, Copy, Default)]
struct Streak {
    frontier: usize,
    phase: u64,
    length: usize,
    /// Valid throughout that phase, as only its home can disband it then.
    audience: Option<Ptr<Audience>>,
}

#[derive(Default)]
pub(in crate::trusted::engine) struct Parking(Cell<Streak>);

impl Audience {
    fn begin(first: NodeRef, home: usize) -> Ptr<Self> {
        let (usher, members) = (Node::stand_in(first.line.get()), RefCell::default());
        // Only the address of its scope is ever used, for hints.
        usher.enrol(first.scope(), 0, Home::At(home as u16));
        usher.set_wait(Wait::Usher);
        // SAFETY: it lives until `disband`, under the rules above.
        unsafe {
            Ptr::new(NonNull::from(Box::leak(Box::new(Self {
                usher,
                members,
                signal: RefCell::default(),
            }))))
        }
    }
}

impl Ptr<Audience> {
    fn usher(self) -> NodeRef {
        // SAFETY: it is the first field of a `repr(C)` struct.
        unsafe { self.cast() }
    }

    /// Frees it, and hands out its members.
    ///
    /// # Safety
    /// Its usher is on no frontier and in no queue, and no streak of this phase has it.
    unsafe fn disband(self, worker: &Worker, mut wake: impl FnMut(NodeRef)) {
        // SAFETY: it came from `begin`, and only its members still point to it.
        let audience = unsafe { Box::from_raw(self.raw().as_ptr()) };
        let members = audience.members.take();
        let mut rest = members.entries().iter();
        while let Some(&member) = rest.next_back() {
            if let Some(later) = rest.as_slice().iter().nth_back(PREFETCH_DISTANCE) {
                prefetch(later.raw().addr().get(), size_of::<Node>());
            }
            member.set_audience(None);
            wake(member.node());
        }
        worker.drop_caught(audience.signal.take());
    }
}

impl NodeRef {
    /// Hands `wake` this node, which a frontier has released between phases, or those that it stands for.
    pub(in crate::trusted::engine) fn for_each_waiter(
        self,
        leader: &Worker,
        mut wake: impl FnMut(NodeRef),
    ) {
        if self.peek_wait(|wait| matches!(wait, Wait::Usher)) {
            // SAFETY: only an audience has an usher. It has been released, and no phase is open.
            unsafe { self.cast::<Audience>().disband(leader, wake) }
        } else {
            wake(self);
        }
    }

    /// Takes it off its frontier, and tells whether it was on one. Between phases only.
    pub(in crate::trusted::engine) fn unpark(self, leader: &Worker) -> bool {
        let Some(audience) = self.link().audience() else { return self.link().withdraw() };
        // SAFETY: `park_on` put it there.
        let audience = unsafe { audience.cast::<Audience>() };
        self.link().set_audience(None);
        audience.members.borrow_mut().remove(self.link());
        if audience.members.borrow().entries().is_empty() {
            audience.usher().link().withdraw();
            // SAFETY: between phases an usher is parked, and this one has just been withdrawn.
            unsafe { audience.disband(leader, |_| {}) };
        }
        true
    }
}

impl Here<'_> {
    /// The wait of a process that is to be parked on the frontier of `signal`, for its value.
    #[inline]
    pub(in crate::trusted) fn immediate_wait(self, signal: &SignalRef) -> Wait {
        let Streak { frontier, phase, audience, .. } = self.worker.local.parking.0.get();
        let is_its_own =
            || (frontier, phase) == (address_of(&signal.frontier), self.worker.phase());
        // The streak stands until this step is over. The process then joins the audience,
        // or finds the signal present, which keeps it alive until closure.
        match audience {
            Some(audience) if is_its_own() && audience.signal.borrow().is_some() => {
                Wait::Attending(signal.header())
            }
            _ => Wait::Immediate(signal.clone()),
        }
    }
}

fn address_of(frontier: &Frontier) -> usize {
    std::ptr::from_ref(frontier).addr()
}

impl Worker {
    /// Parks `node`, which may then be resumed at once. Returns false, and keeps
    /// nothing, if the frontier is present.
    ///
    /// # Safety
    /// Until `node` is woken or unparked, the frontier stays alive and `node` is in no list.
    #[inline]
    pub(super) unsafe fn park_on(&self, frontier: &Frontier, node: NodeRef) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            match self.settings().threads {
                1 => frontier.park(node.link()),
                _ => self.park_among_others(frontier, node),
            }
        }
    }

    /// # Safety
    /// As for `park_on`.
    #[inline(never)]
    unsafe fn park_among_others(&self, frontier: &Frontier, node: NodeRef) -> bool {
        let Parking(latest) = &self.local.parking;
        let (address, phase) = (address_of(frontier), self.phase());
        let mut streak = latest.get();
        if (streak.frontier, streak.phase) != (address, phase) {
            streak = Streak { frontier: address, phase, ..Streak::default() };
        }
        streak.length += 1;
        latest.set(streak);
        // Tests take this way with few.
        if streak.length <= if self.is_shuffled() || !TIMED { 1 } else { PARKED_SINGLY } {
            // SAFETY: the caller's promise.
            return unsafe { frontier.park(node.link()) };
        }
        if frontier.is_present() {
            return false;
        }
        let audience = streak.audience.unwrap_or_else(|| Audience::begin(node, self.index()));
        // SAFETY: `node` keeps the frontier alive for the usher, which is new. One that
        // is refused is known to nobody.
        unsafe {
            if streak.audience.is_none() && !frontier.park(audience.usher().link()) {
                audience.disband(self, |_| {});
                return false;
            }
        }
        latest.set(Streak { audience: Some(audience), ..streak });
        node.peek_wait(|wait| {
            // A guard has put an answer in the place of such a wait, so this is the frontier's signal.
            if let Wait::Immediate(signal) = wait {
                audience.signal.borrow_mut().get_or_insert_with(|| signal.clone());
            }
        });
        audience.members.borrow_mut().add(node.link(), self.index());
        // SAFETY: `unpark` casts it back.
        node.link().set_audience(Some(unsafe { audience.cast() }));
        true
    }

    /// The one step of an usher.
    #[cold]
    pub(super) fn wake_audience(&self, usher: NodeRef) {
        // SAFETY: only an audience has an usher.
        let audience = unsafe { usher.cast::<Audience>() };
        let Parking(latest) = &self.local.parking;
        if latest.get().audience == Some(audience) {
            latest.take();
        }
        // SAFETY: this worker, its home, has taken the usher from a queue.
        unsafe { audience.disband(self, |member| self.push(self.task(member))) };
    }
}
