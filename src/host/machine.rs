//! A run that the host steps.

use super::inbox::{Inbox, Pace};
use super::runtime::{RuntimeState, Style};
use super::{Remote, Tape};
use crate::error::{Error, Line, Misuse};
use crate::queue::Directory;
use crate::run::{Input, Outlook, is_in_run};
use crate::trusted::Execution;
use crate::{Broadcast, Shared, Statistics, Trace, Waiter};
use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Instant;

/// Where a machine stands after an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The root has returned.
    Finished,
    /// Something is due in a later instant.
    Running,
    /// Only an input can wake anything.
    Idle,
}

/// A program in progress, which the host advances one instant at a time.
///
/// It stays on the thread that started it, which is one of its workers.
/// Dropping it destroys the processes that are left, children first.
///
/// A direct-style machine must not outlast a thread-local that a suspended process
/// borrows. So if one suspends inside `LocalKey::with`, drop the machine before
/// its thread ends: neither forget it nor keep it in a thread-local. The compiler
/// cannot check this; `docs/limits.md` has the details.
///
/// ```
/// # use downbeat::{Runtime, Signal, Status};
/// let (question, answer) = (Signal::<u32>::new(), Signal::new());
/// let (asked, answered) = (question.clone(), answer.clone());
/// let mut machine = Runtime::new()?.start_async(|cx| async move {
///     let number = cx.wait_immediate(&asked).await;
///     cx.emit(&answered, *number * 2);
/// })?;
///
/// assert_eq!(machine.react()?, Status::Idle);
/// machine.input(&question, 21);
/// assert_eq!(machine.react()?, Status::Finished);
/// assert_eq!(machine.output(&answer).as_deref(), Some(&42));
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Machine<T> {
    runtime: Arc<RuntimeState>,
    execution: Execution<T>,
    style: Style,
    /// The next to run.
    instant: u64,
    failure: Option<Error>,
    outlook: Outlook,
    /// The instant before the next ran, and did not fail.
    has_outputs: bool,
    inputs: Vec<Input>,
    pub(super) inbox: Option<Arc<Inbox>>,
    tape: Option<Box<dyn Tape>>,
    statistics: Option<Statistics>,
    trace: Trace,
    /// Its place among the runtime's traces, if that keeps them.
    trace_index: usize,
}

impl<T> Machine<T> {
    pub(super) fn new(runtime: Arc<RuntimeState>, execution: Execution<T>, style: Style) -> Self {
        let trace_index = runtime.traces.as_ref().map_or(0, |traces| {
            let mut traces = traces.lock();
            traces.push(Trace::default());
            traces.len() - 1
        });
        Self {
            runtime,
            execution,
            style,
            instant: 0,
            failure: None,
            outlook: Outlook::Running(0),
            has_outputs: false,
            inputs: Vec::new(),
            inbox: None,
            tape: None,
            statistics: None,
            trace: Trace::default(),
            trace_index,
        }
    }

    /// Makes `signal` present from the start of the next instant. In a fold,
    /// inputs come first, in the order given. Once the run is over, it does nothing.
    #[track_caller]
    pub fn input<S: Broadcast>(&mut self, signal: &S, value: S::Emitted) {
        if self.is_live() {
            self.inputs.push(Input::new(signal, value, Location::caller()));
        }
    }

    /// Runs one instant. A finished machine stays finished.
    ///
    /// # Errors
    /// Whatever failed the instant. The processes are then destroyed, and every
    /// later call gives the same error. [`Error::Misuse`] leaves the machine as it is
    /// if it only says that no instant can run here: inside a process, after `fork()`,
    /// or, in the direct style, while this thread is panicking.
    #[track_caller]
    pub fn react(&mut self) -> Result<Status, Error> {
        self.react_at(Location::caller())
    }

    #[inline]
    pub(super) fn react_at(&mut self, line: Line) -> Result<Status, Error> {
        self.check_surroundings(line)?;
        self.has_outputs = false;
        if !self.is_live() {
            return self.failure.clone().map_or(Ok(Status::Finished), Err);
        }
        let instant = self.instant();
        self.gather_inputs(instant).inspect_err(|error| self.conclude(Some(error.clone())))?;
        self.run_instant()?;
        if self.runtime.settings.trace {
            self.extend_trace(instant);
        }
        self.has_outputs = true;
        if let Some(upkeep) = self.execution.upkeep() {
            if self.runtime.settings.statistics {
                self.statistics = upkeep.statistics.take();
            }
            if let Some(restored) = upkeep.reports.restored.take() {
                self.catch_up(restored)?;
            }
        }
        if self.outlook == Outlook::Finished {
            self.conclude(None);
        }
        Ok(self.status())
    }

    /// The value of `signal`, if it was present in the instant that has just run.
    #[must_use]
    pub fn output<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        self.has_outputs.then(|| self.execution.output(signal.source(), self.instant))?
    }

    /// The number of the next instant to run. The first is 0.
    #[must_use]
    pub fn instant(&self) -> u64 {
        self.instant
    }

    /// Runs to the end, as fast as possible, and gives the root's value. On a
    /// machine that has finished, it only gives the value.
    ///
    /// It jumps over instants in which nothing is due. An idle machine sleeps
    /// until a [`Remote`] gives it an input.
    ///
    /// # Errors
    /// As [`react`](Self::react). Also [`Error::Stuck`] if the machine is idle and
    /// has no `Remote`; the host may then give it an input, and go on.
    #[track_caller]
    pub fn run(&mut self) -> Result<T, Error> {
        self.run_at(Location::caller())
    }

    pub(super) fn run_at(&mut self, line: Line) -> Result<T, Error> {
        while !self.is_finished() {
            if !self.has_inputs() {
                match self.next_scheduled() {
                    Some(due) if due > self.instant() => self.skip_to(due),
                    Some(_) => {}
                    None => self.await_input(None, line)?,
                }
            }
            if let Some(inbox) = &self.inbox {
                inbox.await_resumption();
            }
            self.react_at(line)?;
        }
        self.take_result(line)
    }

    /// Runs all instants before `instant`, and jumps over those in which nothing is due. Unless the
    /// root returns first, `instant` is then the next to run. It does not wait for a [`Remote`].
    ///
    /// ```
    /// # use downbeat::{Runtime, Status};
    /// let mut machine = Runtime::new()?.start_async(|cx| cx.pause_for(1_000_000_000))?;
    /// assert_eq!(machine.run_until(500)?, Status::Running);
    /// assert_eq!((machine.instant(), machine.next_due()), (500, Some(1_000_000_000)));
    /// assert_eq!(machine.run_until(2_000_000_000)?, Status::Finished);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`react`](Self::react).
    #[track_caller]
    pub fn run_until(&mut self, instant: u64) -> Result<Status, Error> {
        // No timer goes off after this, and counting on from it cannot overflow.
        let (line, end) = (Location::caller(), instant.min(u64::MAX / 2));
        self.check_surroundings(line)?;
        while self.is_live() && self.instant < end {
            let due = self.next_due().map_or(end, |due| due.min(end));
            if due > self.instant {
                self.skip_to(due);
            }
            if self.instant < end {
                self.inbox.iter().for_each(|inbox| inbox.await_resumption());
                self.react_at(line)?;
            }
        }
        self.failure.clone().map_or(Ok(self.status()), Err)
    }

    /// The next instant in which something will happen: the very next, if it has an input.
    /// Nothing if the machine is idle or the run is over.
    #[must_use]
    pub fn next_due(&self) -> Option<u64> {
        let due = if self.has_inputs() { Some(self.instant) } else { self.next_scheduled() };
        due.filter(|_| self.is_live())
    }

    #[inline]
    fn next_scheduled(&self) -> Option<u64> {
        if self.execution.run()?.leader().global().own.directory.has_strays() {
            return Some(self.instant);
        }
        let timer = if let Outlook::Running(due) = self.outlook { Some(due) } else { None };
        timer.into_iter().chain(self.next_on_tape()).min()
    }

    fn status(&self) -> Status {
        match self.outlook {
            Outlook::Finished => Status::Finished,
            Outlook::Running(_) => Status::Running,
            Outlook::Idle => Status::Idle,
        }
    }

    /// Ends a run that is not over with [`Error::Stopped`], and destroys its
    /// processes. This is how the observer of [`run_every`](Self::run_every) leaves.
    ///
    /// ```
    /// # use downbeat::{Error, Runtime};
    /// let mut machine = Runtime::new()?.start_async(|cx| cx.pause_for(1000))?;
    /// let period = std::time::Duration::from_millis(1);
    /// let outcome = machine.run_every(period, |machine, beat| {
    ///     if beat.instant == 2 {
    ///         machine.stop();
    ///     }
    /// });
    /// assert!(matches!(outcome, Err(Error::Stopped { instant: 3, .. })));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn stop(&mut self) {
        if self.is_live() {
            self.conclude(Some(Error::Stopped { instant: self.instant() }));
        }
    }

    /// A handle through which other threads give inputs, or stop the run.
    pub fn remote(&mut self) -> Remote {
        let is_live = self.is_live();
        let inbox = self.inbox.get_or_insert_with(Inbox::new);
        if !is_live {
            inbox.close();
        }
        Remote::new(inbox)
    }

    /// Who waits for what, grouped by source line. Processes that wait for their
    /// own branches or bodies are left out.
    #[must_use]
    pub fn waiting(&self) -> Vec<Waiter> {
        let mut counts = BTreeMap::new();
        let directory = self.execution.run().map(|run| &run.leader().global().own.directory);
        let called = directory.map(Directory::waiters).unwrap_or_default();
        for waiter in self.execution.waiting(self.instant, &|pager| called.get(&pager).cloned()) {
            *counts.entry(waiter).or_default() += 1;
        }
        let entry = |((line, waits_for), processes)| Waiter { line, waits_for, processes };
        counts.into_iter().map(entry).collect()
    }

    /// Measurements of the last instant, if [`Builder::statistics`](crate::Builder::statistics) is on.
    #[must_use]
    pub fn statistics(&self) -> Option<&Statistics> {
        self.statistics.as_ref()
    }

    /// The named signals of all instants since the last call. Empty unless
    /// [`Builder::trace`](crate::Builder::trace) is on.
    pub fn take_trace(&mut self) -> Trace {
        std::mem::take(&mut self.trace)
    }

    #[inline]
    fn check_surroundings(&mut self, line: Line) -> Result<(), Error> {
        let obstacle = if is_in_run() {
            Misuse::NestedRun
        } else if self.execution.has_lost_threads() {
            Misuse::Forked
        } else if self.style != Style::Async && self.is_live() && std::thread::panicking() {
            Misuse::PanickingHost
        } else {
            return Ok(());
        };
        Err(self.misuse(obstacle, line))
    }

    #[inline]
    fn run_instant(&mut self) -> Result<(), Error> {
        let outlook = self.execution.react(self.instant, &mut self.inputs);
        self.outlook = outlook.inspect_err(|error| self.conclude(Some(error.clone())))?;
        self.instant += 1;
        Ok(())
    }

    /// Completes the inputs of the instant that is about to run, unless the run is to end first.
    #[inline]
    fn gather_inputs(&mut self, instant: u64) -> Result<(), Error> {
        if self.inbox.as_ref().is_some_and(|inbox| !inbox.deliver(&mut self.inputs)) {
            return Err(Error::Stopped { instant });
        }
        self.tape.as_mut().map_or(Ok(()), |tape| tape.before_instant(instant, &mut self.inputs))
    }

    /// Passes over the instants before that of a checkpoint, for which the root alone waits.
    #[cold]
    fn catch_up(&mut self, restored: u64) -> Result<(), Error> {
        while self.outlook == Outlook::Running(restored) && self.instant() < restored {
            self.has_outputs = false;
            if self.is_at_rest() {
                self.instant = restored;
            } else {
                self.run_instant()?;
            }
        }
        Ok(())
    }

    fn extend_trace(&mut self, instant: u64) {
        let entries = self
            .execution
            .upkeep()
            .map(|it| std::mem::take(&mut it.reports.traced))
            .unwrap_or_default();
        if let Some(traces) = &self.runtime.traces {
            // A machine may outlive the check that has taken the traces.
            if let Some(trace) = traces.lock().get_mut(self.trace_index) {
                trace.record(instant, entries.clone());
            }
        }
        self.trace.record(instant, entries);
    }

    fn misuse(&self, kind: Misuse, line: Line) -> Error {
        Error::misuse(self.instant(), kind, line)
    }

    pub(super) fn take_result(&mut self, line: Line) -> Result<T, Error> {
        self.execution.result.take().ok_or_else(|| self.misuse(Misuse::ResultTaken, line))
    }

    pub(super) fn is_live(&self) -> bool {
        self.execution.run().is_some()
    }

    pub(super) fn is_finished(&self) -> bool {
        !self.is_live() && self.failure.is_none()
    }

    #[inline]
    pub(super) fn has_inputs(&self) -> bool {
        !self.inputs.is_empty() || self.inbox.as_ref().is_some_and(|inbox| inbox.has_news())
    }

    /// Whether instants without an input would change nothing at all.
    pub(super) fn is_at_rest(&self) -> bool {
        self.execution
            .run()
            .is_some_and(|run| run.has_only_timers() && !run.upkeep.has_candidates(run.leader()))
    }

    /// Passes over instants in which nothing is due, if that changes nothing.
    pub(super) fn skip_to(&mut self, instant: u64) {
        if instant >= self.instant && self.is_at_rest() {
            (self.instant, self.has_outputs) = (instant, false);
        }
    }

    /// Sleeps until another thread has news, or leaves `pace` if that is given; or fails if none can.
    pub(super) fn await_input(&mut self, pace: Option<Pace>, line: Line) -> Result<(), Error> {
        self.check_surroundings(line)?;
        if !self.is_live() || self.inbox.as_ref().is_some_and(|inbox| inbox.await_news(pace)) {
            return Ok(());
        }
        Err(Error::Stuck { instant: self.instant().saturating_sub(1), waiting: self.waiting() })
    }

    /// Sleeps until `deadline`, or until another thread stops the run. Returns false if one leaves
    /// `pace` first.
    pub(super) fn sleep_until(&self, deadline: Instant, pace: Pace) -> bool {
        self.execution.run().inspect(|run| run.scheduler().rest_until(deadline));
        let Some(inbox) = &self.inbox else {
            std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
            return true;
        };
        inbox.await_deadline(deadline, pace)
    }

    /// The next instant in which a recording that is being replayed has inputs, or ends.
    pub(super) fn next_on_tape(&self) -> Option<u64> {
        self.tape.as_ref()?.due()
    }

    /// Ends the run, if it is live, and frees its threads for the next.
    fn conclude(&mut self, failure: Option<Error>) {
        if self.is_live() {
            self.failure = failure;
            if let Some(mut tape) = self.tape.take() {
                tape.end(self.instant());
            }
            self.runtime.give_back(self.execution.end());
            if let Some(inbox) = &self.inbox {
                inbox.close();
            }
        }
    }
}

/// For recordings.
#[cfg(feature = "serde")]
impl<T> Machine<T> {
    pub(crate) fn seed(&self) -> u64 {
        self.runtime.settings.seed
    }

    pub(crate) fn can_take_tape(&self) -> bool {
        self.is_live() && self.instant() == 0 && self.tape.is_none()
    }

    pub(crate) fn set_tape(&mut self, tape: Box<dyn Tape>) {
        self.tape = Some(tape);
    }
}

impl<T> Drop for Machine<T> {
    fn drop(&mut self) {
        self.conclude(None);
    }
}

impl<T> fmt::Debug for Machine<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Machine").field("instant", &self.instant()).finish_non_exhaustive()
    }
}

#[cfg(all(test, not(feature = "loom-models")))]
#[path = "../../tests/unit/without_help.rs"]
mod tests;
