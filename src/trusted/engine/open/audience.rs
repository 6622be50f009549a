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

use crate::memory::prefetch_node_in;
use crate::scheduler::Home;
use crate::sync::RefCell;
use crate::trusted::engine::tree::{Held, Node, NodeRef, Wait};
use crate::trusted::engine::{Here, Run, Worker};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Frontier, IndexedList, Link, SignalRef};

#[repr(C)]
struct Audience {
    /// First, so that a pointer to it is a pointer to the audience. It has no scope.
    usher: Node,
    members: RefCell<IndexedList<Link>>,
    /// One handle for all that are `Wait::Attending`, whose own would share a count with every worker.
    signal: RefCell<Option<SignalRef>>,
}

/// Those that a worker has parked in a row on one frontier, in one phase.
#[derive(Clone, Copy, Default)]
pub(in crate::trusted::engine) struct Streak {
    /// The frontier's address, and the phase.
    key: (usize, u64),
    length: usize,
    /// Valid throughout that phase, as only its home can disband it then.
    audience: Option<Ptr<Audience>>,
}

impl Here<'_> {
    /// The wait of a process that is to be parked on the frontier of `signal`, for its value.
    #[inline]
    pub(in crate::trusted) fn immediate_wait(self, signal: &SignalRef) -> Wait {
        let Streak { key, audience, .. } = self.worker().local.streak.get();
        let is_its_own =
            |_: &_| key == (Ptr::new(&signal.frontier).address(), self.worker().phase());
        // SAFETY: see `Streak`. The streak stands until this step is over. The process then joins
        // the audience, or finds the signal present, which keeps it alive until closure.
        let audience = audience.filter(is_its_own).map(|it| unsafe { it.get() });
        match audience.is_some_and(|it| it.signal.borrow().is_some()) {
            true => Wait::Attending(signal.header()),
            false => Wait::Immediate(signal.clone()),
        }
    }
}

impl Worker {
    /// Parks `node`, which may then be resumed at once; or gives it back, if the frontier is present.
    ///
    /// # Safety
    /// Until `node` is woken or unparked, the frontier stays alive and `node` is in no list.
    #[inline]
    pub(super) unsafe fn park_on(&self, frontier: Ptr<Frontier>, node: Held) -> Option<Held> {
        // SAFETY: the caller's promise.
        let is_parked = unsafe {
            match self.settings().threads {
                1 => frontier.get().park(node.node().link()),
                _ => self.park_among_others(&frontier.get(), node.node()),
            }
        };
        (!is_parked).then_some(node)
    }

    /// # Safety
    /// As for `park_on`.
    #[inline(never)]
    unsafe fn park_among_others(&self, frontier: &Frontier, node: NodeRef<'_>) -> bool {
        let (key, latest) = ((Ptr::new(frontier).address(), self.phase()), self.local.streak.get());
        let mut streak =
            if latest.key == key { latest } else { Streak { key, ..Streak::default() } };
        streak.length += 1;
        self.local.streak.set(streak);
        if streak.audience.is_none() && streak.length <= self.parked_singly() {
            // SAFETY: the caller's promise.
            return unsafe { frontier.park(node.link()) };
        }
        // SAFETY: `node` keeps the frontier alive.
        let begin = || unsafe { self.begin_audience(frontier, node) };
        let Some(audience) =
            (!frontier.is_present()).then(|| streak.audience.or_else(begin)).flatten()
        else {
            return false;
        };
        self.local.streak.set(Streak { audience: Some(audience), ..streak });
        node.link().set_audience(Some(audience.cast()));
        // SAFETY: see `Streak`.
        let audience = unsafe { audience.get() };
        // One that is parked on a guard has no such wait, so this is the frontier's own signal.
        node.peek_wait(|wait| {
            if let Wait::Immediate(signal) = wait {
                audience.signal.borrow_mut().get_or_insert_with(|| signal.clone());
            }
        });
        audience.members.borrow_mut().add(node.link(), self.index());
        true
    }

    /// Parks a new usher, unless the frontier is present.
    ///
    /// # Safety
    /// `first` is about to join, and keeps the frontier alive.
    unsafe fn begin_audience(
        &self,
        frontier: &Frontier,
        first: NodeRef<'_>,
    ) -> Option<Ptr<Audience>> {
        let (usher, (members, signal)) =
            (Node::stand_in(first.counters.line.get()), Default::default());
        usher.home.set(Home::At(self.index() as u16));
        usher.set_wait(Wait::Usher);
        let audience = Ptr::new(Box::leak(Box::new(Audience { usher, members, signal })));
        // SAFETY: it lives until `disband`. One that is refused is known to nobody.
        unsafe {
            let is_parked = frontier.park(audience.cast().get());
            (!is_parked).then(|| self.disband(audience, drop));
            is_parked.then_some(audience)
        }
    }

    /// Frees an audience, and hands out its members.
    ///
    /// # Safety
    /// Its usher is on no frontier and in no queue, and no streak of this phase has it.
    unsafe fn disband(&self, audience: Ptr<Audience>, mut wake: impl FnMut(Held)) {
        // SAFETY: it came from `begin_audience`, and only its members still point to it.
        let audience = unsafe { Box::from_raw(audience.raw().as_ptr()) };
        let members = audience.members.take();
        for (index, member) in members.entries().iter().enumerate().rev() {
            prefetch_node_in(index, |later| members.entries().get(later).map(|it| it.address()));
            // SAFETY: the audience owned it.
            let member = unsafe { Held::claim(member.cast()) };
            member.node().link().set_audience(None);
            wake(member);
        }
        self.drop_caught(audience.signal.take());
    }

    /// Hands `wake` a node that a frontier has released, or those that it stands for.
    pub(in crate::trusted::engine) fn for_each_waiter(
        &self,
        node: Held,
        mut wake: impl FnMut(Held),
    ) {
        if !node.peek_wait(|wait| matches!(wait, Wait::Usher)) {
            return wake(node);
        }
        let audience = node.give_up().cast();
        (self.local.streak.get().audience == Some(audience)).then(|| self.local.streak.take());
        // SAFETY: only an audience has an usher. It was held, so this is its home, or no phase is open.
        unsafe { self.disband(audience, wake) };
    }
}

impl Run {
    /// Takes `node` off its frontier, and tells whether it was on one.
    pub(in crate::trusted::engine) fn unpark(&self, node: NodeRef<'_>) -> bool {
        // SAFETY: no phase is open. An audience lives while it has a member, and its usher is parked.
        unsafe {
            let Some(audience) = node.link().audience::<Audience>() else {
                return node.link().withdraw();
            };
            node.link().set_audience(None);
            audience.get().members.borrow_mut().remove(node.link());
            if audience.get().members.borrow().entries().is_empty() {
                audience.cast::<Link>().get().withdraw();
                self.leader().disband(audience, drop);
            }
        }
        true
    }
}
