//! Sweeps that write a table.
//!
//! Trials end in any order, so each has a file of rows, and those are joined in the end.

use super::Table;
use super::encode::Role;
use super::joint::{Joint, misfit};
use super::journal::{Reader, read_seal};
use super::log::CHUNK;
use super::rows::{Names, Rows};
use super::store::Store;
use crate::error::{Error, FileFault};
use crate::study::mark::Mark;
use crate::study::{file, paths};
use crate::{Runtime, Sweep, Trial};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

type Results<P, T> = Vec<(Trial<P>, Result<T, String>)>;

/// What a trial has left.
struct Ended<T> {
    result: Result<T, String>,
    /// Of its file of rows.
    mark: Mark,
    /// A checkpoint needs that file.
    is_counted_on: bool,
}

impl<T> Ended<T> {
    fn failed(why: impl Display) -> Self {
        Self { result: Err(why.to_string()), mark: Mark::default(), is_counted_on: false }
    }
}

/// With the feature `csv` or `parquet`.
impl<P: Clone + Sync + Serialize> Sweep<P> {
    /// As [`run`](Self::run), and each trial is given a [`Table`]. Their rows become one table at
    /// `path`, in the order of the trials.
    ///
    /// Its columns are the fields of the parameters, `replicate`, `seed`, the fields of the rows,
    /// and `failure`. A trial that fails keeps the rows that it had added, with its message in
    /// each. One without rows gets one, whose other cells are empty.
    ///
    /// ```
    /// # use downbeat::Runtime;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("halves.csv");
    /// Runtime::builder().sweep([8, 20], 3)?.run_into(path, |runtime, &whole, halves| {
    ///     runtime.run_async(|cx| async move { halves.add(&cx, whole / 2) })
    /// })?;
    /// let table = std::fs::read_to_string(path)?;
    /// assert!(table.starts_with("parameter,replicate,seed,value,failure\n8,0,"));
    /// assert_eq!(table.lines().count(), 7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`] if the table cannot be written, or trials differ in their columns. A path
    /// or parameters that will not do are refused before any trial runs.
    #[track_caller]
    pub fn run_into<T: Send, E: Display>(
        &self,
        path: impl AsRef<Path>,
        model: impl Fn(&Runtime, &P, &Table) -> Result<T, E> + Sync,
    ) -> Result<Results<P, T>, Error> {
        let mut joint = Joint::open(path.as_ref(), self.trials())?;
        let folder = &paths::with_suffix(&joint.store.place, ".trials");
        let (files, taken) = (self.files_of_rows(folder)?, &joint.own_columns());
        let ended = self.share_out(&Vec::from_iter(0..files.len()), |trial, threads| {
            let run = |table: &Table| self.run_on(threads, trial, |on, it| model(on, it, table));
            Ok(with_table(&files[trial.index], taken, false, run))
        });
        let ended = Vec::from_iter(ended.into_iter().map(|it| it.unwrap_or_else(Ended::failed)));
        let written = joint.join(self.trials(), &ended, &files);
        for (file, _) in files.iter().zip(&ended).filter(|(_, ended)| !ended.is_counted_on) {
            _ = fs::remove_file(file);
        }
        _ = fs::remove_dir(folder);
        // The lock covers the folder too.
        written.and_then(|()| joint.finish())?;
        Ok(self.trials().zip(ended.into_iter().map(|ended| ended.result)).collect())
    }

    /// As [`run_into`](Self::run_into), and as [`run_saving`](Self::run_saving) it keeps each
    /// trial's result in `folder`, with its rows. A sweep that was killed goes on where it was, and
    /// its table lacks no row and has none twice.
    ///
    /// ```
    /// # use downbeat::Runtime;
    /// # let folder = tempfile::tempdir()?;
    /// # let (runs, path) = (&folder.path().join("runs"), &folder.path().join("halves.csv"));
    /// let sweep = Runtime::builder().sweep([8, 20], 3)?;
    /// sweep.run_saving_into(runs, path, |runtime, &whole, halves| {
    ///     runtime.run_async(|cx| async move { halves.add(&cx, whole / 2) })
    /// })?;
    /// let first = std::fs::read(path)?;
    /// sweep.run_saving_into(runs, path, |_, _, _| Err::<(), _>("not called"))?;
    /// assert_eq!(std::fs::read(path)?, first);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As those two.
    #[track_caller]
    pub fn run_saving_into<T: Send + Serialize + DeserializeOwned, E: Display>(
        &self,
        folder: impl AsRef<Path>,
        path: impl AsRef<Path>,
        model: impl Fn(&Runtime, &P, &Table) -> Result<T, E> + Sync,
    ) -> Result<Results<P, T>, Error> {
        let folder = folder.as_ref();
        file::make_folder(folder)?;
        let mut joint = Joint::open(path.as_ref(), self.trials())?;
        let (files, taken) = (self.files_of_rows(folder)?, &joint.own_columns());
        let load = |trial: Trial<P>| {
            let Some(result) = trial.load_or_set_aside(folder)? else { return Ok(None) };
            let mark = read_seal(&files[trial.index])?;
            Ok::<_, Error>(mark.map(|mark| Ended { result: Ok(result), mark, is_counted_on: true }))
        };
        let saved =
            self.trials().map(|trial| load(trial).unwrap_or_else(|it| Some(Ended::failed(it))));
        let saved = Vec::from_iter(saved);
        let unfinished = Vec::from_iter((0..saved.len()).filter(|&index| saved[index].is_none()));
        let fresh = self.share_out(&unfinished, |trial, threads| {
            let run = |table: &Table| self.run_on(threads, trial, |on, it| model(on, it, table));
            let mut ended = with_table(&files[trial.index], taken, true, run);
            if let Ok(Err(error)) = ended.result.as_ref().map(|it| trial.save_checked(folder, it)) {
                ended.result = Err(error.to_string());
            }
            Ok(ended)
        });
        let mut fresh = fresh.into_iter().map(|it| it.unwrap_or_else(Ended::failed));
        let ended = Vec::from_iter(saved.into_iter().filter_map(|it| it.or_else(|| fresh.next())));
        joint.join(self.trials(), &ended, &files).and_then(|()| joint.finish())?;
        Ok(self.trials().zip(ended.into_iter().map(|ended| ended.result)).collect())
    }

    fn files_of_rows(&self, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        // A name is final once all have been seen.
        self.trials().try_for_each(|trial| trial.file_in(folder).map(drop))?;
        self.trials().map(|trial| Ok(trial.file_in(folder)?.0.with_extension("rows"))).collect()
    }
}

/// Runs a trial whose rows go to `file`, and may have none of the columns that are `taken`.
fn with_table<T>(
    file: &Path,
    taken: &Names,
    is_saving: bool,
    trial: impl FnOnce(&Table) -> Result<T, String>,
) -> Ended<T> {
    let table = match Store::open_for_trial(file, taken.clone()) {
        Ok(store) => Table::of(store),
        Err(error) => return Ended::failed(error),
    };
    let result = trial(&table);
    let mut store = table.book().store.lock();
    let (mark, sealed) = store.end_trial(is_saving && result.is_ok());
    let result = result.and_then(|it| sealed.map(|()| it).map_err(|error| error.to_string()));
    Ended { result, mark, is_counted_on: store.is_counted_on }
}

/// Sweeps.
impl Table {
    /// Writes what a sweep has returned as a table, with the columns of [`Sweep::run_into`]. Each
    /// result is a row, or a `Vec` of rows.
    ///
    /// ```
    /// # use downbeat::{Runtime, Table};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("halves.csv");
    /// let results = Runtime::builder().sweep([8, 7], 1)?.run(|_, &whole| match whole % 2 {
    ///     0 => Ok(whole / 2),
    ///     _ => Err("odd"),
    /// });
    /// Table::write_results(path, &results)?;
    /// let seed = results[0].0.seed;
    /// let table = format!("parameter,replicate,seed,result,failure\n8,0,{seed},4,\n7,0,{seed},,odd\n");
    /// assert_eq!(std::fs::read_to_string(path)?, table);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`], as for [`write`](Self::write).
    pub fn write_results<P: Serialize, T: Serialize>(
        path: impl AsRef<Path>,
        results: &[(Trial<P>, Result<T, String>)],
    ) -> Result<(), Error> {
        let path = path.as_ref();
        let mut joint = Joint::open(path, results.iter().map(|(trial, _)| trial))?;
        let rows_of = |trial: &Trial<P>, result: &Result<T, String>| {
            let mut rows = Rows::default();
            let pushed = rows.push(&result.as_ref().ok(), Role::Result, true);
            pushed.map(|()| rows).map_err(|why| misfit(path, trial.index, why))
        };
        for (trial, result) in results {
            let rows = rows_of(trial, result)?;
            rows.spans().try_for_each(|(names, _)| joint.admit_names(trial.index, names))?;
        }
        joint.begin()?;
        for (trial, result) in results {
            let (frame, rows) = (joint.frame(trial, result)?, rows_of(trial, result)?);
            rows.spans().try_for_each(|(_, rows)| joint.put(&frame, rows))?;
            joint.end_trial(&frame, rows.size() > 0)?;
        }
        joint.finish()
    }
}

impl Joint {
    fn join<P: Serialize, T>(
        &mut self,
        trials: impl Iterator<Item = Trial<P>>,
        ended: &[Ended<T>],
        files: &[PathBuf],
    ) -> Result<(), Error> {
        for (index, Ended { mark, .. }) in ended.iter().enumerate() {
            if mark.rows > 0 {
                self.admit_names(index, &mark.names)?;
            }
        }
        self.begin()?;
        for ((trial, Ended { result, mark, .. }), path) in trials.zip(ended).zip(files) {
            let frame = self.frame(&trial, result)?;
            if mark.rows > 0 {
                let unreadable = |cause| Error::file(path, FileFault::Unreadable, cause);
                let file = File::open(path).map_err(unreadable)?;
                let mut reader = Reader::new(path, &file, mark);
                while let Some(rows) = reader.next(CHUNK)? {
                    self.put(&frame, rows)?;
                }
            }
            self.end_trial(&frame, mark.rows > 0)?;
        }
        Ok(())
    }
}
