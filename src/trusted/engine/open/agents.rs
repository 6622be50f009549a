//! Loops over agents that are data.
//!
//! A loop is a fork whose branches cannot suspend, so they need no nodes of their
//! own. Each worker that takes part has one node on its stack, which stands for
//! one branch after another. Operators cannot tell it from any other, so program
//! order, random streams and failures are those of a fork.

use crate::scheduler::{Home, Piece};
use crate::sync::{AtomicBool, Ordering};
use crate::trusted::engine::tree::{Block, Life, Mark, Node, NodeRef, ScopeRef};
use crate::trusted::engine::{Here, Worker, catch};
use crate::trusted::raw::Ptr;
use std::ptr::NonNull;

/// One worker's part in a loop.
pub(crate) struct Participant<'a> {
    here: Here<'a>,
    line: crate::error::Line,
    failed: &'a AtomicBool,
    /// The index after the last piece.
    end: usize,
}

impl Participant<'_> {
    #[inline]
    pub(crate) fn worker(&self) -> &Worker {
        self.here.worker
    }

    /// Starts a piece. The emissions of consecutive pieces are one batch.
    #[inline]
    pub(crate) fn begin<T>(&mut self, piece: &Piece<'_, T>) {
        if std::mem::replace(&mut self.end, piece.start + piece.items.len()) != piece.start {
            self.here.worker.local.begin_batch();
        }
    }

    /// Runs `body` as the branch `index`.
    #[inline(always)]
    pub(crate) fn act(&self, index: usize, body: impl FnOnce(Here<'_>)) {
        let Here { node, worker } = self.here;
        node.branch.set(index as u32);
        node.forks.set(0);
        node.operators.set(0);
        node.line.set(self.line);
        if let Err(panic) = catch(|| body(self.here)) {
            self.here.crash(panic);
            node.life.set(Life::Refused);
        }
        worker.local.recycle_stream(&node);
        if node.life.get() != Life::Alive {
            self.recover();
        }
    }

    /// The other branches go on after a failure, as which failure is reported must not
    /// depend on which ran first.
    #[cold]
    fn recover(&self) {
        // Relaxed: read by the loop's owner once its helpers have left.
        self.failed.store(true, Ordering::Relaxed);
        self.here.node.life.set(Life::Alive);
        self.here.node.set(Mark::TurnedAway, false);
    }
}

impl Worker {
    fn participate(
        &self,
        scope: ScopeRef,
        (line, failed): (crate::error::Line, &AtomicBool),
        work: impl FnOnce(&mut Participant<'_>),
    ) {
        let stand_in = Node::stand_in(line);
        stand_in.enrol(scope, 0, Home::At(self.index() as u16));
        // SAFETY: the node is current only until this returns, and no operator that
        // could put it in a list begins on a node that is not placed `Anywhere`.
        let node: NodeRef = unsafe { Ptr::new(NonNull::from(&stand_in)) };
        let outer = self.local.current();
        self.local.set_current(Some(node));
        let in_outer_loop = self.local.batch.get() != 0;
        let here = Here { worker: self, node };
        work(&mut Participant { here, line, failed, end: usize::MAX });
        self.local.set_current(outer);
        if in_outer_loop { self.local.begin_batch() } else { self.local.batch.set(0) }
    }
}

impl Here<'_> {
    /// Forks a branch for each of `items`, and has `work` run those of each worker.
    /// If one fails the instant, this process is refused.
    ///
    /// `work` must take all the pieces that it is given, and catch all user code.
    #[inline]
    pub(in crate::trusted) fn fork_over<'a, T: Send>(
        self,
        items: &'a mut [T],
        work: impl Fn(&mut Participant<'_>, &mut dyn Iterator<Item = Piece<'a, T>>) + Sync,
    ) {
        let Self { worker, node: parent } = self;
        let (scope, line) = (Block::childless().into_scope(), parent.line.get());
        scope.inherit(parent.scope(), Some(parent));
        scope.fork_at(parent.place(), parent.seed());
        parent.forks.set(parent.forks.get() + 1);
        let failed = AtomicBool::new(false);
        crate::trusted::engine::failure::NoUnwinding::during(|| {
            worker.split(items, &|worker, mut pieces| {
                worker.participate(scope, (line, &failed), |part| work(part, &mut pieces));
            });
        });
        worker.release(scope);
        // Relaxed: `split` has waited for the helpers.
        if failed.load(Ordering::Relaxed) {
            parent.life.set(Life::Refused);
        }
    }
}
