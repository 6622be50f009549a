//! The table of a sweep: the rows of each trial, between its parameters and its failure.

use super::encode::Role;
use super::log::CHUNK;
use super::rows::{Cells, Names, Rows, put_counted, rows_in};
use super::store::{Store, unwritable};
use crate::study::mark::{Mark, Type};
use crate::{Error, Trial};
use serde::Serialize;
use std::borrow::Borrow;
use std::fmt::Display;
use std::path::Path;

/// The columns that a sweep adds. The last stands after those of the rows.
const OWN: [&str; 3] = ["replicate", "seed", "failure"];

pub(super) fn misfit(path: &Path, trial: usize, why: impl Display) -> Error {
    unwritable(path, format_args!("in trial {trial}, {why}"))
}

/// The cells that stand before and after those of each row of a trial.
pub(super) struct Frame {
    before: Vec<u8>,
    after: Vec<u8>,
}

pub(super) struct Joint {
    pub(super) store: Store,
    /// Only the columns of these two count.
    parameters: Mark,
    rows: Mark,
    /// All its columns, once it has begun.
    names: Names,
    held: Vec<u8>,
}

impl Joint {
    pub(super) fn open<P: Serialize>(
        path: &Path,
        trials: impl Iterator<Item: Borrow<Trial<P>>>,
    ) -> Result<Self, Error> {
        let mut parameters = Mark::default();
        for trial in trials {
            let Trial { index, parameters: own, .. } = trial.borrow();
            let mut admit = || {
                let (names, cells) = cells_of(own)?;
                let admitted = parameters.admit_names(&names);
                let admitted = admitted.and_then(|()| parameters.admit_cells(Cells(&cells)));
                admitted.map_err(|why| format!("the parameter {why}"))
            };
            admit().map_err(|why| misfit(path, *index, why))?;
        }
        if let Some(name) = parameters.names.iter().find(|name| OWN.contains(&name.as_str())) {
            let why = format!("the parameter `{name}` has the name of a column that a sweep adds");
            return Err(unwritable(path, why));
        }
        let (rows, names, held) = Default::default();
        Ok(Self { store: Store::open(path)?, parameters, rows, names, held })
    }

    /// Those that are not of the rows.
    pub(super) fn own_columns(&self) -> Names {
        self.parameters.names.iter().cloned().chain(OWN.map(String::from)).collect()
    }

    pub(super) fn admit_names(&mut self, trial: usize, names: &[String]) -> Result<(), Error> {
        let admitted = self.rows.admit_names(names);
        admitted.map_err(|why| misfit(&self.store.path, trial, format_args!("a row {why}")))
    }

    /// Once the columns of the rows are known.
    pub(super) fn begin(&mut self) -> Result<(), Error> {
        let own = self.own_columns();
        if let Some(name) = self.rows.names.iter().find(|name| own.contains(name)) {
            let why = format!("the rows have `{name}`, which is a column of the sweep; rename it");
            return Err(unwritable(&self.store.path, why));
        }
        let (before, failure) = own.split_at(own.len() - 1);
        self.names = [before, &self.rows.names, failure].concat().into();
        let types = [&self.parameters.types[..], &[Type::U64; 2], &self.rows.types, &[Type::Text]];
        self.store.declare(&self.names, types.concat())
    }

    pub(super) fn frame<P: Serialize, T>(
        &self,
        trial: &Trial<P>,
        result: &Result<T, String>,
    ) -> Result<Frame, Error> {
        let frame = || {
            let (_, parameters) = cells_of(&trial.parameters)?;
            let (_, own) = cells_of(&(trial.replicate as u64, trial.seed))?;
            let (_, after) = cells_of(&result.as_ref().err())?;
            Ok(Frame { before: [parameters, own].concat(), after })
        };
        frame().map_err(|why: String| misfit(&self.store.path, trial.index, why))
    }

    pub(super) fn put(&mut self, frame: &Frame, rows: &[u8]) -> Result<(), Error> {
        rows_in(rows).try_for_each(|Cells(cells)| self.put_row(frame, cells))
    }

    fn put_row(&mut self, frame: &Frame, cells: &[u8]) -> Result<(), Error> {
        put_counted(&mut self.held, &[&frame.before, cells, &frame.after]);
        if self.held.len() >= CHUNK { self.write() } else { Ok(()) }
    }

    /// Every trial is in the table.
    pub(super) fn end_trial(&mut self, frame: &Frame, has_rows: bool) -> Result<(), Error> {
        match has_rows {
            true => Ok(()),
            false => self.put_row(frame, &vec![Type::Empty as u8; self.rows.names.len()]),
        }
    }

    fn write(&mut self) -> Result<(), Error> {
        self.store.append(&[(&self.names, &self.held)])?;
        self.held.clear();
        Ok(())
    }

    pub(super) fn finish(&mut self) -> Result<(), Error> {
        self.write().and_then(|()| self.store.settle()).and_then(|()| self.store.finish())
    }
}

fn cells_of(value: &impl Serialize) -> Result<(Names, Vec<u8>), String> {
    let mut rows = Rows::default();
    rows.push(value, Role::Parameters, false)?;
    let cells = rows_in(&rows.bytes).next().map_or_else(Vec::new, |cells| cells.0.to_vec());
    Ok((rows.names, cells))
}
