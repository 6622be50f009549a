//! The threads and settings on which programs run.

use super::{Builder, Machine};
use crate::error::{Error, Line, Misuse};
use crate::memory::catch_refused_fork;
use crate::run::{Settings, Workers, is_in_run};
use crate::sync::Mutex;
use crate::trusted::{Execution, Root, Scheduler, Task};
use crate::{AsyncCx, Process, Trace};
#[cfg(feature = "direct")]
use crate::{
    Cx,
    trusted::{Branch, phase::THREAD_STACK},
};
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A pool of workers that runs programs, one after another.
///
/// The calling thread is one of the workers. The others sleep when there is no
/// work, and are joined once the runtime and its machines are dropped. A
/// machine that is started while another is still running gets threads of its own.
///
/// ```
/// let runtime = downbeat::Runtime::new()?;
/// let answer = runtime.run_async(|cx| async move {
///     cx.pause().await;
///     42
/// })?;
/// assert_eq!(answer, 42);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Runtime(pub(super) Arc<RuntimeState>);

/// That of a run's root.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    #[cfg(feature = "direct")]
    Direct,
    Async,
}

/// What a runtime shares with its machines.
pub(super) struct RuntimeState {
    pub(super) settings: Settings,
    idle: Mutex<Vec<Workers>>,
    /// While checking determinism: the traces of all runs, in the order that they start.
    pub(super) traces: Option<Mutex<Vec<Trace>>>,
}

// No panic leaves one of its lists half changed.
impl std::panic::RefUnwindSafe for RuntimeState {}

impl RuntimeState {
    pub(super) fn give_back(&self, scheduler: Option<Scheduler>) {
        self.idle.lock().extend(scheduler.map(Workers::new));
    }
}

impl Runtime {
    /// A runtime with the default settings.
    ///
    /// # Errors
    /// As [`Builder::build`].
    pub fn new() -> Result<Self, Error> {
        Self::builder().build()
    }

    /// The default settings, to be changed.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(super) fn with_settings(settings: Settings, keep_traces: bool) -> Result<Self, Error> {
        let idle = Mutex::new(vec![Workers::start(settings)?]);
        Ok(Self(Arc::new(RuntimeState {
            settings,
            idle,
            traces: keep_traces.then(|| Mutex::new(Vec::new())),
        })))
    }

    /// The number of workers, the calling thread included.
    #[must_use]
    pub fn threads(&self) -> usize {
        self.0.settings.threads
    }

    /// The seed of its runs, from which a [`Generator`](crate::Generator) can draw their set-up.
    #[must_use]
    pub fn seed(&self) -> u64 {
        self.0.settings.seed
    }

    /// Runs a direct-style program to its end, and gives the root's value.
    ///
    /// ```
    /// let mut seen = Vec::new();
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     for _ in 0..3 {
    ///         seen.push(cx.instant());
    ///         cx.pause();
    ///     }
    /// })?;
    /// assert_eq!(seen, [0, 1, 2]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`start`](Self::start) and [`Machine::run`]. By then every process has been destroyed.
    #[cfg(feature = "direct")]
    #[track_caller]
    pub fn run<T: Send>(&self, root: impl FnOnce(&Cx) -> T + Send) -> Result<T, Error> {
        let line = Location::caller();
        let root = direct_root(root, line)?;
        if std::thread::panicking() && !is_in_run() {
            return self.run_on_calm_thread(root, line);
        }
        self.run_root(root, Style::Direct, line)
    }

    /// Runs an async program to its end, and gives the root's value. The root
    /// may borrow.
    ///
    /// # Errors
    /// As [`start_async`](Self::start_async) and [`Machine::run`]. By then every
    /// process has been dropped.
    #[track_caller]
    pub fn run_async<F: Future<Output: Send> + Send>(
        &self,
        root: impl FnOnce(AsyncCx) -> F,
    ) -> Result<F::Output, Error> {
        let line = Location::caller();
        let root = catch_refused_fork(line, || Root::new(Task::new(root(AsyncCx)), line))?;
        self.run_root(root, Style::Async, line)
    }

    /// Prepares a direct-style program for the host to step. Nothing runs yet.
    /// See [`Machine`] for a rule about thread-locals that the compiler cannot check.
    ///
    /// # Errors
    /// [`Error::Misuse`] inside a process, [`Error::Resource`] if it needs threads
    /// that cannot start, and [`Error::Setting`] under `panic = "abort"`.
    #[cfg(feature = "direct")]
    #[track_caller]
    pub fn start<T: Send + 'static>(
        &self,
        root: impl FnOnce(&Cx) -> T + Send + 'static,
    ) -> Result<Machine<T>, Error> {
        let line = Location::caller();
        self.start_root(direct_root(root, line)?, Style::Direct, line)
    }

    /// Prepares an async program for the host to step. Nothing runs yet.
    ///
    /// # Errors
    /// [`Error::Misuse`] inside a process, [`Error::Resource`] if it needs threads that
    /// cannot start, and [`Error::Panic`] if `root` makes a fork that is too wide.
    #[track_caller]
    pub fn start_async<P: Process>(
        &self,
        root: impl FnOnce(AsyncCx) -> P,
    ) -> Result<Machine<P::Output>, Error> {
        let line = Location::caller();
        let root = catch_refused_fork(line, || Root::new(Task::new(root(AsyncCx)), line))?;
        self.start_root(root, Style::Async, line)
    }

    fn start_root<T>(
        &self,
        root: Root<'static, T>,
        style: Style,
        line: Line,
    ) -> Result<Machine<T>, Error> {
        Ok(Machine::new(Arc::clone(&self.0), Execution::new(self.scheduler(line)?, root), style))
    }

    fn run_root<T>(&self, root: Root<'_, T>, style: Style, line: Line) -> Result<T, Error> {
        let run = |execution| Machine::new(Arc::clone(&self.0), execution, style).run_at(line);
        Execution::lend(self.scheduler(line)?, root, run)
    }

    /// On a thread that is panicking, a fiber cannot tell whether it is unwinding itself.
    #[cfg(feature = "direct")]
    #[cold]
    fn run_on_calm_thread<T: Send>(&self, root: Root<'_, T>, line: Line) -> Result<T, Error> {
        std::thread::scope(|scope| {
            let thread =
                std::thread::Builder::new().name("downbeat-0".into()).stack_size(THREAD_STACK);
            let host = thread.spawn_scoped(scope, || self.run_root(root, Style::Direct, line));
            let outcome = host.map_err(|cause| Error::no_thread(&cause))?.join();
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn scheduler(&self, line: Line) -> Result<Scheduler, Error> {
        if is_in_run() {
            return Err(Error::misuse(0, Misuse::NestedRun, line));
        }
        let idle = self.0.idle.lock().pop();
        idle.map_or_else(|| Workers::start(self.0.settings), Ok)?.into_scheduler()
    }
}

#[cfg(feature = "direct")]
fn direct_root<'env, T: Send + 'env>(
    root: impl FnOnce(&Cx) -> T + Send + 'env,
    line: Line,
) -> Result<Root<'env, T>, Error> {
    if !cfg!(panic = "unwind") {
        return Err(Error::Setting {
            name: "the profile's panic strategy",
            value: "abort".into(),
            expected: "\"unwind\" for the direct style, which preempts a process by \
                       unwinding its stack; the async style works with either",
        });
    }
    Ok(Root::new(Branch::new(root), line))
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("threads", &self.threads()).finish_non_exhaustive()
    }
}
