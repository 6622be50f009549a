//! One step of one process, and what follows it: parking, or the end of a scope.

use crate::scheduler::Home;
use crate::trusted::engine::failure::internal_error;
use crate::trusted::engine::tree::{
    Hook, Kind, Life, Mark, Node, NodeRef, Scope, ScopeRef, Step, Wait,
};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::{Ptr, prefetch};
use crate::trusted::signal::Header;
use std::mem::ManuallyDrop;

impl Worker {
    /// Steps `node` if it may run, and names a process to run next.
    #[inline]
    pub(in crate::trusted) fn step(&self, node: NodeRef) -> Option<NodeRef> {
        if node.life.get() == Life::Alive {
            let is_new =
                |wait: &Wait| matches!(wait, Wait::Siblings(_) | Wait::Rank(_) | Wait::Usher);
            if node.peek_wait(is_new) {
                self.ready_for_first_step(node)?;
            }
            if node.home.get() == Home::Unsettled {
                node.home.set(Home::At(self.index() as u16));
                node.set(Mark::Settled, true);
            }
            if node.scope().guard.get().is_some_and(|guard| self.hold_back(node, guard)) {
                return None;
            }
        } else if node.life.get() != Life::Doomed {
            // It died while it was due.
            return None;
        } else if node.is(Mark::Crashed) {
            return self.finish(node);
        }
        self.make_current(node);
        // SAFETY: this worker took the node from a queue, and it has not ended.
        let step = unsafe { NodeRef::step(Here { worker: self, node }) };
        // The step may have gone on as a child or as the parent: see `descend`.
        let node = self.local.current().expect("a step leaves a process current");
        self.local.set_current(None);
        let here = Here { worker: self, node };
        match (step, node.life.get()) {
            (Step::Suspended, Life::Alive) => self.park(node),
            (Step::Ended, Life::Alive) | (Step::Ended | Step::Crashed, Life::Doomed) => {
                here.abandon_wait();
                self.finish(node)
            }
            _ => Self::strand(here, step),
        }
    }

    /// Nothing, if it is no process, and is gone.
    #[inline(never)]
    fn ready_for_first_step(&self, node: NodeRef) -> Option<()> {
        match *ManuallyDrop::new(node.take_wait()) {
            Wait::Siblings(end) => self.queue_siblings(node, end),
            Wait::Rank(birth) => self.take_rank(node, birth),
            Wait::Usher => {
                self.wake_audience(node);
                return None;
            }
            _ => unreachable!("it has taken no step"),
        }
        Some(())
    }

    /// Fetches a node a few steps ahead, with its future and its scope's header.
    /// Nodes lie in the order that they were made, and mostly run in that order
    /// or its reverse, but often too far apart for hardware to predict.
    #[inline]
    pub(in crate::trusted::engine) fn foresee(&self, node: NodeRef) {
        let address = node.raw().addr().get();
        let stride = address.wrapping_sub(self.local.last_stepped.replace(address));
        let ahead = stride.wrapping_mul(6);
        prefetch(address.wrapping_add(ahead), 2 * size_of::<Node>());
        prefetch(node.scope().raw().addr().get().wrapping_add(ahead), size_of::<Scope>());
    }

    #[inline]
    fn make_current(&self, node: NodeRef) {
        let instant = self.clock().instant;
        if node.counted_in.replace(instant) != instant {
            node.operators.set(0);
        }
        self.local.set_current(Some(node));
    }

    /// Leaves a process that has failed the instant for the teardown to find.
    #[cold]
    fn strand(here: Here<'_>, step: Step) -> Option<NodeRef> {
        if here.life() == Life::Doomed {
            internal_error("a doomed process did not end");
        }
        here.abandon_wait();
        here.node.set(Mark::Crashed, !matches!(step, Step::Suspended));
        here.node.set(Mark::TurnedAway, false);
        here.node.life.set(Life::Refused);
        None
    }

    /// Hands a suspended process to what it waits for, or back if that has come.
    #[inline]
    fn park(&self, node: NodeRef) -> Option<NodeRef> {
        node.suspending.set(false);
        if node.peek_wait(|wait| matches!(wait, Wait::NextInstant)) {
            node.forget_wait();
            self.local.next.borrow_mut().push(node);
            return None;
        }
        if node.peek_wait(|wait| matches!(wait, Wait::NextValue(_))) {
            self.local.next.borrow_mut().push(node);
            return None;
        }
        let unlaunched = |wait: &Wait| match wait {
            Wait::Launch(block) => Some(block.scope()),
            _ => None,
        };
        let Some(scope) = node.peek_wait(unlaunched) else { return self.park_otherwise(node) };
        // The tree owns the block from here on.
        std::mem::forget(node.take_wait());
        self.launch(node, scope)
    }

    /// Out of line, so that the commonest waits are told apart without a jump table.
    #[inline(never)]
    fn park_otherwise(&self, node: NodeRef) -> Option<NodeRef> {
        let wait = ManuallyDrop::new(node.take_wait());
        let signal = match &*wait {
            Wait::Job | Wait::Latch(_) => {
                return self.park_on_job(node, ManuallyDrop::into_inner(wait));
            }
            Wait::Immediate(signal) => Some(signal.header()),
            Wait::Attending(signal) => Some(*signal),
            Wait::Presence(signal) => {
                node.scope().retain();
                self.local.note(|notes| notes.probing.push(node));
                Some(signal.header())
            }
            _ => None,
        };
        node.set_wait(ManuallyDrop::into_inner(wait));
        // SAFETY: the node's wait or its audience holds a handle to the signal. The wait has put it in no list.
        let parked = |signal: Ptr<Header>| unsafe { self.park_on(&signal.frontier, node) };
        signal.is_some_and(|signal| !parked(signal)).then_some(node)
    }

    #[inline(never)]
    fn park_on_job(&self, node: NodeRef, wait: Wait) -> Option<NodeRef> {
        if let Wait::Latch(latch) = wait {
            return (!latch.attach(self, node)).then_some(node);
        }
        self.submit_job(node);
        None
    }

    #[inline]
    fn finish(&self, node: NodeRef) -> Option<NodeRef> {
        node.life.set(Life::Done);
        let scope = node.scope();
        if node.is(Mark::Settled) {
            self.note_departure();
            if let (Kind::Fork, Some(parent)) = (scope.kind, scope.parent.get()) {
                let brief = parent.counted_in.get() == self.clock().instant;
                self.global().short_forks.record(parent.line.get(), brief);
            }
        }
        match scope.parent.get() {
            Some(parent) if scope.kind == Kind::Body => node.continue_as(&parent),
            _ => self.local.recycle_stream(&node),
        }
        // A body or a member has no sibling to meet.
        let is_alone = matches!(scope.kind, Kind::Body | Kind::Member);
        if is_alone || scope.child_ended() { self.complete(scope) } else { None }
    }

    /// Acts on the end of a scope's last child.
    #[inline]
    fn complete(&self, scope: ScopeRef) -> Option<NodeRef> {
        match scope.parent.get() {
            Some(parent)
                if matches!(scope.kind, Kind::Fork | Kind::Body) && !scope.doomed.get() =>
            {
                self.resume(parent)
            }
            parent => self.complete_otherwise(scope, parent),
        }
    }

    fn complete_otherwise(&self, scope: ScopeRef, parent: Option<NodeRef>) -> Option<NodeRef> {
        let Some(parent) = parent else {
            self.local.note(|notes| notes.root_returned = true);
            return None;
        };
        if scope.kind == Kind::Member {
            let group = scope.rung().up().expect("a member hangs from its group").scope();
            let is_doomed = scope.doomed.get();
            if !is_doomed {
                self.leave(scope, group);
            }
            self.discard(Wait::Join(scope));
            return if is_doomed && group.child_ended() { self.complete(group) } else { None };
        }
        if !scope.doomed.get() {
            self.local.note(|notes| notes.emptied.push(scope));
            return None;
        }
        parent.forget_wait();
        self.drop_doomed_children(scope);
        self.release(scope);
        if parent.life.get() == Life::Doomed {
            return self.resume(parent);
        }
        parent.set_wait(Wait::Verdict(false));
        self.make_due(parent);
        None
    }

    /// Returns `node` if it may run here, and otherwise sends it home.
    #[inline]
    pub(in crate::trusted) fn resume(&self, node: NodeRef) -> Option<NodeRef> {
        match node.home.get() {
            Home::At(home) if usize::from(home) != self.index() => {
                self.push(self.task(node));
                None
            }
            _ => Some(node),
        }
    }

    /// Takes `node` out of the list that its wait has put it in. That list must
    /// be this worker's own, unless no phase is open.
    pub(in crate::trusted) fn withdraw(&self, node: NodeRef) {
        let wait = node.take_wait();
        match &wait {
            Wait::Timer(instant) => {
                let mut timers = self.local.timers.borrow_mut();
                if let Some(sleepers) = timers.get_mut(instant) {
                    sleepers.remove(node.link());
                    if sleepers.is_empty() {
                        timers.remove(instant);
                    }
                }
            }
            Wait::Value(signal) => self.drop_caught(signal.remove_waiter(node.link())),
            Wait::Rank(birth) => self.take_rank(node, *birth),
            Wait::Job => self.drop_caught(self.local.job.take()),
            Wait::Any(listeners) => {
                listeners.iter().for_each(|listener| listener.pointer().stop_listening())
            }
            _ => {}
        }
        self.discard(wait);
    }

    /// Drops a wait that is in no list. A scope in it has ended.
    pub(in crate::trusted) fn discard(&self, wait: Wait) {
        if let Wait::Join(scope) = wait {
            self.drop_children(scope);
            self.release(scope);
        } else {
            self.drop_caught(wait);
        }
    }

    /// Drops what is left of the children of a scope that has ended.
    pub(in crate::trusted) fn drop_children(&self, scope: ScopeRef) {
        scope.children().for_each(|node| self.drop_child(node));
    }

    /// The same during a phase, on all workers if they are many.
    fn drop_doomed_children(&self, scope: ScopeRef) {
        let count = scope.children().len();
        if count < self.nodes_worth_sharing() {
            return self.drop_children(scope);
        }
        self.split(&mut vec![(); count], &|worker, pieces| {
            let indices = pieces.flat_map(|piece| piece.indices());
            indices.map(scope.child_at()).for_each(|node| worker.drop_child(node));
        });
    }

    #[inline]
    fn drop_child(&self, node: NodeRef) {
        // SAFETY: it has ended, and a scope is either read or has its children dropped, once.
        if let Err(panic) = self.local.door.call(|| unsafe { node.drop_process() }) {
            Here { worker: self, node }.crash(panic);
        }
    }

    /// Frees a scope that has ended and been emptied, now or after closure (rule 5).
    #[inline]
    pub(crate) fn release(&self, scope: ScopeRef) {
        let hook = scope.hook.get();
        let in_reach = match hook {
            Hook::None | Hook::When { .. } | Hook::Member(_) => true,
            Hook::Watch(listener) => listener.worker() == self.index(),
            _ => false,
        };
        if scope.is_retained() || !in_reach {
            return self.retire(scope);
        }
        if !matches!(hook, Hook::None) {
            self.unhook(scope);
        }
        // SAFETY: its children have ended, and it is not retained.
        unsafe { scope.free() };
    }

    fn retire(&self, scope: ScopeRef) {
        if let Some(parent) = scope.parent.get() {
            parent.scope().retain();
        }
        self.local.note(|notes| notes.retired.push(scope));
    }

    /// Cuts the ties of a scope under which nothing will run again. Between
    /// phases, unless the hook is in reach of this worker (see `release`).
    pub(in crate::trusted) fn unhook(&self, scope: ScopeRef) {
        match scope.hook.get() {
            Hook::None | Hook::Member(_) => return,
            Hook::Watch(listener) => listener.pointer().stop_listening(),
            Hook::Control(control) => control.listener.pointer().stop_listening(),
            Hook::Group(group) => group.end(),
            Hook::When { .. } | Hook::Timeout => {}
        }
        // SAFETY: only processes under the scope read its hook during a phase.
        self.drop_caught(unsafe { scope.hook.replace(Hook::None) });
    }
}

/// Short cuts for a first child that runs in its parent's place. They do what
/// the end of the step would, where no other thread can come in between. A
/// shuffle takes the long way, which lets siblings go first.
#[cfg(feature = "direct")]
impl Here<'_> {
    /// Launches the scope that this process is about to suspend for, and goes on
    /// as its first child; or does nothing, and returns false.
    #[inline]
    pub(in crate::trusted) fn descend(self) -> bool {
        let may_start = |wait: &Wait| match wait {
            Wait::Launch(block) => match block.scope().hook.get() {
                Hook::When { signal, .. } => signal.frontier.is_present(),
                _ => true,
            },
            _ => false,
        };
        if self.worker.is_shuffled() || !self.node.peek_wait(may_start) {
            return false;
        }
        // The parent cannot be resumed meanwhile: this child has yet to end.
        let child = self.worker.park(self.node).expect("the first child runs here");
        let absent = child.scope().guard.get().and_then(|guard| guard.first_absent(self.instant()));
        debug_assert!(absent.is_none());
        self.worker.make_current(child);
        true
    }

    /// Ends this child and goes on as its parent, if it is the last; or does
    /// nothing, and returns false.
    #[inline]
    pub(in crate::trusted) fn ascend(self) -> bool {
        let scope = self.node.scope();
        let is_last =
            self.life() == Life::Alive && scope.kind != Kind::Group && scope.has_one_child_left();
        if self.worker.is_shuffled() || !is_last {
            return false;
        }
        self.abandon_wait();
        let parent =
            self.worker.finish(self.node).expect("the parent lives where its first child does");
        self.worker.make_current(parent);
        true
    }
}
