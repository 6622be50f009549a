//! The threads and settings on which programs run.

use super::{Builder, Machine};
use crate::error::{Error, Line, Misuse};
use crate::sync::Mutex;
use crate::trusted::engine::tree::{self, Block, Hook, Kind};
use crate::trusted::engine::{Engine, Run, Scheduler, Settings};
use crate::trusted::task::Task;
use crate::{AsyncCx, Process, Trace};
#[cfg(feature = "direct")]
use crate::{Cx, trusted::fiber::Branch};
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

/// What a runtime shares with its machines.
pub(super) struct RuntimeState {
    pub(super) settings: Settings,
    idle: Mutex<Vec<Scheduler>>,
    /// While checking determinism: the traces of all runs, in the order that they start.
    pub(super) traces: Option<Mutex<Vec<Trace>>>,
}

impl RuntimeState {
    pub(super) fn give_back(&self, scheduler: Scheduler) {
        self.idle.lock().push(scheduler);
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
        let idle = Mutex::new(vec![Engine::scheduler(settings)?]);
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
        // The machine is dropped here, so the root may borrow.
        self.direct_machine(root, Location::caller())?.run()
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
        // The machine is dropped here, so the root may borrow.
        self.machine(Task::new(root(AsyncCx)), Location::caller())?.run()
    }

    /// Prepares a direct-style program for the host to step. Nothing runs yet.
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
        self.direct_machine(root, Location::caller())
    }

    /// Prepares an async program for the host to step. Nothing runs yet.
    ///
    /// # Errors
    /// [`Error::Misuse`] inside a process, and [`Error::Resource`] if it needs
    /// threads that cannot start.
    #[track_caller]
    pub fn start_async<P: Process>(
        &self,
        root: impl FnOnce(AsyncCx) -> P,
    ) -> Result<Machine<P::Output>, Error> {
        self.machine(Task::new(root(AsyncCx)), Location::caller())
    }

    #[cfg(feature = "direct")]
    fn direct_machine<T: Send>(
        &self,
        root: impl FnOnce(&Cx) -> T + Send,
        line: Line,
    ) -> Result<Machine<T>, Error> {
        if !cfg!(panic = "unwind") {
            return Err(Error::Setting {
                name: "the profile's panic strategy",
                value: "abort".into(),
                expected: "\"unwind\" for the direct style, which preempts a process by \
                           unwinding its stack; the async style works with either",
            });
        }
        self.machine(Branch::new(root), line)
    }

    /// The caller drops the machine before anything that `root` borrows.
    fn machine<P: tree::Process>(&self, root: P, line: Line) -> Result<Machine<P::Output>, Error> {
        if Run::is_nested() {
            return Err(Error::Misuse { instant: 0, kind: Misuse::NestedRun, line });
        }
        let (root, reader) = Block::one(Kind::Fork, Hook::None, root, line);
        let idle = self.0.idle.lock().pop();
        let scheduler = idle.map_or_else(|| Engine::scheduler(self.0.settings), Ok)?;
        Ok(Machine::new(Arc::clone(&self.0), Run::new(scheduler, root, line), reader))
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("threads", &self.threads()).finish_non_exhaustive()
    }
}
