//! Measurements of one instant.

use std::time::Duration;

/// How one instant went. Unlike results, all of this depends on the schedule.
///
/// ```
/// let runtime = downbeat::Runtime::builder().threads(1).statistics(true).build()?;
/// let mut machine = runtime.start_async(|cx| cx.parallel_each(0..10, |_| cx.pause_for(2)))?;
/// machine.react()?;
/// assert_eq!(machine.statistics().map(|instant| instant.steps), Some(11));
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The instant that was measured.
    pub instant: u64,
    /// Processes run: each time that a worker took one up in the open phase.
    pub steps: u64,
    /// Times that a worker took processes from another's queue.
    pub steals: u64,
    /// How long the open phase took.
    pub open: Duration,
    /// How long the closure took, destructors of preempted code included.
    pub closure: Duration,
    /// Each worker's part in the open phase. The first is the calling thread.
    pub workers: Vec<WorkerLoad>,
}

/// One worker's part in an open phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkerLoad {
    /// Processes that it took up.
    pub steps: u64,
    /// Times that it took processes from another's queue.
    pub steals: u64,
    /// How long it had work.
    pub busy: Duration,
}

impl Statistics {
    pub(crate) fn new(
        instant: u64,
        open: Duration,
        closure: Duration,
        workers: Vec<WorkerLoad>,
    ) -> Self {
        let steps = workers.iter().map(|worker| worker.steps).sum();
        let steals = workers.iter().map(|worker| worker.steals).sum();
        Self { instant, steps, steals, open, closure, workers }
    }
}
