//! Loops over agents that are data.
//!
//! A loop is a fork whose branches cannot suspend, so they need no nodes of their
//! own. Each worker that takes part has one node on its stack, which stands for
//! one branch after another. Operators cannot tell it from any other, so program
//! order, random streams and failures are those of a fork.

use crate::scheduler::Home;
use crate::trusted::engine::tree::{Block, Ended, Life, Mark, Node, Scope};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::{Ptr, Unique};
use crate::trusted::rules::{require, without_unwinding};

/// A loop that is under way.
pub(crate) struct Loop {
    scope: Ptr<Scope>,
    epoch: u64,
    line: crate::error::Line,
    _unique: Unique,
}

/// A worker's stand-in for its agents.
#[derive(Clone, Copy)]
pub(crate) struct Agent<'a>(Here<'a>);

impl<'a> Agent<'a> {
    #[inline(always)]
    pub(crate) fn here(self) -> Here<'a> {
        self.0
    }

    /// Readies it for the next agent, after one that has failed.
    pub(crate) fn revive(self) {
        self.0.node.life.set(Life::Alive);
        self.0.node.set(Mark::TurnedAway, false);
    }
}

impl Loop {
    /// Aborts if `work` unwinds.
    #[inline]
    pub(crate) fn take_part(&self, worker: &Worker, work: impl FnOnce(Agent<'_>)) {
        require(worker.clock().epoch == self.epoch, "a loop is of another run");
        let stand_in = Node::stand_in(self.line);
        stand_in.enrol(self.scope, 0, Home::At(worker.index() as u16));
        let outer = worker.local.process.replace(Some(Ptr::new(&stand_in)));
        // SAFETY: it is current only until this returns, and no operator begins a wait on a stand-in.
        without_unwinding(|| work(Agent(Here::new(worker, unsafe { Ptr::new(&stand_in).get() }))));
        worker.local.process.set(outer);
    }
}

impl Here<'_> {
    /// Forks a loop, which ends when `share` returns. Aborts if that unwinds.
    #[inline]
    pub(crate) fn fork_loop(self, share: impl FnOnce(&Loop)) {
        require(self.life() != Life::Doomed, "a loop was begun at closure");
        let (block, worker) = (Block::of_loop(), self.worker());
        block.scope().fork_from(&self.node);
        let scope = block.launch();
        let (epoch, line) = (worker.clock().epoch, self.counters().line.get());
        let ongoing = Loop { scope, epoch, line, _unique: Unique };
        // Hidden, so that nothing acts as this process while its agents run.
        let process = worker.local.process.take();
        without_unwinding(|| share(&ongoing));
        worker.local.process.set(process);
        // SAFETY: it has no children, and its stand-ins have borrowed `ongoing`.
        let scope = unsafe { Ended::claim(scope) };
        scope.scope().is_retained().then(|| self.node.scope().retain());
        worker.release(scope);
    }
}
