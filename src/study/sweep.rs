//! Whole runs side by side, over parameters and replicates.

use super::panics::catch_in_trial;
#[cfg(feature = "serde")]
use super::twins::{Place, Twins};
use crate::error::{Error, Misuse};
#[cfg(feature = "direct")]
use crate::memory::with_spare_stacks;
use crate::mix::mix;
use crate::run::is_in_run;
use crate::{Builder, Runtime};
use std::fmt::{self, Display};
use std::panic::{Location, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// Keeps the seeds of replicates apart from those of processes and keys. It is frozen.
const REPLICATES: u64 = u64::MAX - 3;
const MOST_TRIALS: usize = 100_000_000;
/// That of a main thread, so that a model has as much room on any of the sweep's threads.
const STACK_SIZE: usize = 8 << 20;

/// A model's runs over a list of parameters, with some replicates of each; from
/// [`Builder::sweep`].
///
/// A model is a function of a runtime and parameters. It makes its signals anew in each call.
///
/// ```
/// use downbeat::{Error, Runtime};
/// use rand::RngExt;
///
/// fn heads(runtime: &Runtime, bias: &f64) -> Result<usize, Error> {
///     runtime.run_async(|cx| async move { (0..100).filter(|_| cx.rng().random_bool(*bias)).count() })
/// }
///
/// let results = Runtime::builder().seed(7).sweep([0.1, 0.5, 0.9], 20)?.run(heads);
/// assert_eq!(results.len(), 60);
///
/// let (trial, result) = &results[25];
/// assert_eq!((trial.parameters, trial.replicate), (0.5, 5));
/// let alone = heads(&Runtime::builder().seed(trial.seed).build()?, &trial.parameters)?;
/// assert_eq!(*result, Ok(alone));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a sweep does nothing until it is run"]
pub struct Sweep<P> {
    builder: Builder,
    threads: usize,
    seed: u64,
    parameters: Vec<P>,
    replicates: usize,
    #[cfg(feature = "serde")]
    twins: Twins,
}

impl<P: fmt::Debug> fmt::Debug for Sweep<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sweep")
            .field("builder", &self.builder)
            .field("threads", &self.threads)
            .field("seed", &self.seed)
            .field("parameters", &self.parameters)
            .field("replicates", &self.replicates)
            .finish()
    }
}

/// One run of a [`Sweep`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trial<P> {
    /// Its place in the sweep, from 0: all replicates of the first parameters come first.
    pub index: usize,
    /// What the model is given.
    pub parameters: P,
    /// Which replicate of those parameters it is, from 0.
    pub replicate: usize,
    /// The seed of its runtime, which depends only on the sweep's seed and the replicate. So
    /// scenarios are compared under the same luck, and a sweep that grows keeps its old runs.
    pub seed: u64,
    #[cfg(feature = "serde")]
    pub(super) place: Place,
}

impl<P: fmt::Debug> fmt::Debug for Trial<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trial")
            .field("index", &self.index)
            .field("parameters", &self.parameters)
            .field("replicate", &self.replicate)
            .field("seed", &self.seed)
            .finish()
    }
}

impl Builder {
    /// Plans `replicates` runs for each of `parameters`, with these settings.
    ///
    /// The runs share the builder's threads, and their seeds come from its seed.
    ///
    /// # Errors
    /// [`Error::Setting`] as for [`build`](Self::build), or for over 100,000,000 runs.
    pub fn sweep<P>(
        self,
        parameters: impl IntoIterator<Item = P>,
        replicates: usize,
    ) -> Result<Sweep<P>, Error> {
        let settings = self.clone().checked()?;
        let parameters = list_within_limit(parameters, 1, replicates)?;
        let (threads, seed) = (settings.threads, settings.seed);
        Ok(Sweep {
            builder: self,
            threads,
            seed,
            parameters,
            replicates,
            #[cfg(feature = "serde")]
            twins: Twins::default(),
        })
    }
}

/// Collects `values`, each of which makes so many `parameters`, unless the runs would be too many.
fn list_within_limit<V>(
    values: impl IntoIterator<Item = V>,
    parameters: usize,
    replicates: usize,
) -> Result<Vec<V>, Error> {
    let most = MOST_TRIALS / replicates.max(1) / parameters.max(1);
    let values = values.into_iter();
    let promised = values.size_hint().0;
    let values = Vec::from_iter(values.take(if promised > most { 0 } else { most + 1 }));
    let count = promised.max(values.len());
    if count > most {
        let count = count.saturating_mul(parameters.max(1));
        return Err(Error::Setting {
            name: "the size of the sweep",
            value: format!("{replicates} replicates of {count} or more parameters"),
            expected: "at most 100,000,000 runs",
        });
    }
    Ok(values)
}

impl<P: Clone + Sync> Sweep<P> {
    /// Takes the product of its parameters and `values`: each of the parameters is copied for
    /// each value, which `set` puts into the copy. The last to be varied changes fastest.
    ///
    /// ```
    /// let sweep = downbeat::Runtime::builder()
    ///     .sweep([(0, 0.0)], 1)?
    ///     .vary([10, 20], |herd, size| herd.0 = size)?
    ///     .vary([0.1, 0.5], |herd, rate| herd.1 = rate)?;
    /// let herds = Vec::from_iter(sweep.trials().map(|trial| trial.parameters));
    /// assert_eq!(herds, [(10, 0.1), (10, 0.5), (20, 0.1), (20, 0.5)]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Setting`] for over 100,000,000 runs.
    pub fn vary<V: Clone>(
        self,
        values: impl IntoIterator<Item = V>,
        set: impl Fn(&mut P, V),
    ) -> Result<Self, Error> {
        let values = list_within_limit(values, self.parameters.len(), self.replicates)?;
        let pairs = self.parameters.iter().flat_map(|old| values.iter().map(move |it| (old, it)));
        let varied = pairs.map(|(old, value)| {
            let mut new = old.clone();
            set(&mut new, value.clone());
            new
        });
        Ok(Self {
            parameters: varied.collect(),
            #[cfg(feature = "serde")]
            twins: Twins::default(),
            ..self
        })
    }

    /// Its runs, in the order of their results.
    pub fn trials(&self) -> impl ExactSizeIterator<Item = Trial<P>> {
        (0..self.len()).map(|index| self.trial_at(index))
    }

    /// The threads that its runs share.
    #[must_use]
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The run with this [`index`](Trial::index), if there is one.
    #[must_use]
    pub fn trial(&self, index: usize) -> Option<Trial<P>> {
        (index < self.len()).then(|| self.trial_at(index))
    }

    /// Calls `model` for each trial, with a runtime that has the trial's seed, and gives the
    /// results in order.
    ///
    /// Each thread takes the next trial as it becomes free. With fewer trials than threads, each
    /// runtime gets several. A model that returns an error or panics fails only its own trial.
    /// The failure is kept as its message, which means the same in any process; to look closer,
    /// repeat the trial alone.
    #[track_caller]
    #[must_use = "a trial may have failed"]
    pub fn run<T: Send, E: Display>(
        &self,
        model: impl Fn(&Runtime, &P) -> Result<T, E> + Sync,
    ) -> Vec<(Trial<P>, Result<T, String>)> {
        let all = Vec::from_iter(0..self.len());
        let results = self.share_out(&all, |trial, threads| self.run_on(threads, trial, &model));
        self.trials().zip(results).collect()
    }

    /// Runs one trial as [`run`](Self::run) would, on all the sweep's threads.
    ///
    /// # Errors
    /// The message of the model's error or panic.
    pub fn run_one<T, E: Display>(
        &self,
        trial: &Trial<P>,
        model: impl FnOnce(&Runtime, &P) -> Result<T, E>,
    ) -> Result<T, String> {
        self.run_on(self.threads, trial, model)
    }

    fn len(&self) -> usize {
        self.parameters.len() * self.replicates
    }

    fn trial_at(&self, index: usize) -> Trial<P> {
        let replicate = index % self.replicates;
        let seed = mix(mix(self.seed, REPLICATES), replicate as u64);
        Trial {
            index,
            parameters: self.parameters[index / self.replicates].clone(),
            replicate,
            seed,
            #[cfg(feature = "serde")]
            place: Place { index: index / self.replicates, twins: self.twins.clone() },
        }
    }

    /// As [`run_one`](Self::run_one), on so many threads: for a caller that deals out the trials
    /// itself, and runs several at once.
    ///
    /// ```
    /// let sweep = downbeat::Runtime::builder().threads(8).sweep([()], 4)?;
    /// let share = sweep.threads() / sweep.trials().len();
    /// for trial in sweep.trials() {
    ///     assert_eq!(sweep.run_on(share, &trial, |runtime, ()| Ok::<_, String>(runtime.threads())), Ok(2));
    /// }
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// As `run_one`, or why a runtime cannot have that many threads.
    pub fn run_on<T, E: Display>(
        &self,
        threads: usize,
        trial: &Trial<P>,
        model: impl FnOnce(&Runtime, &P) -> Result<T, E>,
    ) -> Result<T, String> {
        let runtime = self.builder.clone().threads(threads).seed(trial.seed).build();
        let runtime = runtime.map_err(|error| error.to_string())?;
        catch_in_trial(|| model(&runtime, &trial.parameters).map_err(|error| error.to_string()))
    }

    /// Calls `work` with each of these trials and the threads that it may use, and gives the
    /// results in the same order.
    #[track_caller]
    pub(super) fn share_out<T: Send>(
        &self,
        indices: &[usize],
        work: impl Fn(&Trial<P>, usize) -> Result<T, String> + Sync,
    ) -> Vec<Result<T, String>> {
        if is_in_run() {
            // Otherwise only the trials that fell to this thread would fail.
            let line = Location::caller();
            let error = Error::misuse(0, Misuse::NestedRun, line);
            return indices.iter().map(|_| Err(error.to_string())).collect();
        }
        let workers = self.threads.min(indices.len()).max(1);
        let next = AtomicUsize::new(0);
        let serve = |worker: usize| {
            let threads = self.threads / workers + usize::from(worker < self.threads % workers);
            // Relaxed: only uniqueness matters. Results come back through `join`.
            let claims =
                std::iter::repeat_with(|| indices.get(next.fetch_add(1, Ordering::Relaxed)));
            let claimed = claims.map_while(|index| index.copied());
            let results = claimed.map(|index| (index, work(&self.trial_at(index), threads)));
            with_spare_stacks(|| Vec::from_iter(results))
        };
        let mut results = thread::scope(|scope| {
            let helper = |worker| {
                let builder = thread::Builder::new().name(format!("downbeat-sweep-{worker}"));
                builder.stack_size(STACK_SIZE).spawn_scoped(scope, move || serve(worker)).ok()
            };
            // If the system refuses a thread, the others take its share.
            let helpers = Vec::from_iter((1..workers).map_while(helper));
            let mut results = serve(0);
            for helper in helpers {
                results.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
            }
            results
        });
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

#[cfg(not(feature = "direct"))]
fn with_spare_stacks<R>(runs: impl FnOnce() -> R) -> R {
    runs()
}
