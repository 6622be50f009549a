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
    /// Processes run: each time that a worker took one up in the open phase, or woke a crowd.
    pub steps: u64,
    /// Times that a worker took processes from another's queue.
    pub steals: u64,
    /// How long the open phase took.
    pub open: Duration,
    /// How long the closure took, destructors of preempted code included.
    pub closure: Duration,
    /// The part of both that no second thread could take, by its cause.
    pub serial: Serial,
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

/// The time in an instant during which one worker was at work, and had nothing to give another.
///
/// More threads do not shorten it. Work that could have been shared does not count, even
/// if it was too short to be worth that, or if there is only one thread. The
/// exception is a world, which one thread builds in one piece.
///
/// ```
/// # use std::time::Duration;
/// let runtime = downbeat::Runtime::builder().statistics(true).build()?;
/// let report = async { std::thread::sleep(Duration::from_millis(5)) };
/// let mut machine = runtime.start_async(|_| report)?;
/// machine.react()?;
/// let instant = machine.statistics().unwrap();
/// assert!(instant.serial.lone_process >= Duration::from_millis(5));
/// let share = instant.serial.total().div_duration_f64(instant.open + instant.closure);
/// println!("no number of threads makes this more than {:.1} times as fast", 1.0 / share);
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Serial {
    /// One process ran, or was destroyed, and no other could. Fork its work, or use `for_each`.
    pub lone_process: Duration,
    /// Direct processes waited for the thread that their stacks had started on.
    /// Use the async style, or `compute`.
    pub started_stacks: Duration,
    /// Handing out the processes that were due, and emitting the host's inputs.
    pub dealing: Duration,
    /// Admitting members to groups, and clearing away what has ended.
    pub births_and_deaths: Duration,
    /// Folds in program order, waking those that wait, and what cannot be shared of building worlds.
    pub signals: Duration,
    /// Finding the processes that a `watch` or `timeout` destroys.
    pub preemption: Duration,
    /// Reclaiming keyed signals.
    pub keys: Duration,
}

impl Serial {
    /// The sum of all causes.
    #[must_use]
    pub fn total(&self) -> Duration {
        let Self {
            lone_process,
            started_stacks,
            dealing,
            births_and_deaths,
            signals,
            preemption,
            keys,
        } = *self;
        lone_process + started_stacks + dealing + births_and_deaths + signals + preemption + keys
    }
}

impl Statistics {
    pub(crate) fn new(
        instant: u64,
        open: Duration,
        closure: Duration,
        serial: Serial,
        workers: Vec<WorkerLoad>,
    ) -> Self {
        let steps = workers.iter().map(|worker| worker.steps).sum();
        let steals = workers.iter().map(|worker| worker.steals).sum();
        Self { instant, steps, steals, open, closure, serial, workers }
    }
}
