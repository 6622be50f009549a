//! A run that the host steps.

use super::remote::{Inbox, Remote, input};
use super::runtime::RuntimeState;
use crate::error::{Error, Line, Misuse};
use crate::trusted::engine::tree::ResultReader;
use crate::trusted::engine::{Input, Outlook, Run};
use crate::trusted::signal::Moment;
use crate::{Broadcast, Shared, Statistics, Trace, Waiter};
use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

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

enum State<T> {
    Live(Box<Run>),
    Finished(Option<T>),
    Failed(Error),
}

/// A program in progress, which the host advances one instant at a time.
///
/// It stays on the thread that started it, which is one of its workers.
/// Dropping it destroys the processes that are left, children first.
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
    state: State<T>,
    reader: ResultReader<T>,
    run_id: u64,
    instant: u64,
    outlook: Outlook,
    /// The instant before `instant` ran, and did not fail.
    has_outputs: bool,
    inputs: Vec<Input>,
    inbox: Option<Arc<Inbox>>,
    statistics: Option<Statistics>,
    trace: Trace,
    /// Its place among the runtime's traces, if that keeps them.
    trace_index: usize,
    on_this_thread_only: PhantomData<*mut ()>,
}

impl<T> Machine<T> {
    /// `reader` must have come with the run's root.
    pub(super) fn new(runtime: Arc<RuntimeState>, run: Run, reader: ResultReader<T>) -> Self {
        let trace_index = runtime.traces.as_ref().map_or(0, |traces| {
            let mut traces = traces.lock();
            traces.push(Trace::default());
            traces.len() - 1
        });
        Self {
            runtime,
            run_id: run.id(),
            state: State::Live(Box::new(run)),
            reader,
            instant: 0,
            outlook: Outlook::Running(0),
            has_outputs: false,
            inputs: Vec::new(),
            inbox: None,
            statistics: None,
            trace: Trace::default(),
            trace_index,
            on_this_thread_only: PhantomData,
        }
    }

    /// Makes `signal` present from the start of the next instant. In a fold,
    /// inputs come first, in the order given. Once the run is over, it does nothing.
    #[track_caller]
    pub fn input<S: Broadcast>(&mut self, signal: &S, value: S::Emitted) {
        if self.is_live() {
            self.inputs.push(input(signal, value, Location::caller()));
        }
    }

    /// Runs one instant. A finished machine stays finished.
    ///
    /// # Errors
    /// Whatever failed the instant. The processes are then destroyed, and every
    /// later call gives the same error.
    #[track_caller]
    pub fn react(&mut self) -> Result<Status, Error> {
        self.react_at(Location::caller())
    }

    #[inline]
    pub(super) fn react_at(&mut self, line: Line) -> Result<Status, Error> {
        if Run::is_nested() {
            return Err(self.misuse(Misuse::NestedRun, line));
        }
        self.has_outputs = false;
        let run = match &mut self.state {
            State::Live(run) => run,
            State::Finished(_) => return Ok(Status::Finished),
            State::Failed(error) => return Err(error.clone()),
        };
        let stopped = self.inbox.as_ref().is_some_and(|inbox| !inbox.deliver(&mut self.inputs));
        let outlook = if stopped {
            Err(Error::Stopped { instant: self.instant })
        } else {
            run.react(&mut self.inputs)
        };
        self.outlook = match outlook {
            Ok(outlook) => outlook,
            Err(error) => {
                self.conclude(State::Failed(error.clone()));
                return Err(error);
            }
        };
        if self.runtime.settings.trace {
            let entries = run.take_traced();
            if let Some(traces) = &self.runtime.traces {
                traces.lock()[self.trace_index].record(self.instant, entries.clone());
            }
            self.trace.record(self.instant, entries);
        }
        if self.runtime.settings.statistics {
            self.statistics = run.statistics.take();
        }
        (self.instant, self.has_outputs) = (run.instant(), true);
        if let Some(root) = run.returned_root() {
            #[allow(unsafe_code)]
            // SAFETY: the reader came with the root, which has just ended.
            let result = unsafe { self.reader.read(root) };
            self.conclude(State::Finished(Some(result)));
        }
        Ok(match self.outlook {
            Outlook::Finished => Status::Finished,
            Outlook::Running(_) => Status::Running,
            Outlook::Idle => Status::Idle,
        })
    }

    /// The value of `signal`, if it was present in the instant that has just run.
    #[must_use]
    pub fn output<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        let header = signal.handle();
        let present = self.has_outputs
            && header.belongs_to(self.run_id)
            && header.was_present_before(self.instant);
        Some(present.then(|| signal.value(Moment::LAST))??.get().clone())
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
        let line = Location::caller();
        while !self.is_finished() {
            if !self.has_inputs() {
                match self.outlook {
                    Outlook::Running(due) if due > self.instant => self.skip_to(due),
                    Outlook::Idle => self.await_input()?,
                    _ => {}
                }
            }
            self.react_at(line)?;
        }
        self.take_result(line)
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
            self.conclude(State::Failed(Error::Stopped { instant: self.instant }));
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
        match &self.state {
            State::Live(run) => run.waiting(),
            _ => Vec::new(),
        }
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

    fn misuse(&self, kind: Misuse, line: Line) -> Error {
        Error::Misuse { instant: self.instant, kind, line }
    }

    pub(super) fn take_result(&mut self, line: Line) -> Result<T, Error> {
        match &mut self.state {
            State::Finished(result) => result.take(),
            _ => None,
        }
        .ok_or_else(|| self.misuse(Misuse::ResultTaken, line))
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.state, State::Live(_))
    }

    pub(super) fn is_finished(&self) -> bool {
        matches!(self.state, State::Finished(_))
    }

    #[inline]
    pub(super) fn has_inputs(&self) -> bool {
        !self.inputs.is_empty() || self.inbox.as_ref().is_some_and(|inbox| inbox.has_news())
    }

    /// Whether instants without an input would change nothing at all.
    pub(super) fn is_at_rest(&self) -> bool {
        matches!(&self.state, State::Live(run) if run.is_at_rest())
    }

    /// Passes over instants in which nothing is due, if that changes nothing.
    pub(super) fn skip_to(&mut self, instant: u64) {
        let State::Live(run) = &mut self.state else { return };
        if run.is_at_rest() {
            run.skip_to(instant);
            (self.instant, self.has_outputs) = (instant, false);
        }
    }

    /// Sleeps until another thread has news, or fails if none can.
    pub(super) fn await_input(&self) -> Result<(), Error> {
        if !self.is_live() || self.inbox.as_ref().is_some_and(|inbox| inbox.await_news()) {
            return Ok(());
        }
        Err(Error::Stuck { instant: self.instant.saturating_sub(1), waiting: self.waiting() })
    }

    /// Sleeps until `deadline`, or until another thread stops the run.
    pub(super) fn sleep_until(&self, deadline: std::time::Instant) {
        match &self.inbox {
            Some(inbox) => inbox.await_stop(deadline),
            None => {
                std::thread::sleep(deadline.saturating_duration_since(std::time::Instant::now()))
            }
        }
    }

    /// Ends the run, if it is live, and frees its threads for the next.
    fn conclude(&mut self, state: State<T>) {
        if let State::Live(run) = std::mem::replace(&mut self.state, state) {
            self.runtime.give_back(run.end());
            if let Some(inbox) = &self.inbox {
                inbox.close();
            }
        }
    }
}

impl<T> Drop for Machine<T> {
    fn drop(&mut self) {
        self.conclude(State::Finished(None));
    }
}

impl<T> fmt::Debug for Machine<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Machine").field("instant", &self.instant).finish_non_exhaustive()
    }
}
