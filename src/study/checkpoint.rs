//! Checkpoints: the user's state, with what the machine knows of the root process.

use super::file::{self, Contents, Rehearsal};
use super::ledger::{Ledger, Reading};
use super::mark::Marks;
use super::unsaved::Unsaved;
use crate::AsyncCx;
#[cfg(feature = "direct")]
use crate::Cx;
use crate::Generator;
use crate::error::{Error, FileFault, Line, Misuse};
use crate::operator::{Progress, Restore, query};
use crate::trusted::Here;
use crate::trusted::Operation;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::any::type_name;
use std::array::from_fn;
use std::panic::Location;
use std::path::Path;
use std::sync::Arc;

/// No run gets this far, and counting on from below it cannot overflow.
const OUT_OF_REACH: u64 = u64::MAX / 2;

#[derive(Serialize, Deserialize)]
struct Checkpoint<T> {
    seed: u64,
    instant: u64,
    forks: u64,
    stream: Option<Generator>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unsaved: Option<Unsaved>,
    #[serde(default, skip_serializing_if = "Marks::is_empty")]
    tables: Marks,
    state: T,
}

fn to_generator(stream: Xoshiro256PlusPlus) -> Generator {
    let bytes = stream.state();
    Generator(from_fn(|word| u64::from_le_bytes(from_fn(|at| bytes[8 * word + at]))))
}

fn to_stream(Generator(words): Generator) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::from_seed(from_fn(|at| words[at / 8].to_le_bytes()[at % 8]))
}

/// The root process, at a `save` or `restore`.
struct Root {
    progress: Progress,
    ledger: Arc<Ledger>,
}

impl Root {
    fn at(here: Here<'_>, line: Line) -> Result<Self, Error> {
        let kind = Misuse::CheckpointOutsideRoot;
        let progress = here.progress().ok_or(Error::misuse(here.instant(), kind, line))?;
        Ok(Self { progress, ledger: here.auditor() })
    }
}

/// A checkpoint of the run as it stands, but for the user's state.
fn begin_save(
    here: Here<'_>,
    path: &Path,
    line: Line,
) -> Result<(Checkpoint<()>, Arc<Ledger>), Error> {
    let Root { progress: Progress { seed, instant, forks, stream }, ledger } =
        Root::at(here, line)?;
    let own = &here.worker().global().own;
    if own.horizon.lies_after(instant) {
        return Err(Error::misuse(instant, Misuse::CheckpointBeforeArrival, line));
    } else if own.directory.holds_anything() {
        return Err(Error::misuse(instant, Misuse::CheckpointOfQueue, line));
    }
    let unsaved = ledger.begin_save(here, path, line)?;
    #[cfg(feature = "csv")]
    let tables = ledger.tables.save(path)?;
    #[cfg(not(feature = "csv"))]
    let tables = Marks::new();
    let stream = stream.map(to_generator);
    Ok((Checkpoint { seed, instant, forks, stream, unsaved, tables, state: () }, ledger))
}

fn write<T: Serialize + ?Sized>(
    path: &Path,
    (run, ledger): (Checkpoint<()>, Arc<Ledger>),
    state: &T,
) -> Result<(), Error> {
    let Checkpoint { seed, instant, forks, stream, unsaved, tables, state: () } = run;
    let body =
        file::encode(path, &Checkpoint { seed, instant, forks, stream, unsaved, tables, state })?;
    ledger.rehearse(path, type_name::<T>(), &body)?;
    file::write(path, Contents::Checkpoint, &body)
}

/// Whose random streams a restored run goes on with.
#[derive(Clone, Copy, PartialEq)]
enum Luck {
    Saved,
    Own,
}

/// A run that is reseeded cannot start afresh instead.
fn required<T>(path: &Path, state: Option<T>) -> Result<T, Error> {
    state.ok_or_else(|| Error::file(path, FileFault::Unreadable, "there is no such file"))
}

fn read<T: DeserializeOwned>(
    path: &Path,
    root: &Root,
    luck: Luck,
    line: Line,
) -> Result<Option<(Restore, T)>, Error> {
    let outcome = try_to_read(path, root, luck, line);
    #[cfg(feature = "csv")]
    if outcome.is_err() {
        let saved = file::read::<Checkpoint<serde::de::IgnoredAny>>(path, Contents::Checkpoint);
        saved.iter().flatten().for_each(|saved| root.ledger.tables.spare(path, &saved.tables));
    }
    outcome
}

#[cfg_attr(not(feature = "csv"), expect(unused_variables))]
fn try_to_read<T: DeserializeOwned>(
    path: &Path,
    root: &Root,
    luck: Luck,
    line: Line,
) -> Result<Option<(Restore, T)>, Error> {
    let Root { progress: now, ledger } = root;
    let saved = file::read::<Checkpoint<T>>(path, Contents::Checkpoint);
    let reading = Reading {
        path: path.to_owned(),
        type_name: type_name::<T>(),
        rehearsal: Rehearsal::of::<Checkpoint<T>>(),
        found_nothing: matches!(saved, Ok(None)),
    };
    ledger.note_restore(reading, line);
    let Some(Checkpoint { seed, instant, forks, stream, unsaved, tables, state }) = saved? else {
        return Ok(None);
    };
    let refuse = |fault, detail: String| Err(Error::file(path, fault, detail));
    if instant.max(forks) >= OUT_OF_REACH {
        return refuse(
            FileFault::Damaged,
            format!("no run reaches instant {instant} with {forks} forks"),
        );
    }
    if seed != now.seed && luck == Luck::Saved {
        let detail = format!(
            "it was saved with the seed {seed}, and this run has {}; `restore_reseeded` goes on from it with another",
            now.seed
        );
        return refuse(FileFault::Foreign, detail);
    }
    if (instant, forks) < (now.instant, now.forks) {
        let detail = format!(
            "it was saved in instant {instant}, at a point that this run has passed; restore first"
        );
        return refuse(FileFault::Foreign, detail);
    }
    let stream = if seed == now.seed { stream.map(to_stream) } else { now.stream.clone() };
    // A run that is reseeded is another run, with tables of its own.
    #[cfg(feature = "csv")]
    if luck == Luck::Saved {
        ledger.tables.restore(path, tables)?;
    }
    let hearing = ledger.note_resumed(path, instant, unsaved);
    Ok(Some((Restore(Progress { seed, instant, forks, stream }, hearing), state)))
}

/// Checkpoints, with the feature `serde`.
#[cfg(feature = "direct")]
impl Cx {
    /// Replaces the checkpoint at `path`, whole or not at all, with `state`, the instant, and this
    /// process's random streams. It never suspends, and changes nothing in the run.
    ///
    /// Stacks and signals are not saved. So `state` must hold all that the rest of the run depends
    /// on, and the code after [`restore`](Self::restore) must go on as the code after this does.
    /// Save at the end of a loop's turn, when no emission is still to be read.
    ///
    /// ```
    /// # use downbeat::{Cx, Error, Runtime};
    /// # use rand::RngExt;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("walk");
    /// let walk = |cx: &Cx, until: u64| {
    ///     let mut place: i32 = cx.restore(path)?.unwrap_or(0);
    ///     while cx.instant() < until {
    ///         place += cx.rng().random_range(-9..=9);
    ///         cx.pause();
    ///         cx.save(path, &place)?;
    ///     }
    ///     Ok::<_, Error>(place)
    /// };
    /// let runtime = Runtime::new()?;
    /// let unbroken = runtime.run(|cx| walk(cx, 10))??;
    /// std::fs::remove_file(path)?;
    /// runtime.run(|cx| walk(cx, 4))??;
    /// assert_eq!(runtime.run(|cx| walk(cx, 10))??, unbroken);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`], and [`Misuse::CheckpointOutsideRoot`] in a branch, a group, a `timeout` or
    /// a `control`. The run can go on after either. If the run has called `restore`, a state that
    /// it could not read back is refused, and the last checkpoint stays.
    #[track_caller]
    pub fn save(
        &self,
        path: impl AsRef<Path>,
        state: &(impl Serialize + ?Sized),
    ) -> Result<(), Error> {
        let (line, path) = (Location::caller(), path.as_ref());
        write(path, self.query(line, |here| begin_save(here, path, line))?, state)
    }

    /// Gives the state that [`save`](Self::save) left at `path`, and goes on in the instant of
    /// that call, with the random streams as they were. With no such file, gives `None` at once.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("herd");
    /// let runtime = downbeat::Runtime::new()?;
    /// runtime.run(|cx| {
    ///     cx.pause_for(1000);
    ///     cx.save(path, &["Daisy", "Bess"])
    /// })??;
    /// let (herd, instant) = runtime.run(|cx| (cx.restore::<Vec<String>>(path), cx.instant()))?;
    /// assert_eq!((herd?.unwrap().len(), instant), (2, 1000));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As `save`. [`Error::File`] tells a truncated file from a damaged, newer or foreign one; that
    /// of another seed is foreign, and so is one of which `T` would drop or round a part.
    #[track_caller]
    pub fn restore<T: DeserializeOwned + Send>(
        &self,
        path: impl AsRef<Path>,
    ) -> Result<Option<T>, Error> {
        self.take_up(path.as_ref(), Luck::Saved, Location::caller())
    }

    /// As [`restore`](Self::restore), but every later draw and lot comes from this run's seed,
    /// whichever the checkpoint was saved with. So one warm-up can start many replicates.
    ///
    /// A [`Generator`] in the state is data, and goes on as it was: make it anew with `rng_for`.
    ///
    /// ```
    /// # use downbeat::{Error, Runtime};
    /// # use rand::RngExt;
    /// # let folder = tempfile::tempdir()?;
    /// # let warm = &folder.path().join("warm");
    /// Runtime::new()?.run(|cx| {
    ///     cx.pause_for(1000);
    ///     cx.save(warm, &500.0)
    /// })??;
    /// let futures = Runtime::builder().sweep([()], 2)?.run(|runtime, ()| {
    ///     runtime.run(|cx| Ok::<_, Error>(cx.restore_reseeded::<f64>(warm)? + cx.rng().random::<f64>()))?
    /// });
    /// assert_ne!(futures[0].1, futures[1].1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As `restore`, but for the seed; and [`Error::File`] if there is no such file.
    #[track_caller]
    pub fn restore_reseeded<T: DeserializeOwned + Send>(
        &self,
        path: impl AsRef<Path>,
    ) -> Result<T, Error> {
        required(path.as_ref(), self.take_up(path.as_ref(), Luck::Own, Location::caller())?)
    }

    #[track_caller]
    fn take_up<T: DeserializeOwned + Send>(
        &self,
        path: &Path,
        luck: Luck,
        line: Line,
    ) -> Result<Option<T>, Error> {
        let root = self.query(line, |here| Root::at(here, line))?;
        // Decoding recurses as deep as the file says, so it gets a full-size stack.
        Ok(self.compute(|| read(path, &root, luck, line))?.map(|(restore, state)| {
            self.perform(restore, line);
            state
        }))
    }
}

/// Checkpoints, with the feature `serde`.
impl AsyncCx {
    /// Replaces the checkpoint at `path`, whole or not at all, with `state`, the instant, and this
    /// process's random streams. It never suspends, and changes nothing in the run.
    ///
    /// Futures and signals are not saved. So `state` must hold all that the rest of the run depends
    /// on, and the code after [`restore`](Self::restore) must go on as the code after this does.
    /// Save at the end of a loop's turn, when no emission is still to be read.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("herd");
    /// downbeat::Runtime::new()?.run_async(|cx| async move { cx.save(path, &["Daisy", "Bess"]) })??;
    /// assert!(path.exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`], and [`Misuse::CheckpointOutsideRoot`] in a branch, a group, a `timeout` or
    /// a `control`. The run can go on after either. If the run has called `restore`, a state that
    /// it could not read back is refused, and the last checkpoint stays.
    #[track_caller]
    pub fn save(
        self,
        path: impl AsRef<Path>,
        state: &(impl Serialize + ?Sized),
    ) -> Result<(), Error> {
        let (line, path) = (Location::caller(), path.as_ref());
        write(path, query(line, |here| begin_save(here, path, line))?, state)
    }

    /// Gives the state that [`save`](Self::save) left at `path`, and goes on in the instant of
    /// that call, with the random streams as they were. With no such file, gives `None` at once.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("laps");
    /// let lap = |cx: downbeat::AsyncCx| async move {
    ///     let laps: u32 = cx.restore(path).await?.unwrap_or(0);
    ///     cx.pause_for(10).await;
    ///     cx.save(path, &(laps + 1)).map(|()| (laps + 1, cx.instant()))
    /// };
    /// let runtime = downbeat::Runtime::new()?;
    /// assert_eq!(runtime.run_async(lap)??, (1, 10));
    /// assert_eq!(runtime.run_async(lap)??, (2, 20));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As `save`. [`Error::File`] tells a truncated file from a damaged, newer or foreign one; that
    /// of another seed is foreign, and so is one of which `T` would drop or round a part.
    #[track_caller]
    pub fn restore<T: DeserializeOwned + Send>(
        self,
        path: impl AsRef<Path>,
    ) -> impl Future<Output = Result<Option<T>, Error>> + Send {
        let (line, path) = (Location::caller(), path.as_ref().to_owned());
        async move { take_up(&path, Luck::Saved, line).await }
    }

    /// As [`restore`](Self::restore), but every later draw and lot comes from this run's seed,
    /// whichever the checkpoint was saved with. So one warm-up can start many replicates.
    ///
    /// A [`Generator`] in the state is data, and goes on as it was: make it anew with `rng_for`.
    ///
    /// ```
    /// # use downbeat::Runtime;
    /// # let folder = tempfile::tempdir()?;
    /// # let warm = &folder.path().join("warm");
    /// Runtime::builder().seed(1).build()?.run_async(|cx| async move { cx.save(warm, &500) })??;
    /// let other = Runtime::builder().seed(2).build()?;
    /// assert_eq!(other.run_async(|cx| cx.restore_reseeded(warm))?, Ok(500));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As `restore`, but for the seed; and [`Error::File`] if there is no such file.
    #[track_caller]
    pub fn restore_reseeded<T: DeserializeOwned + Send>(
        self,
        path: impl AsRef<Path>,
    ) -> impl Future<Output = Result<T, Error>> + Send {
        let (line, path) = (Location::caller(), path.as_ref().to_owned());
        async move { required(&path, take_up(&path, Luck::Own, line).await?) }
    }
}

async fn take_up<T: DeserializeOwned>(
    path: &Path,
    luck: Luck,
    line: Line,
) -> Result<Option<T>, Error> {
    let root = query(line, |here| Root::at(here, line))?;
    let Some((restore, state)) = read(path, &root, luck, line)? else { return Ok(None) };
    Operation::new(restore, line).await;
    Ok(Some(state))
}
