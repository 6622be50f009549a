//! Kills the processes under fired watches, children first.
//!
//! The leader dooms each subtree between phases, taking its processes out of
//! whatever they wait in. A phase of its own then destroys them: the leaves are
//! queued, and each parent follows its last child, as after a join.

use crate::trusted::engine::Run;
use crate::trusted::engine::tree::{Hook, Life, NodeRef, ScopeRef};
use crate::trusted::scheduler::Home;
use crate::trusted::signal::Listed;

impl ScopeRef {
    /// The members of a group; nothing for any other scope.
    pub(in crate::trusted) fn members(self) -> Vec<ScopeRef> {
        match self.hook.get() {
            Hook::Group(group) => group.members(),
            _ => Vec::new(),
        }
    }
}

impl Run {
    /// Destroys every process under `scopes`.
    pub(in crate::trusted) fn kill(&mut self, scopes: Vec<ScopeRef>) {
        let (mut unvisited, mut doomed, mut leaves) = (scopes, Vec::new(), Vec::new());
        while let Some(scope) = unvisited.pop() {
            if scope.doomed.replace(true) {
                continue;
            }
            // Its nodes may stand in the lists of those due next instant.
            scope.retain();
            doomed.push(scope);
            unvisited.extend(scope.members());
            for node in scope.children().filter(|node| node.life.get() != Life::Done) {
                node.life.set(Life::Doomed);
                match node.joining() {
                    Some(inner) => unvisited.push(inner),
                    None => leaves.push(node),
                }
            }
        }
        for &leaf in &leaves {
            self.withdraw(leaf);
            if leaf.home.get() == Home::Unsettled {
                leaf.home.set(Home::Anywhere);
            }
        }
        self.unhook(&doomed);
        self.phase(|leader| leader.push_all(leaves.into_iter().rev()));
    }

    /// Takes a process out of every list but those of the due.
    fn withdraw(&self, node: NodeRef) {
        node.link().withdraw();
        self.scheduler.workers()[node.link().slot().worker()].withdraw(node);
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
