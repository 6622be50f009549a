//! One step of one process, and what follows it: parking, or the end of a scope.

use crate::scheduler::Home;
use crate::trusted::engine::tree::{Ended, Held, Kind, Life, Mark, Node, Step, Wait};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::Ptr;
use crate::trusted::rules::require;
use std::mem::ManuallyDrop;

impl Worker {
    /// Steps `node` if it may run, and names a process to run next.
    #[inline]
    pub(in crate::trusted::engine) fn step(&self, mut node: Held) -> Option<Held> {
        let own = Home::At(self.index() as u16);
        if node.is_pinned() && node.home.get() != own {
            require(node.home.replace(own) == Home::Unsettled, "a process is away from its home");
            node.set(Mark::Settled, true);
        }
        if node.life.get() == Life::Alive {
            if node.peek_wait(|wait| matches!(wait, Wait::Siblings(_) | Wait::Usher)) {
                node = self.ready_for_first_step(node)?;
            }
            node = self.hold_back(node)?;
        } else if node.life.get() != Life::Doomed {
            // It died while it was due.
            return None;
        } else if node.is(Mark::Crashed) {
            return self.finish(node);
        }
        // SAFETY: this worker holds the node, which has not ended. The step may go on as a child
        // or as the parent (see `descend`), and the worker then holds that instead.
        let (step, node) = unsafe {
            let step = Node::step(Here::new(self, self.make_current(node).get()));
            (step, Held::claim(self.local.process.take().expect("a step leaves a process current")))
        };
        match (step, node.life.get()) {
            (Step::Suspended, Life::Alive) => self.park(node),
            (Step::Ended, Life::Alive) | (Step::Ended | Step::Crashed, Life::Doomed) => {
                Here::new(self, node.node()).abandon_wait();
                self.finish(node)
            }
            _ => self.strand(node, step),
        }
    }

    /// Nothing, if it is no process, and is gone.
    #[inline(never)]
    fn ready_for_first_step(&self, node: Held) -> Option<Held> {
        let siblings = |wait: &Wait| if let Wait::Siblings(end) = wait { Some(*end) } else { None };
        let Some(end) = node.peek_wait(siblings) else {
            self.for_each_waiter(node, |member| self.push(self.task(member)));
            return None;
        };
        node.forget_wait();
        // SAFETY: they were left to it (rule 3). Nothing outside the core has seen its counters yet.
        unsafe {
            self.queue_branches(&node, node.counters.branch.get() as usize + 1..end as usize)
        };
        Some(node)
    }

    #[inline]
    fn make_current(&self, node: Held) -> Ptr<Node> {
        node.counters.begin_step(self.clock().instant);
        let node = node.give_up();
        self.local.process.set(Some(node));
        node
    }

    /// Leaves a process that has failed the instant for the teardown to find.
    #[cold]
    fn strand(&self, node: Held, step: Step) -> Option<Held> {
        require(node.life.replace(Life::Refused) != Life::Doomed, "a doomed process did not end");
        Here::new(self, node.node()).abandon_wait();
        node.set(Mark::Crashed, !matches!(step, Step::Suspended));
        node.set(Mark::TurnedAway, false);
        None
    }

    /// Hands a suspended process to what it waits for, or back if that has come.
    #[inline]
    fn park(&self, node: Held) -> Option<Held> {
        node.suspending.set(false);
        if node.peek_wait(|wait| matches!(wait, Wait::NextInstant)) {
            node.forget_wait();
        } else if node.peek_wait(|wait| matches!(wait, Wait::Launch(_))) {
            let Wait::Launch(block) = node.take_wait() else { unreachable!("it was just seen") };
            return self.launch(node, block);
        } else if !node.peek_wait(|wait| matches!(wait, Wait::NextValue(_))) {
            return self.park_otherwise(node);
        }
        self.local.next.borrow_mut().push(node);
        None
    }

    /// Out of line, so that the commonest waits are told apart without a jump table.
    #[inline(never)]
    fn park_otherwise(&self, node: Held) -> Option<Held> {
        let wait = ManuallyDrop::new(node.take_wait());
        let signal = match &*wait {
            Wait::Verdict(_) => return Some(node),
            Wait::Errand => {
                self.run_errand(self.task(node));
                return None;
            }
            Wait::Immediate(signal) => Some(signal.header()),
            Wait::Attending(signal) => Some(*signal),
            Wait::Presence(signal) => {
                node.scope().retain();
                self.local.note(|notes| notes.probing.push(node.node().ptr()));
                Some(signal.header())
            }
            _ => None,
        };
        node.set_wait(ManuallyDrop::into_inner(wait));
        // SAFETY: the node's wait or its audience holds a handle to the signal. The wait has put it in no list.
        unsafe { self.park_on(Ptr::new(&signal?.get().frontier), node) }
    }

    #[inline]
    fn finish(&self, node: Held) -> Option<Held> {
        node.life.set(Life::Done);
        let (kind, parent) = (node.scope().kind, node.scope().parent());
        if node.is(Mark::Settled) {
            // Its siblings may read these too, so only copies leave the core.
            let counters = parent.filter(|_| kind == Kind::Fork).map(|it| &it.target().counters);
            self.note_end_of_settled(counters.map(|it| (it.line.get(), it.counted_in.get())));
        }
        match parent {
            Some(parent) if kind == Kind::Body => node.counters.continue_as(&parent.counters),
            _ => self.local.own.recycle_stream(&node.counters),
        }
        self.complete(node.count_out()?)
    }

    /// Acts on the end of a scope's last child.
    #[inline]
    fn complete(&self, ended: Ended) -> Option<Held> {
        let scope = ended.scope();
        match matches!(scope.kind, Kind::Fork | Kind::Body)
            && !scope.doomed.get()
            && scope.parent().is_some()
        {
            true => self.resume(ended.into_parent()?),
            false => self.complete_otherwise(ended),
        }
    }

    fn complete_otherwise(&self, ended: Ended) -> Option<Held> {
        let (scope, is_doomed) = (ended.scope(), ended.scope().doomed.get());
        let Some(parent) = scope.parent().map(|parent| parent.ptr()) else {
            self.local.note(|notes| notes.root_returned = true);
            return None;
        };
        if scope.kind == Kind::Member {
            return self.leave_group(ended);
        } else if !is_doomed {
            self.local.note(|notes| notes.emptied.push(ended));
            return None;
        }
        self.drop_children(&ended);
        self.release(ended);
        // SAFETY: the scope owned it.
        let parent = unsafe { Held::claim(parent) };
        parent.forget_wait();
        if parent.life.get() == Life::Doomed {
            return self.resume(parent);
        }
        parent.set_wait(Wait::Verdict(false));
        self.make_due(parent);
        None
    }

    /// Only quiescence can end a group that is not doomed. So the leader counts the member out
    /// then, and workers do not share the count.
    fn leave_group(&self, member: Ended) -> Option<Held> {
        let (group, is_doomed) =
            (member.scope().rung().up()?.scope().ptr(), member.scope().doomed.get());
        if !is_doomed {
            member.scope().roster_slot()?.set(None);
            self.local.note(|notes| match notes.departures.last_mut() {
                Some((last, count)) if *last == group => *count += 1,
                _ => notes.departures.push((group, 1)),
            });
        }
        self.drop_children(&member);
        self.release(member);
        // SAFETY: the group counts this member until now.
        self.complete(is_doomed.then(|| unsafe { group.get().child_ended() })??)
    }

    /// Returns `node` if it may run here, and otherwise sends it home.
    #[inline]
    fn resume(&self, node: Held) -> Option<Held> {
        if matches!(node.home.get(), Home::At(home) if usize::from(home) != self.index()) {
            self.push(self.task(node));
            return None;
        }
        Some(node)
    }
}

/// Short cuts for a first child that runs in its parent's place. They do what
/// the end of the step would, where no other thread can come in between. A
/// shuffle takes the long way, which lets siblings go first.
#[cfg(feature = "direct")]
impl Here<'_> {
    /// Launches the scope that this process is about to suspend for, and goes on
    /// as its first child; or does nothing, and returns false.
    ///
    /// # Safety
    /// That child runs on this fiber, and no `Here` of this process is used again.
    #[inline]
    pub(in crate::trusted) unsafe fn descend(self) -> bool {
        use crate::trusted::engine::tree::Hook;
        let is_open = |hook: &Hook| !matches!(hook, Hook::When { signal, .. } if !signal.frontier.is_present());
        let may_start =
            |wait: &Wait| matches!(wait, Wait::Launch(block) if is_open(block.scope().hook.get()));
        if self.worker().is_shuffled()
            || self.life() != Life::Alive
            || !self.node.peek_wait(may_start)
        {
            return false;
        }
        // SAFETY: the caller's promise. The parent cannot be resumed meanwhile: the child has yet to end.
        unsafe {
            self.go_on_as(|worker, parent| {
                worker.park(parent).and_then(|child| worker.hold_back(child))
            })
        }
    }

    /// Ends this child and goes on as its parent, if it is the last; or does
    /// nothing, and returns false.
    ///
    /// # Safety
    /// The parent runs on this fiber, and no `Here` of this process is used again.
    #[inline]
    pub(in crate::trusted) unsafe fn ascend(self) -> bool {
        let scope = self.node.scope();
        let is_last =
            self.life() == Life::Alive && scope.kind != Kind::Group && scope.has_one_child_left();
        if self.worker().is_shuffled() || !is_last {
            return false;
        }
        self.abandon_wait();
        // SAFETY: the caller's promise.
        unsafe { self.go_on_as(Worker::finish) }
    }

    #[inline(always)]
    unsafe fn go_on_as(self, next: impl FnOnce(&Worker, Held) -> Option<Held>) -> bool {
        // SAFETY: the worker holds its current process.
        let node = unsafe { Held::claim(self.node.ptr()) };
        let make_current =
            |node: Option<Held>| self.worker().make_current(node.expect("it runs here"));
        crate::trusted::rules::without_unwinding(|| make_current(next(self.worker(), node)));
        true
    }
}
