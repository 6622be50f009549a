//! Kills the processes under fired watches, children first.
//!
//! First each subtree is doomed, by all workers if it is wide. Then the leader
//! cuts the ties that several workers share. A last phase destroys the processes:
//! each worker takes the leaves out of its own lists and queues them, and each
//! parent follows its last child, as after a join.

use crate::policy::dealing::NODES_WORTH_SHARING;
use crate::scheduler::Home;
use crate::sync::TIMED;
use crate::trusted::engine::tree::{Hook, Life, NodeRef, ScopeRef, Wait, move_all};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::signal::Listed;
use std::collections::VecDeque;
use std::mem::take;

/// A part of a subtree that has yet to be doomed.
#[derive(Clone, Copy)]
enum Part {
    Scope(ScopeRef),
    Node(NodeRef),
}

/// What one worker has doomed.
#[derive(Default)]
pub(in crate::trusted::engine) struct Doomed {
    /// The leaves, by the worker that is to queue them.
    leaves: Vec<Vec<NodeRef>>,
    /// Those of them that wait in a list which is no one worker's.
    entangled: Vec<NodeRef>,
    /// The scopes that are tied to something outside the subtree.
    hooked: Vec<ScopeRef>,
}

impl Doomed {
    /// Dooms `part`, and gives `later` what lies below it.
    #[inline]
    fn visit(&mut self, part: Part, worker: usize, later: &mut impl Extend<Part>) {
        match part {
            Part::Scope(scope) if scope.doomed.get() => {}
            Part::Scope(scope) => {
                scope.doomed.set(true);
                self.open(scope, worker, later);
            }
            Part::Node(node) => self.doom(node, worker, later),
        }
    }

    #[inline]
    fn open(&mut self, scope: ScopeRef, worker: usize, later: &mut impl Extend<Part>) {
        // Its nodes may stand in the lists of those due next instant.
        scope.retain();
        if !matches!(scope.hook.get(), Hook::None | Hook::Member(_)) {
            self.hooked.push(scope);
        }
        if let Hook::Group(group) = scope.hook.get() {
            later.extend(group.members().map(Part::Scope));
        }
        if scope.children().len() <= 2 {
            scope.children().for_each(|node| self.doom(node, worker, later));
        } else {
            later.extend(scope.children().map(Part::Node));
        }
    }

    #[inline]
    fn doom(&mut self, node: NodeRef, worker: usize, later: &mut impl Extend<Part>) {
        if node.life.get() == Life::Done {
            return;
        }
        node.life.set(Life::Doomed);
        if let Some(inner) = node.joining() {
            return later.extend([Part::Scope(inner)]);
        }
        if node.link().is_parked() || node.peek_wait(|wait| matches!(wait, Wait::Any(_))) {
            self.entangled.push(node);
        }
        if node.home.get() == Home::Unsettled {
            node.home.set(Home::Anywhere);
        }
        let to = node.listed_on().unwrap_or(worker);
        if self.leaves.len() <= to {
            self.leaves.resize_with(to + 1, Vec::new);
        }
        self.leaves[to].push(node);
    }
}

impl NodeRef {
    /// The worker whose timers, or whose lane of a signal, this has joined.
    #[inline]
    fn listed_on(self) -> Option<usize> {
        let is_listed = self.peek_wait(|wait| matches!(wait, Wait::Timer(_) | Wait::Value(_)));
        is_listed.then(|| self.link().slot().worker())
    }
}

impl Worker {
    /// So many nodes or scopes are worth a phase on all workers. Tests take that way with few.
    pub(in crate::trusted::engine) fn nodes_worth_sharing(&self) -> usize {
        match self.settings().threads {
            1 => usize::MAX,
            _ if self.is_shuffled() || !TIMED => 3,
            _ => NODES_WORTH_SHARING,
        }
    }

    /// Takes the leaves that were left with this worker out of its lists, and gives them.
    fn withdraw_leaves(&self) -> Vec<NodeRef> {
        let leaves = self.local.dying.take();
        leaves.iter().for_each(|&leaf| self.withdraw(leaf));
        leaves
    }

    pub(in crate::trusted::engine) fn destroy_leaves(&self) {
        self.push_all(self.withdraw_leaves().into_iter().rev().map(|node| self.task(node)));
    }
}

impl Run {
    /// Destroys every process under `scopes`.
    pub(in crate::trusted) fn kill(&mut self, scopes: Vec<ScopeRef>) {
        let mut hooked = Vec::new();
        for mut doomed in self.doom(scopes) {
            doomed.entangled.into_iter().for_each(|leaf| self.withdraw(leaf));
            hooked.append(&mut doomed.hooked);
            for (worker, mut leaves) in self.scheduler.workers().iter().zip(doomed.leaves) {
                move_all(&mut leaves, &mut worker.local.dying.borrow_mut());
            }
        }
        self.unhook(&hooked);

        let (mut summoned, mut taken_over) = (Vec::new(), Vec::new());
        for helper in &self.scheduler.workers()[1..] {
            if helper.local.dying.borrow().len() >= helper.nodes_worth_sharing() {
                summoned.push(helper.index());
            } else {
                taken_over.extend(helper.withdraw_leaves());
            }
        }
        self.set_clock(|clock| clock.duty = Duty::DestroyLeaves);
        self.phase(|leader| {
            summoned.into_iter().for_each(|helper| leader.summon(helper));
            leader.push_all(taken_over.into_iter().rev().map(|node| leader.task(node)));
            leader.destroy_leaves();
        });
        self.set_clock(|clock| clock.duty = Duty::StartDue);
    }

    /// Goes breadth first, until it has found enough to share.
    fn doom(&mut self, mut scopes: Vec<ScopeRef>) -> Vec<Doomed> {
        // One may lie under another. Marked first, each is reached by one path only.
        scopes.retain(|scope| !scope.doomed.replace(true));
        let (mut doomed, mut queue) = (Doomed::default(), VecDeque::new());
        scopes.into_iter().for_each(|scope| doomed.open(scope, 0, &mut queue));
        let worth_sharing = self.scheduler.leader().nodes_worth_sharing();
        while queue.len() < worth_sharing {
            let Some(part) = queue.pop_front() else { return vec![doomed] };
            doomed.visit(part, 0, &mut queue);
        }
        self.phase(|leader| {
            leader.split(queue.make_contiguous(), &|worker, pieces| {
                let (mut doomed, mut below) = (Doomed::default(), Vec::new());
                for &mut part in pieces.flat_map(|piece| piece.items) {
                    below.push(part);
                    while let Some(part) = below.pop() {
                        doomed.visit(part, worker.index(), &mut below);
                    }
                }
                worker.local.note(|notes| notes.doomed.push(doomed));
            });
        });
        self.notes.doomed.push(doomed);
        take(&mut self.notes.doomed)
    }

    /// Takes a process out of every list but those of the due. Between phases.
    fn withdraw(&self, node: NodeRef) {
        node.unpark(self.scheduler.leader());
        self.scheduler.workers()[node.listed_on().unwrap_or(0)].withdraw(node);
    }

    /// Cuts the ties of scopes that have ended or are doomed.
    pub(in crate::trusted) fn unhook(&self, scopes: &[ScopeRef]) {
        // Alarms first: one may be parked on a guard that is among these scopes.
        for scope in scopes.iter().filter(|scope| matches!(scope.hook.get(), Hook::Timeout)) {
            let alarm = scope.child_at()(1);
            self.withdraw(alarm);
            alarm.life.set(Life::Done);
        }
        scopes.iter().for_each(|&scope| self.scheduler.leader().unhook(scope));
    }
}
