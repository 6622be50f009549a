//! The file of one table: takes rows in their order, goes back to a mark, and ends.

use super::csv;
use super::journal::{self, HEADER};
use super::log::{CHUNK, IfTaken, Log, check_regular, extent_of};
use super::rows::{Names, rows_in};
use crate::error::{Error, FileFault};
use crate::study::mark::{Mark, Type};
use crate::study::{file, paths};
use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    /// The log is the table.
    Csv,
    /// The log is a file of rows beside the table, which is made of it in the end.
    #[cfg(feature = "parquet")]
    Parquet,
    /// The log is a file of rows, which a sweep reads.
    Trial,
}

impl Format {
    fn of(path: &Path) -> Result<Self, &'static str> {
        match path.extension().map(|ending| ending.to_ascii_lowercase()) {
            Some(ending) if ending == "csv" => Ok(Self::Csv),
            #[cfg(feature = "parquet")]
            Some(ending) if ending == "parquet" => Ok(Self::Parquet),
            #[cfg(not(feature = "parquet"))]
            Some(ending) if ending == "parquet" => {
                Err("Parquet needs downbeat's feature `parquet`")
            }
            _ => Err("the name of a table must end in .csv or .parquet"),
        }
    }
}

/// A file that an earlier run wrote, and that stays as it is unless this run adds rows.
struct Spared {
    /// How many rows this run had added by then.
    added: u64,
    /// How many the file should have.
    rows: u64,
}

pub(super) struct Store {
    /// As the user gave it.
    pub(super) path: PathBuf,
    /// Where that leads, without links.
    pub(super) place: PathBuf,
    format: Format,
    /// None once the table has ended.
    log: Option<Log>,
    now: Mark,
    /// Without the rows of an instant that may yet fail.
    settled: Mark,
    /// The latest names that were found to be its columns.
    admitted: Names,
    /// The columns that a sweep will add.
    reserved: Names,
    /// A checkpoint needs the log.
    pub(super) is_counted_on: bool,
    /// The log had bytes when it was opened, which a checkpoint may need.
    is_inherited: bool,
    spared: Option<Spared>,
    /// The first. No row is taken after it.
    failure: Option<Error>,
    /// The failure came before the end of its instant, and nobody has been told.
    is_failure_early: bool,
}

impl Store {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let format = Format::of(path).map_err(|why| unwritable(path, why))?;
        Self::open_as(path, format, IfTaken::Refuse)
    }

    pub(super) fn open_for_trial(path: &Path, reserved: Names) -> Result<Self, Error> {
        let mut store = Self::open_as(path, Format::Trial, IfTaken::Wait)?;
        store.reserved = reserved;
        Ok(store)
    }

    fn open_as(path: &Path, format: Format, if_taken: IfTaken) -> Result<Self, Error> {
        file::make_folder(paths::folder_of(path))?;
        let open = || {
            let target = paths::follow(path)?;
            check_regular(&target)?;
            let folder = fs::canonicalize(paths::folder_of(&target))?;
            let place = folder.join(target.file_name().unwrap_or_default());
            let log = match format {
                #[cfg(feature = "parquet")]
                Format::Parquet => paths::with_suffix(&place, ".rows"),
                _ => place.clone(),
            };
            io::Result::Ok((place, Log::open(log, if_taken)?))
        };
        let (place, log) = open().map_err(|cause| unwritable(path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            place,
            format,
            is_inherited: log.size() > 0,
            log: Some(log),
            now: Mark::default(),
            settled: Mark::default(),
            admitted: Names::default(),
            reserved: Names::default(),
            is_counted_on: false,
            spared: None,
            failure: None,
            is_failure_early: false,
        })
    }

    pub(super) fn health(&self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    pub(super) fn is_open(&self) -> bool {
        self.log.is_some()
    }

    /// Whether its sweep will end it.
    pub(super) fn is_of_trial(&self) -> bool {
        self.format == Format::Trial
    }

    pub(super) fn has_rows(&self) -> bool {
        self.settled.rows > 0
    }

    /// Does nothing after a failure, and keeps its own.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        self.health()?;
        work(self).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Gives a table without rows these columns.
    pub(super) fn declare(&mut self, names: &Names, types: Vec<Type>) -> Result<(), Error> {
        (self.now.names, self.now.types) = (names.to_vec(), types);
        self.append(&[(names, &[])])
    }

    /// Hands the rows of these spans to the system.
    pub(super) fn append(&mut self, spans: &[(&Names, &[u8])]) -> Result<(), Error> {
        self.is_failure_early = false;
        if spans.is_empty() && !self.is_open() {
            return Ok(());
        }
        self.attempt(|store| {
            if spans.is_empty() {
                return Ok(());
            }
            if !store.is_open() {
                return Err(unwritable(&store.path, "a row was added after `finish`"));
            }
            for (names, rows) in spans {
                store.admit(names, rows).map_err(|why| {
                    unwritable(&store.path, format_args!("row {} {why}", store.now.rows + 1))
                })?;
            }
            store.write(spans).map_err(|cause| unwritable(&store.path, cause))
        })
    }

    /// As [`append`](Self::append), at a moment that the schedule chooses. So a failure waits for
    /// the next `append`.
    pub(super) fn append_early(&mut self, spans: &[(&Names, &[u8])]) {
        if self.failure.is_none() {
            self.is_failure_early = self.append(spans).is_err();
        }
    }

    /// For an instant that has failed: on another schedule, its rows were never written.
    pub(super) fn forget_early_failure(&mut self) {
        if std::mem::take(&mut self.is_failure_early) {
            self.failure = None;
        }
    }

    fn admit(&mut self, names: &Names, rows: &[u8]) -> Result<(), String> {
        if !Arc::ptr_eq(names, &self.admitted) {
            if let Some(name) = names.iter().find(|name| self.reserved.contains(name)) {
                return Err(format!("has `{name}`, which is a column of the sweep; rename it"));
            }
            self.now.admit_names(names)?;
            self.admitted = names.clone();
        }
        rows_in(rows).try_for_each(|cells| self.now.admit_cells(cells).map(|()| self.now.rows += 1))
    }

    fn write(&mut self, spans: &[(&Names, &[u8])]) -> io::Result<()> {
        let Some(log) = &mut self.log else { return Ok(()) };
        let size: usize = spans.iter().map(|(_, rows)| rows.len()).sum();
        let (is_new, capacity) = (self.now.bytes == 0, (4 * size).clamp(256, CHUNK));
        if self.format == Format::Csv {
            let mut writer = csv::Writer::new(&mut *log, capacity);
            if is_new {
                writer.header(&self.now.names)?;
            }
            let mut rows = spans.iter().flat_map(|(_, rows)| rows_in(rows));
            rows.try_for_each(|cells| writer.row(cells)).and_then(|()| writer.flush())?;
        } else {
            let mut writer = BufWriter::with_capacity(capacity, &mut *log);
            if is_new {
                writer.write_all(HEADER)?;
            }
            spans.iter().try_for_each(|(_, rows)| writer.write_all(rows))?;
            writer.flush()?;
        }
        (self.now.bytes, self.now.crc) = log.extent();
        Ok(())
    }

    /// The rows so far will stay.
    pub(super) fn settle(&mut self) -> Result<(), Error> {
        self.health()?;
        let Self { now, settled, .. } = self;
        (settled.rows, settled.bytes, settled.crc) = (now.rows, now.bytes, now.crc);
        if settled.types != now.types {
            settled.clone_from(now);
        }
        Ok(())
    }

    fn go_to(&mut self, mark: Mark) -> Result<(), Error> {
        let moved = self.log.as_mut().map_or(Ok(()), |log| log.go_to(mark.bytes, mark.crc));
        (self.now, self.settled, self.admitted) = (mark.clone(), mark, Names::default());
        moved.map_err(|cause| unwritable(&self.path, cause))
    }

    /// Makes the rows so far last, for a checkpoint. A table that has failed and ended has no mark.
    pub(super) fn mark(&mut self) -> Result<Option<Mark>, Error> {
        let finished = |rows| Mark { rows, finished: true, ..Mark::default() };
        if !self.is_open() && self.failure.is_some() {
            return Ok(None);
        } else if let Some(rows) = self.spared_rows() {
            return Ok(Some(finished(rows)));
        } else if !self.is_open() {
            return Ok(Some(finished(self.now.rows)));
        }
        self.attempt(|store| store.with_log(Log::sync).and_then(|()| store.settle()))?;
        self.is_counted_on = true;
        Ok(Some(self.now.clone()))
    }

    fn with_log<T: Default>(
        &mut self,
        act: impl FnOnce(&mut Log) -> io::Result<T>,
    ) -> Result<T, Error> {
        let outcome = self.log.as_mut().map_or_else(|| Ok(T::default()), act);
        outcome.map_err(|cause| unwritable(&self.path, cause))
    }

    /// Goes on from a checkpoint's mark, or else from the start.
    pub(super) fn resume(&mut self, mark: Option<Mark>) -> Result<(), Error> {
        self.spared = None;
        self.attempt(|store| match mark {
            Some(Mark { finished: true, rows, .. }) => {
                store.spared = Some(Spared { added: 0, rows });
                store.go_to(Mark::default())
            }
            Some(mark) => {
                store.is_counted_on = true;
                store.verify(&mark).and_then(|()| store.go_to(mark))
            }
            None => store.go_to(Mark::default()),
        })
    }

    fn verify(&mut self, mark: &Mark) -> Result<(), Error> {
        let (bytes, crc) = self.with_log(|log| extent_of(log.reread()?, mark.bytes))?;
        match (bytes < mark.bytes, crc == mark.crc) {
            (false, true) => Ok(()),
            (is_short, _) => Err(Error::file(
                self.log.as_ref().map_or(&self.path, |log| &log.path),
                if is_short { FileFault::Truncated } else { FileFault::Damaged },
                format_args!(
                    "it does not begin with the {} rows that it had when the checkpoint was \
                     saved; put that file back, or remove the checkpoint to start afresh",
                    mark.rows
                ),
            )),
        }
    }

    /// Leaves the file as it is, unless more rows come than the `unwritten` ones.
    pub(super) fn spare(&mut self, unwritten: u64) {
        self.spared = Some(Spared { added: self.now.rows + unwritten, rows: 0 });
    }

    fn spared_rows(&self) -> Option<u64> {
        self.spared.as_ref().filter(|it| it.added >= self.now.rows).map(|it| it.rows)
    }

    /// Makes the table whole, with the rows that are settled.
    pub(super) fn finish(&mut self) -> Result<(), Error> {
        if self.is_open() {
            let is_all_own = self.log.as_ref().is_some_and(|log| log.size() == log.extent().0);
            let rewound = self.go_to(self.settled.clone());
            if self.failure.is_some() && is_all_own {
                // No half row stays. The first failure is the one to tell.
                _ = self.with_log(Log::cut);
            }
            _ = self.attempt(|store| rewound.and_then(|()| store.publish()));
            self.release();
        }
        self.health()
    }

    fn publish(&mut self) -> Result<(), Error> {
        if let Some(rows) = self.spared_rows() {
            if rows > 0 && !fs::metadata(&self.place).is_ok_and(|found| found.len() > 0) {
                let detail = format!("it had {rows} rows when the checkpoint was saved");
                return Err(Error::file(&self.path, FileFault::Truncated, detail));
            }
            return Ok(());
        }
        self.with_log(Log::cut)?;
        #[cfg(feature = "parquet")]
        if let (Format::Parquet, Some(log)) = (self.format, &mut self.log) {
            let rows = log.path.clone();
            let file = log.reread().map_err(|cause| unwritable(&rows, cause))?;
            let reader = journal::Reader::new(&rows, file, &self.now);
            super::parquet::publish(&self.place, &self.now, reader)?;
            self.is_inherited = false;
            return Ok(());
        }
        self.with_log(Log::sync)
    }

    /// Ends the rows of a trial, and gives their mark. Only with a seal will a later sweep use them.
    pub(super) fn end_trial(&mut self, seals: bool) -> (Mark, Result<(), Error>) {
        self.forget_early_failure();
        let mark = self.settled.clone();
        let sealed = self.attempt(|store| {
            if !seals {
                return Ok(());
            }
            let seal = journal::seal(&store.path, &mark)?;
            store.go_to(mark.clone())?;
            store.with_log(|log| log.write_all(&seal).and_then(|()| log.cut()))?;
            store.with_log(Log::sync)
        });
        self.release();
        (mark, sealed)
    }

    /// Lets other jobs have the path.
    pub(super) fn release(&mut self) {
        let Some(log) = self.log.take() else { return };
        let is_needed = (self.is_counted_on || self.is_inherited) && log.size() > 0;
        if log.path != self.place && !is_needed {
            _ = fs::remove_file(&log.path);
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.release();
    }
}

pub(super) fn unwritable(path: &Path, why: impl Display) -> Error {
    Error::file(path, FileFault::Unwritable, why)
}
