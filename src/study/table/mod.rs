//! Tables: rows from a run or a sweep, as CSV or Parquet.

mod book;
mod columns;
mod csv;
mod encode;
mod joint;
mod journal;
mod log;
#[cfg(feature = "parquet")]
mod parquet;
mod resume;
mod rows;
mod store;
mod sweep;

pub(super) use resume::Tables;

use super::ledger::Ledger;
use super::panics::is_in_computation;
use crate::AnyCx;
use crate::error::{Error, Misuse};
use crate::run::is_in_run;
use crate::signal::{SignalKind, Tag};
use crate::trusted::{Folded, Here, Life, with_process};
use book::{Bell, Book, is_alone};
use encode::Role;
use rows::Rows;
use serde::Serialize;
use std::fmt;
use std::panic::Location;
use std::path::Path;
use std::sync::Arc;
use store::{Store, unwritable};

/// A CSV or Parquet file that a run adds rows to; with the feature `csv` or `parquet`.
///
/// A row is any serializable struct, and its fields are the columns. Rows stand in the order of
/// their instants, and within one in program order, so the file is the same on any threads. Adding
/// one takes no instant and no random stream. After [`restore`](crate::AsyncCx::restore), a table
/// goes on from the rows that it had when the checkpoint was saved.
///
/// Like a signal, it is a handle that can be cloned, and belongs to the first run that uses it.
///
/// ```
/// # use downbeat::{Runtime, Table};
/// # let folder = tempfile::tempdir()?;
/// # let path = &folder.path().join("days.csv");
/// #[derive(serde::Serialize)]
/// struct Day {
///     day: u32,
///     rain: f64,
/// }
///
/// let days = Table::create(path)?;
/// Runtime::new()?.run_async(|cx| {
///     let days = days.clone();
///     async move {
///         for day in 0..2 {
///             days.add(&cx, Day { day, rain: 0.5 });
///             cx.pause().await;
///         }
///     }
/// })?;
/// days.finish()?;
/// assert_eq!(std::fs::read_to_string(path)?, "day,rain\n0,0.5\n1,0.5\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "call `finish` to learn whether all was written"]
pub struct Table(Folded<(), Bell>);

impl Table {
    /// Opens the table at `path`, which ends in `.csv` or `.parquet`, and makes its folder if need
    /// be. What the file holds is replaced by the run's rows.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be written, or another job or table is writing it.
    #[track_caller]
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let table = Self::of(Store::open(path.as_ref())?);
        let adopt = |here: Here<'_>| here.auditor::<Ledger>().tables.adopt(table.book());
        with_process(|here| here.map_or(Ok(()), adopt))?;
        Ok(table)
    }

    #[track_caller]
    fn of(store: Store) -> Self {
        let tag = Tag::new(SignalKind::Aggregate, Location::caller());
        Self(Folded::new(Bell(Book::new(store)), (), None, tag))
    }

    fn book(&self) -> &Arc<Book> {
        &self.0.kind().0
    }

    /// Adds a row, from a process of either style or from an agent in a loop. `None` adds none.
    ///
    /// A row that a table cannot hold, and a write that fails, fail the instant with [`Error::File`].
    ///
    /// ```
    /// # use downbeat::{Runtime, Table};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("names.csv");
    /// let names = &Table::create(path)?;
    /// Runtime::new()?
    ///     .run_async(|cx| async move { cx.for_each(&mut ["Ann", "Bo"], |cx, me| names.add(cx, me)) })?;
    /// assert_eq!(std::fs::read_to_string(path)?, "value\nAnn\nBo\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn add(&self, cx: &impl AnyCx, row: impl Serialize + Send) {
        self.operate(cx, |here| self.book().add(here, row));
    }

    /// Adds a row for each of `agents`, in their order, which `row` makes of its index and the
    /// agent. It gives `None` to leave one out.
    ///
    /// The rows are made on all workers. Unlike `for_each` it is no fork, and so shifts no random
    /// stream. An operator or a draw in `row` panics. It fails as [`add`](Self::add) does.
    ///
    /// ```
    /// # use downbeat::{Runtime, Table};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("cows.csv");
    /// #[derive(serde::Serialize)]
    /// struct Cow<'a> {
    ///     id: usize,
    ///     name: &'a str,
    /// }
    ///
    /// let cows = &Table::create(path)?;
    /// Runtime::new()?.run_async(|cx| async move {
    ///     cows.add_each(&cx, &["Daisy", "Bess"], |id, name| Cow { id, name });
    /// })?;
    /// assert_eq!(std::fs::read_to_string(path)?, "id,name\n0,Daisy\n1,Bess\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn add_each<'a, T: Sync, R: Serialize>(
        &self,
        cx: &impl AnyCx,
        agents: &'a [T],
        row: impl Fn(usize, &'a T) -> R + Sync,
    ) {
        self.operate(cx, |here| self.book().add_each(here, agents, &row));
    }

    /// Passes an operator, in which `add` gives the table rows or says why it cannot.
    #[track_caller]
    fn operate(&self, cx: &impl AnyCx, add: impl FnOnce(Here<'_>) -> Result<(), String> + Send) {
        let line = Location::caller();
        let operate = |here: Here<'_>| {
            if here.life() != Life::Alive {
                here.misuse(Misuse::OperatorInDestructor, line);
            } else if here.bind(self.0.source().handle()) {
                here.emitter().make_present(&self.0);
                add(here).unwrap_or_else(|why| {
                    here.refuse(self.book().refusal(format_args!("at {line}: {why}")));
                });
            }
        };
        cx.query_at(line, |_| with_process(|here| here.map(operate)));
    }

    /// Makes the file whole, and waits until it is on disk. Call it after the run, or in its root.
    ///
    /// After a run that has failed, the file has the rows of the instants before. A table that is
    /// dropped with rows is finished too, but can only print a failure.
    ///
    /// # Errors
    /// [`Error::File`] if this or any earlier write has failed, or if other processes could still
    /// be adding rows.
    pub fn finish(self) -> Result<(), Error> {
        let (book, signal) = (self.book(), self.0.source().handle());
        with_process(|here| match here {
            Some(here) if is_alone(here) => {
                // A failure stays in the store.
                _ = signal.belongs_to(here.worker().clock().run).then(|| book.settle());
                book.finish()
            }
            _ if is_in_run() || is_in_computation() => Err(book.refusal(
                "in a run, only the root can `finish` a table, outside any fork, group, `timeout`, \
                 `control` or computation",
            )),
            _ => book.finish(),
        })
    }

    /// Writes a whole table of `rows`, without a run.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = &folder.path().join("squares.csv");
    /// downbeat::Table::write(path, (1..=3).map(|n| n * n))?;
    /// assert_eq!(std::fs::read_to_string(path)?, "value\n1\n4\n9\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`], as for [`create`](Self::create), [`add`](Self::add) and
    /// [`finish`](Self::finish).
    pub fn write(
        path: impl AsRef<Path>,
        rows: impl IntoIterator<Item: Serialize>,
    ) -> Result<(), Error> {
        let (mut store, mut held) = (Store::open(path.as_ref())?, Rows::default());
        for row in rows {
            held.push(&row, Role::Row, true).map_err(|why| unwritable(&store.path, why))?;
            if held.size() >= log::CHUNK {
                store.append(&Vec::from_iter(held.spans()))?;
                let spans = held.spans().len();
                held.forget(spans);
            }
        }
        store.append(&Vec::from_iter(held.spans()))?;
        store.settle().and_then(|()| store.finish())
    }
}

impl Clone for Table {
    fn clone(&self) -> Self {
        Self(self.0.duplicate())
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Table").field(&self.book().path).finish()
    }
}
