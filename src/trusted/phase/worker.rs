//! A worker, the right to run tasks on it, and the tasks.

use super::{Pool, Token, Work, require};
use crate::scheduler::Queues;
use crate::sync::Cell;
use crate::trusted::raw::{Ptr, Unique};

/// The right to run an item once, in the phase that has the stamp beside it.
pub(crate) struct Runnable<T>(pub(super) T, pub(super) u64, pub(super) Unique);

pub(crate) type Task<W> = Runnable<<W as Work>::Item>;

impl<T: Copy> Runnable<T> {
    /// The item, unchecked. It may be gone, so only its address is of use.
    #[inline]
    pub(in crate::trusted) fn hint(&self) -> T {
        self.0
    }
}

/// It is not `Sync`, so a reference stays on the thread that was lent it.
pub(crate) struct Worker<W: Work> {
    pub(super) index: usize,
    pub(super) pool: Ptr<Pool<W>>,
    /// That of the open phase while an [`InPhase`] is lent, and otherwise 0.
    pub(super) stamp: Cell<u64>,
    /// Its run queue may have items left.
    pub(super) has_due: Cell<bool>,
    /// The phase in which its run queue was last filled.
    pub(super) offered_in: Cell<u64>,
    pub(crate) queues: Queues<W>,
    pub(crate) local: W::Local,
}

impl<W: Work> Worker<W> {
    /// In a phase, a helper's index means the same thread for as long as the pool has helpers.
    #[inline]
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    #[inline]
    pub(crate) fn pool(&self) -> &Pool<W> {
        // SAFETY: a worker is part of its pool, and is reached only while a scheduler or
        // a helper's thread shares that pool, which keeps it in place.
        unsafe { self.pool.raw().as_ref() }
    }

    #[inline]
    pub(crate) fn global(&self) -> &W::Global {
        &self.pool().global
    }

    /// The number of the open phase, which no other phase of any pool has had; 0 between phases.
    #[inline]
    pub(crate) fn phase(&self) -> u64 {
        self.stamp.get()
    }

    /// One more token of the open phase. Aborts between phases.
    #[inline]
    pub(crate) fn mint(&self) -> Token {
        require(self.phase() != 0, "a token is asked for between phases");
        // SAFETY: a worker has a stamp only while its thread shows a token.
        unsafe { self.pool().barrier.mint() }
    }

    /// # Safety
    /// A phase is open, and the caller gives up to the task its right to run `item`.
    #[inline]
    pub(in crate::trusted) unsafe fn runnable(&self, item: W::Item) -> Task<W> {
        Runnable(item, self.phase(), Unique)
    }

    /// The item, which nobody runs while `task` is borrowed. Aborts unless it is of the open phase.
    #[inline]
    pub(in crate::trusted) fn peek(&self, task: &Task<W>) -> W::Item {
        require(task.1 == self.phase(), "a task is of another phase");
        task.0
    }
}

/// A worker on its own thread, in an open phase. It is lent as `&mut`, and a step lends
/// out only the worker, so whoever has `&mut InPhase` is inside no step and no loop.
pub(crate) struct InPhase<'a, W: Work> {
    pub(super) worker: &'a Worker<W>,
    /// The first `in_hand` of these have been taken from the run queue, and not yet played.
    pub(super) due: &'a [W::Item],
    pub(super) in_hand: usize,
}

impl<W: Work> InPhase<'_, W> {
    /// Takes back the right to run the item. Aborts unless `task` is of this phase.
    #[inline]
    pub(in crate::trusted) fn open(&mut self, task: Task<W>) -> W::Item {
        self.peek(&task)
    }
}

impl<W: Work> std::ops::Deref for InPhase<'_, W> {
    type Target = Worker<W>;

    #[inline]
    fn deref(&self) -> &Worker<W> {
        self.worker
    }
}
