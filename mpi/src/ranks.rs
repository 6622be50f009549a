//! The processes of a job: how it starts, talks and ends.

use crate::failure::message_of;
use crate::link::Link;
use crate::mail::{Outbox, decode, encode, or_panic};
use crate::{Failure, Traffic};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::type_name;
use std::cell::RefCell;
use std::error::Error;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};

thread_local! {
    /// Only the thread that started MPI has it, which is what `MPI_THREAD_FUNNELED` asks.
    ///
    /// `process::exit` drops thread-locals, and ending MPI there would wait for ever for the others.
    static LINK: RefCell<Option<ManuallyDrop<Link>>> = const { RefCell::new(None) };
}

/// The processes that share a model, as one of them sees them.
///
/// A method of this crate that is called *collective* must be called by all ranks, from the same
/// line and in the same order, on the thread that called [`with_mpi`](Self::with_mpi). The root
/// process of [`Runtime::run`](downbeat::Runtime::run) stays on that thread. Anything else ends the
/// job, with the reason. Once another rank has failed, a collective call unwinds as a panic does.
#[derive(Clone, Copy, Debug)]
pub struct Ranks {
    rank: usize,
    size: usize,
}

impl Ranks {
    /// Starts MPI, calls `job` on this rank, waits until all ranks have done so, and ends MPI.
    ///
    /// ```no_run
    /// downbeat_mpi::Ranks::with_mpi(|ranks| {
    ///     println!("rank {} of {}", ranks.rank(), ranks.size());
    ///     Ok(())
    /// })?;
    /// # Ok::<(), downbeat_mpi::Failure>(())
    /// ```
    ///
    /// # Errors
    /// If `job` returns an error or panics on any rank, all get that [`Failure`]: the others learn
    /// of it in their next collective call. If they make none for about ten seconds, the rank that
    /// failed prints its error and aborts the job.
    ///
    /// MPI can be started only once in a process, so a second call fails.
    pub fn with_mpi<T>(job: impl FnOnce(Self) -> Result<T, Box<dyn Error>>) -> Result<T, Failure> {
        let Some(link) = Link::open() else {
            let message = "MPI has been started before, and a process can do so only once".into();
            return Err(Failure { rank: 0, message });
        };
        let ranks = Self { rank: link.rank(), size: link.size() };
        LINK.set(Some(ManuallyDrop::new(link)));
        let outcome = with_link(Link::configure).and_then(|()| {
            // Nothing that the job leaves half done is used again.
            catch_unwind(AssertUnwindSafe(|| job(ranks).map_err(|error| error.to_string())))
                .unwrap_or_else(|panic| Err(message_of(&*panic)))
        });
        let mut link = ManuallyDrop::into_inner(LINK.take().expect("only this takes the link"));
        match outcome {
            Ok(value) => link.exchange("the end of the job", &[]).map(|_| value),
            Err(message) => Err(link.fail(message)),
        }
    }

    /// One rank, without MPI, which is neither started nor called. Any thread may use it.
    ///
    /// ```
    /// assert_eq!(downbeat_mpi::Ranks::alone().gather(&7), [7]);
    /// ```
    #[must_use]
    pub fn alone() -> Self {
        Self { rank: 0, size: 1 }
    }

    /// This rank's number, from 0.
    #[must_use]
    pub fn rank(self) -> usize {
        self.rank
    }

    /// How many ranks there are.
    #[must_use]
    pub fn size(self) -> usize {
        self.size
    }

    /// Every rank's `value`, by rank. Collective.
    ///
    /// It suits reports on the job. What a model computes from it can depend on the number of
    /// ranks, which [`Population::fold`](crate::Population::fold) cannot.
    #[track_caller]
    #[must_use]
    pub fn gather<T: Serialize + DeserializeOwned>(self, value: &T) -> Vec<T> {
        self.call("gather", format_args!(" for a `{}`", type_name::<T>())).gather(value)
    }

    /// What this rank has sent so far.
    #[must_use]
    pub fn traffic(self) -> Traffic {
        if self.size == 1 { Traffic::default() } else { with_link(|link| link.traffic()) }
    }

    /// A number for a new population, which is the same on all ranks.
    pub(crate) fn number_population(self) -> u64 {
        if self.size == 1 { 0 } else { with_link(Link::number_population) }
    }

    /// Begins a collective call. The ranks must agree on its `detail` too.
    #[track_caller]
    pub(crate) fn call(self, name: &str, detail: impl std::fmt::Display) -> Call {
        let describe = self.size > 1;
        let line = Location::caller();
        let doing = if describe { format!("`{name}` at {line}{detail}") } else { String::new() };
        Call { ranks: self, doing }
    }
}

/// One collective call, which may take several rounds.
pub(crate) struct Call {
    pub(crate) ranks: Ranks,
    doing: String,
}

impl Call {
    /// Gives what each rank has for this one. A rank past the end of `outgoing` gets nothing.
    pub(crate) fn exchange(&self, outgoing: &[&[u8]]) -> Vec<Vec<u8>> {
        if self.ranks.size == 1 {
            return vec![outgoing.concat()];
        }
        with_link(|link| link.exchange(&self.doing, outgoing))
            .unwrap_or_else(|failure| unwind(&failure))
    }

    /// The bits that any rank has set. It takes a round, and no message.
    pub(crate) fn union(&self, own: u64) -> u64 {
        if self.ranks.size == 1 {
            return own;
        }
        with_link(|link| link.union(&self.doing, own)).unwrap_or_else(|failure| unwind(&failure))
    }

    pub(crate) fn deliver(&self, outbox: Outbox) -> Vec<Vec<u8>> {
        self.exchange(&Vec::from_iter(outbox.into_bytes().iter().map(Vec::as_slice)))
    }

    pub(crate) fn gather<T: Serialize + DeserializeOwned>(&self, value: &T) -> Vec<T> {
        let own = or_panic(encode(value));
        let all = self.exchange(&vec![&own[..]; self.ranks.size]);
        all.into_iter().map(|bytes| or_panic(decode(&bytes))).collect()
    }
}

/// The rank at fault has printed its panic, so this one skips the hook.
fn unwind(failure: &Failure) -> ! {
    resume_unwind(Box::new(failure.to_string()))
}

/// `action` runs no code of the user's, so the link is never borrowed twice.
pub(crate) fn with_link<T>(action: impl FnOnce(&mut Link) -> T) -> T {
    LINK.with_borrow_mut(|link| link.as_deref_mut().map(action)).unwrap_or_else(|| {
        panic!(
            "ranks can talk only inside `Ranks::with_mpi`, on the thread that called it: from the \
             root process of `Runtime::run`, and not from a branch, a loop's body or a trial"
        )
    })
}
