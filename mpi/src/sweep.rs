//! A sweep whose trials are handed out over the ranks.
//!
//! On every rank, rank 0 included, workers run the trials, and the calling thread only talks. So a
//! long trial never keeps another rank from its next one. Results stay where they were made until
//! all are there.

use crate::Ranks;
use crate::failure::message_of;
use crate::fingerprint::{fingerprint, mix};
use crate::mail::{decode, encode};
use crate::ranks::with_link;
use downbeat::{Error, Runtime, Sweep, Trial};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread;

/// That of a main thread, as in a sweep on one machine.
const STACK_SIZE: usize = 8 << 20;

type Results<P, T> = Vec<(Trial<P>, Result<T, String>)>;

/// A [`Sweep`] that all ranks run together; from [`Ranks::share`].
///
/// A rank runs as many trials at once as its sweep has threads, and each thread that becomes free
/// gets the next trial. Every rank gets all results, as one machine would give them.
///
/// ```
/// use downbeat::Runtime;
/// use downbeat_mpi::Ranks;
///
/// let square = |runtime: &Runtime, &n: &u32| runtime.run(|_| n * n);
/// let sweep = Runtime::builder().sweep([2, 3], 4)?;
/// assert_eq!(Ranks::alone().share(sweep.clone()).run(square), sweep.run(square));
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a sweep does nothing until it is run"]
pub struct SharedSweep<P> {
    ranks: Ranks,
    sweep: Sweep<P>,
}

impl Ranks {
    /// Spreads `sweep` over the ranks. Each must give the same one, but for its threads.
    ///
    /// `run_saving` checks that they have the same parameters in the same order. So does `run`, if
    /// those are numbers or `String`s; any others, it cannot see.
    pub fn share<P>(self, sweep: Sweep<P>) -> SharedSweep<P> {
        SharedSweep { ranks: self, sweep }
    }
}

impl<P: Clone + Sync> SharedSweep<P> {
    /// As [`Sweep::run`]. [Collective](Ranks).
    ///
    /// As there, a model that returns an error or panics fails only its own trial. So does one
    /// whose result cannot be serialized and read back.
    #[track_caller]
    #[must_use = "a trial may have failed"]
    pub fn run<T: Serialize + DeserializeOwned, E: Display>(
        &self,
        model: impl Fn(&Runtime, &P) -> Result<T, E> + Sync,
    ) -> Results<P, T> {
        self.share_out(plain_fingerprint, |trial, threads| {
            self.sweep.run_on(threads, trial, &model)
        })
    }

    /// As [`Sweep::run_saving`], with the same files. [Collective](Ranks).
    ///
    /// The rank that runs a trial saves it at once. If all ranks see the same `folder`, a job that
    /// was killed goes on where it was, on any number of ranks or on one machine.
    ///
    /// # Errors
    /// [`Error::File`] if this rank cannot make the folder. Return it from the job, which ends the
    /// other ranks too.
    #[track_caller]
    pub fn run_saving<T: Serialize + DeserializeOwned, E: Display>(
        &self,
        folder: impl AsRef<Path>,
        model: impl Fn(&Runtime, &P) -> Result<T, E> + Sync,
    ) -> Result<Results<P, T>, Error>
    where
        P: Serialize,
    {
        let folder = folder.as_ref();
        // An empty sweep makes the folder, or gives the error that one machine would.
        let nothing = Runtime::builder().threads(1).sweep([()], 0)?;
        nothing.run_saving(folder, |_, ()| Ok::<(), Error>(()))?;
        // The files of parameters that serialize alike are named once all have been seen.
        self.sweep
            .trials()
            .filter(|trial| trial.replicate == 0)
            .for_each(|trial| _ = trial.is_saved(folder));
        Ok(self.share_out(
            |parameters| fingerprint(parameters),
            |trial, threads| {
                trial.load_or_make(folder, || self.sweep.run_on(threads, trial, &model))
            },
        ))
    }

    #[track_caller]
    fn share_out<T: Serialize + DeserializeOwned>(
        &self,
        fingerprint: impl Fn(&P) -> Option<u64>,
        work: impl Fn(&Trial<P>, usize) -> Result<T, String> + Sync,
    ) -> Results<P, T> {
        let (count, seed) =
            (self.sweep.trials().len(), self.sweep.trial(0).map_or(0, |first| first.seed));
        let firsts = self.sweep.trials().filter(|trial| trial.replicate == 0);
        let hash =
            firsts.fold(0, |hash, trial| mix(hash, fingerprint(&trial.parameters).unwrap_or(0)));
        let detail = format!(
            " for {count} trials, the first with the seed {seed}, and parameters that in their order hash to {hash:x}"
        );
        let call = self.ranks.call("run", detail);
        // Nobody asks for a trial before all ranks are known to be here.
        call.exchange(&[]);
        let own = self.run_dealt(count, |index, threads| {
            let trial = self.sweep.trial(index).expect("only indices below the count are dealt");
            encode(&work(&trial, threads)?)
        });
        // A rank that has something to send would spin while it waits for the last trial.
        call.exchange(&[]);
        let mut all = Vec::from_iter(call.gather(&own).into_iter().flatten());
        all.sort_unstable_by_key(|(index, _)| *index);
        assert_eq!(all.len(), count, "a rank could not start a thread for its trials");
        let results = all.into_iter().map(|(_, bytes)| decode(&bytes?));
        self.sweep.trials().zip(results).collect()
    }

    /// Calls `work` with each index that this rank is dealt, and the threads that it may use.
    fn run_dealt(
        &self,
        count: usize,
        work: impl Fn(usize, usize) -> Result<Vec<u8>, String> + Sync,
    ) -> Vec<(usize, Result<Vec<u8>, String>)> {
        let (ranks, threads) = (self.ranks, self.sweep.threads());
        let workers = threads.min(count.div_ceil(ranks.size()));
        let dealt = AtomicUsize::new(0);
        // Relaxed: only uniqueness matters. Results come back through `join`.
        let take = || Some(dealt.fetch_add(1, Ordering::Relaxed)).filter(|index| *index < count);
        let serve = |worker: usize, asks: Sender<Sender<usize>>| {
            let threads = threads / workers + usize::from(worker < threads % workers);
            let ask = || {
                let (answer, answered) = mpsc::channel();
                asks.send(answer).ok().and_then(|()| answered.recv().ok())
            };
            let next = || if ranks.rank() == 0 { take() } else { ask() };
            // The model's panics are caught inside. These are of serializers and the like.
            let attempt = |index| {
                catch_unwind(AssertUnwindSafe(|| work(index, threads)))
                    .unwrap_or_else(|panic| Err(message_of(&*panic)))
            };
            Vec::from_iter(std::iter::from_fn(next).map(|index| (index, attempt(index))))
        };
        thread::scope(|scope| {
            let (asks, asked) = mpsc::channel();
            let start = |worker| {
                let (builder, asks) = (thread::Builder::new().stack_size(STACK_SIZE), asks.clone());
                let builder = builder.name(format!("downbeat-sweep-{worker}"));
                builder.spawn_scoped(scope, move || serve(worker, asks)).ok()
            };
            // If the system refuses a thread, the others take its share.
            let workers = Vec::from_iter((0..workers).map_while(start));
            drop(asks);
            if ranks.rank() > 0 {
                relay(asked);
            } else if ranks.size() > 1 {
                with_link(|link| link.deal(take));
            }
            let results = workers.into_iter().map(|worker| worker.join());
            results.flat_map(|own| own.unwrap_or_else(|panic| resume_unwind(panic))).collect()
        })
    }
}

/// `run` takes parameters of any type, so it can compare only those that it knows.
fn plain_fingerprint<P>(parameters: &P) -> Option<u64> {
    macro_rules! first_of {
        ($($plain:ty),*) => {
            None$(.or_else(|| fingerprint(castaway::cast!(parameters, &$plain).ok()?)))*
        };
    }
    first_of!(bool, char, u8, u16, u32, u64, usize, i8, i16, i32, i64, isize, f32, f64, String)
}

/// Passes the workers' requests on to rank 0, until that has no more trials.
fn relay(asked: mpsc::Receiver<Sender<usize>>) {
    loop {
        let worker = asked.recv();
        let Some(index) = with_link(|link| link.ask()) else { return };
        // With no worker at all the trial is lost, which the count of results shows.
        _ = worker.map(|worker| worker.send(index));
    }
}
