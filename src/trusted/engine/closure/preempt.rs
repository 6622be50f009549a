//! Kills the processes under fired watches, children first.
//!
//! First each subtree is doomed, by all workers if it is wide. Then the leader
//! cuts the ties that several workers share. A last phase destroys the processes:
//! each worker takes the leaves out of its own lists and queues them, and each
//! parent follows its last child, as after a join.

use crate::scheduler::Home;
use crate::trusted::engine::tree::{Held, Hook, Life, Node, NodeRef, Scope, ScopeRef, Wait};
use crate::trusted::engine::{Run, Worker, worker_state::move_all};
use crate::trusted::{raw::Ptr, signal::Listed};
use std::collections::VecDeque;

/// A part of a subtree that has yet to be doomed.
enum Part {
    Scope(Ptr<Scope>),
    Node(Ptr<Node>),
}

/// What one worker has doomed.
#[derive(Default)]
pub(in crate::trusted::engine) struct Doomed {
    /// The leaves, by the worker that is to queue them.
    leaves: Vec<Vec<Held>>,
    /// Those of them that wait in a list which is no one worker's.
    entangled: Vec<Ptr<Node>>,
    /// The scopes that are tied to something outside the subtree.
    hooked: Vec<Ptr<Scope>>,
}

impl Doomed {
    /// Dooms `part`, and gives `later` what lies below it.
    #[inline]
    fn visit(&mut self, part: Part, worker: usize, later: &mut impl FnMut(Part)) {
        // SAFETY: no process is running, and each part is reached by one path only.
        unsafe {
            match part {
                Part::Scope(scope) if scope.get().doomed.get() => {}
                Part::Scope(scope) => {
                    scope.get().doomed.set(true);
                    self.open(scope.get(), worker, later);
                }
                Part::Node(node) => self.doom(node.get(), worker, later),
            }
        }
    }

    #[inline]
    fn open(&mut self, scope: ScopeRef<'_>, worker: usize, later: &mut impl FnMut(Part)) {
        // Its nodes may stand in the lists of those due next instant.
        scope.retain();
        if !matches!(scope.hook.get(), Hook::None | Hook::Member(_)) {
            self.hooked.push(scope.ptr());
            scope.members().for_each(|member| later(Part::Scope(member.ptr())));
        }
        match scope.children().len() {
            count @ ..=2 => (0..count).for_each(|at| self.doom(scope.child(at), worker, later)),
            _ => scope.children().for_each(|node| later(Part::Node(node.ptr()))),
        }
    }

    #[inline]
    fn doom(&mut self, node: NodeRef<'_>, worker: usize, later: &mut impl FnMut(Part)) {
        if node.life.get() == Life::Done {
            return;
        }
        node.life.set(Life::Doomed);
        if let Some(inner) = node.joining() {
            return later(Part::Scope(inner));
        } else if node.link().is_parked() || node.peek_wait(|wait| matches!(wait, Wait::Any(_))) {
            self.entangled.push(node.ptr());
        }
        (node.home.get() == Home::Unsettled).then(|| node.home.set(Home::Anywhere));
        let to = node.listed_on().unwrap_or(worker);
        (self.leaves.len() <= to).then(|| self.leaves.resize_with(to + 1, Vec::new));
        // SAFETY: it is taken out of every list before it is queued, but for those of the due.
        self.leaves[to].push(unsafe { Held::claim(node.ptr()) });
    }
}

impl NodeRef<'_> {
    /// The worker whose timers, table of calls or lane of a signal this has joined.
    #[inline]
    fn listed_on(self) -> Option<usize> {
        self.peek_wait(|wait| match wait {
            Wait::Timer(_) | Wait::Value(_) => Some(self.link().slot().worker as usize),
            Wait::Call(worker, _) => Some(*worker as usize),
            _ => None,
        })
    }
}

impl Worker {
    /// Takes the leaves that were left with this worker out of its lists, and gives them.
    fn withdraw_leaves(&self) -> Vec<Held> {
        let leaves = self.local.dying.take();
        // SAFETY: those that are still in a list were left with that list's worker.
        leaves.iter().for_each(|leaf| unsafe { self.withdraw(leaf.node()) });
        leaves
    }

    fn destroy_leaves(&self) {
        self.push_all(self.tasks(self.withdraw_leaves()).rev());
    }
}

impl Run {
    /// Destroys every process under `scopes`, which have not ended.
    pub(in crate::trusted::engine) fn kill(&mut self, scopes: Vec<Ptr<Scope>>) {
        let (mut hooked, mut summoned, mut taken_over) = (Vec::new(), Vec::new(), Vec::new());
        for mut doomed in self.doom(scopes) {
            // SAFETY: it is among the leaves, and no phase is open.
            doomed.entangled.into_iter().for_each(|leaf| self.withdraw(unsafe { leaf.get() }));
            hooked.append(&mut doomed.hooked);
            for (worker, mut leaves) in
                self.scheduler.exclusive().workers().iter().zip(doomed.leaves)
            {
                move_all(&mut leaves, &mut worker.local.dying.borrow_mut());
            }
        }
        // SAFETY: nothing has been destroyed yet.
        self.unhook(hooked.iter().map(|scope| unsafe { scope.get() }));
        for helper in &self.scheduler.exclusive().workers()[1..] {
            let is_worth_it = helper.local.dying.borrow().len() >= helper.nodes_worth_sharing();
            if is_worth_it {
                summoned.push(helper.index())
            } else {
                taken_over.extend(helper.withdraw_leaves())
            }
        }
        self.phase(&summoned, Worker::destroy_leaves, |leader| {
            leader.push_all(leader.tasks(taken_over).rev());
            leader.destroy_leaves();
        });
    }

    /// Goes breadth first, until it has found enough to share.
    fn doom(&mut self, scopes: Vec<Ptr<Scope>>) -> Vec<Doomed> {
        let (mut doomed, mut queue) = (Doomed::default(), VecDeque::new());
        // One may lie under another. Marked first, each is reached by one path only.
        // SAFETY: no phase is open.
        let mut scopes = Vec::from_iter(scopes.into_iter().map(|scope| unsafe { scope.get() }));
        scopes.retain(|scope| !scope.doomed.replace(true));
        scopes
            .into_iter()
            .for_each(|scope| doomed.open(scope, 0, &mut |part| queue.push_back(part)));
        let worth_sharing = self.leader().nodes_worth_sharing();
        while queue.len() < worth_sharing {
            let Some(part) = queue.pop_front() else { return vec![doomed] };
            doomed.visit(part, 0, &mut |part| queue.push_back(part));
        }
        let doom_below = |worker: &Worker, parts: &mut dyn Iterator<Item = Part>| {
            let (mut doomed, mut below) = (Doomed::default(), Vec::new());
            while let Some(part) = below.pop().or_else(|| parts.next()) {
                doomed.visit(part, worker.index(), &mut |part| below.push(part));
            }
            worker.local.note(|notes| notes.doomed.push(doomed));
        };
        self.phase(&[], |_| (), |leader| leader.share_each(queue.into_iter(), doom_below));
        self.notes.doomed.drain(..).chain([doomed]).collect()
    }

    /// Takes a process out of every list but those of the due.
    pub(super) fn withdraw(&self, node: NodeRef<'_>) {
        self.unpark(node);
        // SAFETY: no phase is open.
        unsafe {
            self.scheduler.exclusive().workers()[node.listed_on().unwrap_or(0)].withdraw(node)
        };
    }

    /// Cuts the ties of scopes that have ended or are doomed.
    pub(super) fn unhook<'a>(&self, scopes: impl Iterator<Item = ScopeRef<'a>> + Clone) {
        // Alarms first: one may be parked on a guard that is among these scopes.
        for scope in scopes.clone().filter(|scope| matches!(scope.hook.get(), Hook::Timeout)) {
            self.withdraw(scope.child(1));
            scope.child(1).life.set(Life::Done);
        }
        // SAFETY: no phase is open.
        scopes.for_each(|scope| unsafe { self.leader().unhook(scope) });
    }
}
