//! What can go wrong, as the host is told.
#![forbid(unsafe_code)]

use crate::observe::{SignalName, Waiter};
use std::fmt;
use std::panic::Location;
use std::path::PathBuf;

/// A place in the user's source.
pub(crate) type Line = &'static Location<'static>;

/// Why a runtime could not be built, or a run could not go on.
///
/// Instants count from 0. `Debug` prints the same sentence as `Display`, so
/// that `unwrap` and `?` in `main` are readable.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A setting has a value that cannot work.
    #[non_exhaustive]
    Setting {
        /// The builder method, argument or environment variable.
        name: &'static str,
        /// What it was given.
        value: String,
        /// What it accepts.
        expected: &'static str,
    },
    /// The system refused a thread, or memory for a stack.
    #[non_exhaustive]
    Resource {
        /// What was refused, the limit to look at, and the way out.
        message: String,
    },
    /// An event was emitted more than once in one instant.
    #[non_exhaustive]
    SecondEmission {
        /// The instant that failed.
        instant: u64,
        /// The event.
        signal: SignalName,
        /// Every line that emitted it in that instant, in source order.
        lines: Vec<&'static Location<'static>>,
    },
    /// A process, fold, computation or destructor panicked.
    #[non_exhaustive]
    Panic {
        /// The instant that failed.
        instant: u64,
        /// The panic's own message.
        message: String,
        /// The last operator that the process passed, else the line that
        /// started it; for a fold, the line that made the signal; for the destructor
        /// of a signal's value, the line that started the run. The panic hook prints
        /// the line of the panic itself.
        line: &'static Location<'static>,
        /// Who failed: see [`Error::branch`].
        branch: Vec<u64>,
    },
    /// The run is idle and has no source of input.
    #[non_exhaustive]
    Stuck {
        /// The last instant that ran.
        instant: u64,
        /// Who waits for what.
        waiting: Vec<Waiter>,
    },
    /// A process passed too many operators in one instant.
    #[non_exhaustive]
    InstantaneousLoop {
        /// The instant that failed.
        instant: u64,
        /// The limit, set by [`Builder::operator_limit`](crate::Builder::operator_limit).
        limit: u32,
        /// The operator that went over it.
        line: &'static Location<'static>,
        /// Who failed: see [`Error::branch`].
        branch: Vec<u64>,
    },
    /// The library was used in a way that has no meaning.
    #[non_exhaustive]
    Misuse {
        /// The instant that failed.
        instant: u64,
        /// What was done.
        kind: Misuse,
        /// The operator or call at fault; for a foreign future, the last
        /// operator before it.
        line: &'static Location<'static>,
        /// Who failed: see [`Error::branch`].
        branch: Vec<u64>,
    },
    /// A world was given a size that cannot work, or an emission that lies outside it.
    #[non_exhaustive]
    World {
        /// The instant that failed; none for a world that could not be made.
        instant: Option<u64>,
        /// The value at fault, and what is wrong with it.
        message: String,
        /// The call that gave it.
        line: &'static Location<'static>,
        /// Who failed: see [`Error::branch`].
        branch: Vec<u64>,
    },
    /// [`Builder::check_determinism`](crate::Builder::check_determinism) saw two runs differ.
    #[non_exhaustive]
    Diverged {
        /// The threads of the run that differed from the one on a single thread.
        threads: usize,
        /// Its shuffle seed, if it was shuffled.
        shuffle: Option<u64>,
        /// The first instant and named signal that differ; none if only the results do.
        at: Option<(u64, String)>,
        /// The value or result on a single thread.
        expected: String,
        /// The value or result in the other run.
        found: String,
    },
    /// The run was stopped by its host, or from another thread, before the root returned.
    #[non_exhaustive]
    Stopped {
        /// The instant that would have run next.
        instant: u64,
    },
    /// A checkpoint, a saved result, a recording or a table could not be read or written.
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What kind of trouble it is.
        fault: FileFault,
        /// What was found; in a recording, on which line.
        detail: String,
    },
}

/// The kinds of [`Error::File`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFault {
    /// The system would not read it.
    Unreadable,
    /// The system would not write it, or a value cannot be serialized.
    Unwritable,
    /// Its end is missing.
    Truncated,
    /// It is not as it was written.
    Damaged,
    /// A later release wrote it, in a format that this one does not know.
    Newer,
    /// It is another kind of file, or that of another program or seed.
    Foreign,
    /// A checkpoint was saved after emissions that the resumed run needs.
    Incomplete,
}

impl fmt::Display for FileFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unreadable => "cannot be read",
            Self::Unwritable => "cannot be written",
            Self::Truncated => "is truncated",
            Self::Damaged => "is damaged",
            Self::Newer => "is from a newer release of downbeat",
            Self::Foreign => "is foreign to this run",
            Self::Incomplete => "lacks emissions",
        })
    }
}

/// The kinds of [`Error::Misuse`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misuse {
    /// An async process awaited something that is not an operator.
    ForeignFuture,
    /// An operator was polled by another executor.
    ForeignExecutor,
    /// A process polled an operator while another was pending.
    TwoOperators,
    /// An operator was called while its process was being preempted or was panicking.
    OperatorInDestructor,
    /// A signal or group was used by a second run.
    OtherRun,
    /// A member was added to a group that is not running.
    GroupEnded,
    /// A run was started or stepped inside a process.
    NestedRun,
    /// The root's value was asked for a second time.
    ResultTaken,
    /// A direct-style machine was stepped from a destructor, during a panic of its host.
    PanickingHost,
    /// A machine was stepped after `fork()`, which left its threads in the parent.
    Forked,
    /// A checkpoint was saved or restored where it would lose other processes, or their timers.
    CheckpointOutsideRoot,
    /// `save` was called while a delayed emission or a letter was on its way.
    CheckpointBeforeArrival,
    /// `save` was called while a mailbox or a store held something, or a unit was in use.
    CheckpointOfQueue,
}

impl fmt::Display for Misuse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ForeignFuture => {
                "a process awaited a foreign future, such as a timer or a channel; only \
                 operators can be awaited, so use `compute` or an input signal"
            }
            Self::ForeignExecutor => {
                "an operator was polled by another executor; await it in an async process"
            }
            Self::TwoOperators => {
                "a process polled two operators at once, as `join!` and `select!` do; use \
                 `cx.join`, `cx.watch` or `cx.wait_any`"
            }
            Self::OperatorInDestructor => {
                "an operator was called in a destructor of a preempted or panicking process"
            }
            Self::OtherRun => {
                "a signal, group or queue belongs to the first run that uses it, and another run \
                 used it; make a fresh one for each run"
            }
            Self::GroupEnded => "`spawn` was called on a group that is not running",
            Self::NestedRun => {
                "a run was started or stepped inside a process; call the program as a \
                 function, or run it inside `compute`"
            }
            Self::ResultTaken => "the root's value has already been taken from this machine",
            Self::PanickingHost => {
                "a direct-style machine was stepped while its thread was panicking, which its \
                 processes would take for a panic of their own; catch the panic first"
            }
            Self::Forked => {
                "a machine was stepped after `fork()`, which left its threads in the parent; \
                 start a new run in the child"
            }
            Self::CheckpointBeforeArrival => {
                "a checkpoint cannot keep what `emit_after` or `send_after` has sent; `save` once \
                 it has arrived, or keep it in the saved state until it is due"
            }
            Self::CheckpointOfQueue => {
                "a checkpoint cannot keep the letters of `Mailboxes`, the items of a `Store` or \
                 the units of a `Resource`; move them into the saved state first"
            }
            Self::CheckpointOutsideRoot => {
                "processes cannot be saved, so only the root can `save` or `restore`, outside \
                 any fork, group, `timeout` or `control`"
            }
        })
    }
}

/// How many entries of a stuck run's listing its message shows.
const WAITERS_SHOWN: usize = 20;

/// How many of a path's innermost indices a message shows.
const INDICES_SHOWN: usize = 8;

/// Says in which branch an error arose, unless that is the root.
struct Culprit<'a>(&'a [u64]);

impl fmt::Display for Culprit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (hidden, shown) = self.0.split_at(self.0.len().saturating_sub(INDICES_SHOWN));
        let Some((innermost, outer)) = shown.split_last() else { return Ok(()) };
        write!(f, "in branch {innermost}")?;
        outer.iter().rev().try_for_each(|index| write!(f, " of branch {index}"))?;
        match hidden.len() {
            0 => f.write_str(": "),
            more => write!(f, ", under {more} more: "),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting { name, value, expected } => {
                write!(f, "{name} is {value:?}, but must be {expected}")
            }
            Self::Resource { message } => f.write_str(message),
            Self::SecondEmission { instant, signal, lines } => {
                write!(f, "instant {instant}: the event {signal} was emitted more than once")?;
                lines.iter().try_for_each(|line| write!(f, "\n  emitted at {line}"))?;
                f.write_str(
                    "\n  (a `Signal` takes one emission an instant, an `Aggregate` any number)",
                )
            }
            Self::Panic { instant, message, line, branch } => {
                write!(f, "instant {instant}: {}panic after {line}: {message}", Culprit(branch))
            }
            Self::Stuck { instant, waiting } => {
                write!(f, "after instant {instant} the run can never go on without an input")?;
                for waiter in waiting.iter().take(WAITERS_SHOWN) {
                    write!(f, "\n  {waiter}")?;
                }
                match waiting.len().saturating_sub(WAITERS_SHOWN) {
                    0 => Ok(()),
                    more => write!(f, "\n  and {more} more"),
                }
            }
            Self::InstantaneousLoop { instant, limit, line, branch } => write!(
                f,
                "instant {instant}: {}instantaneous loop at {line}: one process passed more than \
                 {limit} operators; add a `pause`, or raise `Builder::operator_limit`",
                Culprit(branch)
            ),
            Self::Misuse { instant, kind, line, branch } => {
                write!(f, "instant {instant}: {}at {line}: {kind}", Culprit(branch))
            }
            Self::World { instant, message, line, branch } => {
                instant.map_or(Ok(()), |instant| write!(f, "instant {instant}: "))?;
                write!(f, "{}at {line}: {message}", Culprit(branch))
            }
            Self::Diverged { threads, shuffle, at, expected, found } => {
                match at {
                    Some((instant, signal)) => {
                        write!(f, "instant {instant}: the signal {signal:?}")?
                    }
                    None => f.write_str("the result")?,
                }
                write!(f, " is {expected} on one thread, but {found} with threads({threads})")?;
                shuffle.map_or(Ok(()), |seed| write!(f, " and shuffle({seed})"))
            }
            Self::Stopped { instant } => write!(f, "the run was stopped before instant {instant}"),
            Self::File { path, fault, detail } => write!(f, "{} {fault}: {detail}", path.display()),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl Error {
    /// Which process or agent failed: its index in each fork around it, outermost first.
    ///
    /// An agent of `for_each` has its index in the slice. In a group the body is 0, and members
    /// count from 1 in the order in which they joined. `join3(a, b, c)` counts as
    /// `join(a, join(b, c))`, and `join4` as a `join` of two. A fold that panics names the
    /// emitter that it had reached. The path is empty for the root, and where no one process is to blame.
    ///
    /// ```
    /// # use downbeat::Runtime;
    /// let run = Runtime::new()?.run_async(|cx| async move {
    ///     cx.for_each(&mut [3, 1, 0, 2], |_, wealth| assert!(*wealth > 0, "broke"));
    /// });
    /// assert_eq!(run.unwrap_err().branch(), [2]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    pub fn branch(&self) -> &[u64] {
        match self {
            Self::Panic { branch, .. }
            | Self::InstantaneousLoop { branch, .. }
            | Self::Misuse { branch, .. }
            | Self::World { branch, .. } => branch,
            _ => &[],
        }
    }

    pub(crate) fn branch_mut(&mut self) -> Option<&mut Vec<u64>> {
        match self {
            Self::Panic { branch, .. }
            | Self::InstantaneousLoop { branch, .. }
            | Self::Misuse { branch, .. }
            | Self::World { branch, .. } => Some(branch),
            _ => None,
        }
    }

    pub(crate) fn panic(instant: u64, message: String, line: Line) -> Self {
        Self::Panic { instant, message, line, branch: Vec::new() }
    }

    pub(crate) fn misuse(instant: u64, kind: Misuse, line: Line) -> Self {
        Self::Misuse { instant, kind, line, branch: Vec::new() }
    }

    pub(crate) fn world(instant: Option<u64>, message: String, line: Line) -> Self {
        Self::World { instant, message, line, branch: Vec::new() }
    }

    #[cfg(feature = "serde")]
    pub(crate) fn file(
        path: &std::path::Path,
        fault: FileFault,
        detail: impl fmt::Display,
    ) -> Self {
        Self::File { path: path.to_owned(), fault, detail: detail.to_string() }
    }

    pub(crate) fn no_thread(cause: &dyn fmt::Display) -> Self {
        Self::Resource {
            message: format!(
                "a thread could not start ({cause}); ask for fewer with `Builder::threads` or \
                 DOWNBEAT_THREADS, or raise the limit on processes (`ulimit -u`), address \
                 space (`ulimit -v`) or, under `mlockall`, locked memory (`ulimit -l`)"
            ),
        }
    }
}
