//! Who may touch which worker, and when: all of scheduling that safety rests on.
//!
//! A pool runs tasks in *phases*. The thread that owns the [`Scheduler`] is worker 0,
//! the *leader*, and the others are *helpers*. The leader opens a phase, and it closes
//! when the last [`Token`] comes back to the [`barrier`].
//!
//! To have a `&Worker` is the right to touch it, and there are two ways to get one:
//! 1. In a phase, the worker's own thread shows a token, and is lent an [`InPhase`].
//! 2. Between phases, the leader asks for an [`Exclusive`].
//!
//! A task is a [`Runnable`], which cannot be copied, and opens only in the phase that
//! made it. Queues, mail, stealing and sleep are left to [`crate::scheduler`], which is
//! not trusted. If it loses, keeps or misroutes a task or a token, a run hangs or aborts.

#[cfg(all(target_os = "linux", not(test)))]
mod affinity;
pub(crate) mod barrier;
mod leader;
mod loop_offer;
mod run_queue;
mod worker;

#[cfg(all(target_os = "linux", not(test)))]
pub(crate) use affinity::Affinity;
pub(crate) use barrier::Token;
pub(crate) use leader::{Exclusive, Pool, Scheduler, Seat, THREAD_STACK};
pub(crate) use worker::{InPhase, Runnable, Task, Worker};

use super::rules::require;

/// Where a task may run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    Anywhere,
    /// Anywhere, but it will stay where it first runs.
    Unsettled,
    At(u16),
}

/// What a pool runs.
///
/// The scheduler may call the safe methods at any time that their arguments allow, any
/// number of times, and on any worker. It may also panic in whatever they call of it.
pub(crate) trait Work: Sized + 'static {
    /// What a task stands for.
    type Item: Copy + Send;
    /// State of one worker.
    type Local: Send;
    /// State of the whole pool.
    type Global: Send + Sync;

    fn home(worker: &Worker<Self>, task: &Task<Self>) -> Home;

    /// Runs `task`, and may name one that this worker should run next.
    fn run(worker: &mut InPhase<'_, Self>, task: Task<Self>) -> Option<Task<Self>>;

    /// Hints that `next` is about to run, and that `later`, which a thief may have ended,
    /// comes up shortly. So of `later`, only the [`Runnable::hint`] may be taken.
    fn prefetch(_: &Worker<Self>, _next: &Task<Self>, _later: &Task<Self>) {}

    /// Hints that `task` is about to run, and that no list tells what comes after it.
    fn prefetch_beyond(_: &Worker<Self>, _task: &Task<Self>) {}

    /// Does this worker's share of a phase, when asked by [`Worker::summon`].
    fn summoned(worker: &mut InPhase<'_, Self>);

    /// Wraps all that a helper does with a token.
    ///
    /// # Safety
    /// The caller is the thread of `worker`, holds a token, and is on no fiber.
    unsafe fn on_helper<R>(worker: &Worker<Self>, work: impl FnOnce() -> R) -> R;
}
