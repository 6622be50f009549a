//! A table in a run: each worker keeps the rows that it is given, and closure puts them in order.
//!
//! The rows are not in the lanes of a signal, as a checkpoint must write them before closure.

use super::encode::Role;
use super::resume;
use super::rows::{Names, Rows, rows_in};
use super::store::{Store, unwritable};
use crate::error::Error;
use crate::signal::{Stage, Survey};
use crate::study::{ledger::Ledger, warn};
use crate::sync::{Mutex, RefMut};
use crate::trusted::{Here, Kind, Life, Parts, Place, Position, with_worker};
use crossbeam_utils::CachePadded;
use serde::Serialize;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

/// Each time that a worker has taken so many more bytes of rows, it tries to write some.
const MOST_HELD: usize = 256 << 10;
/// The rows of a slice are made so many at a time, and a worker takes a block of those.
const WAVE: usize = 16 << 10;
const BLOCK: usize = 256;

/// One worker's rows of this instant.
#[derive(Default)]
struct Lane {
    rows: Rows,
    /// Of each span.
    positions: Vec<Position>,
    /// That of the last row, if an agent in a loop added it; otherwise 0.
    batch: u64,
    /// Its size after the last attempt to write.
    tried_at: usize,
}

impl Lane {
    /// After rows were added. Tells whether it is time to write some.
    fn place_new_spans(&mut self, here: Here<'_>) -> bool {
        let spans = self.rows.spans().len();
        if spans > self.positions.len() {
            self.positions.resize(spans, here.position());
            self.batch = here.worker().local.own.batch.get();
        }
        let is_due = self.rows.size() >= self.tried_at + MOST_HELD;
        if is_due {
            self.tried_at = self.rows.size();
        }
        is_due
    }

    /// How many of its spans stand before `limit`. Those were all added first.
    fn spans_before(&self, limit: Option<&Position>) -> usize {
        let before = |limit| self.positions.partition_point(|it| it.compare(limit).is_lt());
        limit.map_or(self.positions.len(), before)
    }

    fn forget(&mut self, spans: usize) {
        let had = self.positions.len();
        self.rows.forget(spans);
        self.positions.drain(..spans);
        self.positions.shrink_to(4 * had + 1024);
        self.tried_at = self.rows.size();
    }
}

pub(super) struct Book {
    /// As the user gave it.
    pub(super) path: PathBuf,
    /// As checkpoints know it.
    pub(super) place: PathBuf,
    /// Made by the first row, for the workers of its run.
    lanes: OnceLock<Box<[CachePadded<Mutex<Lane>>]>>,
    pub(super) store: Mutex<Store>,
}

impl Book {
    pub(super) fn new(store: Store) -> Arc<Self> {
        let (path, place) = (store.path.clone(), resume::as_text(&store.place));
        let book = Arc::new(Self { path, place, lanes: OnceLock::new(), store: Mutex::new(store) });
        resume::announce(&book);
        book
    }

    pub(super) fn is_in_use(&self) -> bool {
        self.lanes.get().is_some()
    }

    fn lane(self: &Arc<Self>, here: Here<'_>) -> &Mutex<Lane> {
        let lanes = self.lanes.get_or_init(|| {
            // Who comes first is up to the schedule, so a failure waits in the store for closure.
            _ = here.auditor::<Ledger>().tables.adopt(self);
            (0..here.worker().settings().threads).map(|_| CachePadded::default()).collect()
        });
        &lanes[here.worker().index()]
    }

    pub(super) fn add(self: &Arc<Self>, here: Here<'_>, row: impl Serialize) -> Result<(), String> {
        let (mut lane, batch) = (self.lane(here).lock(), here.worker().local.own.batch.get());
        let follows = batch != 0 && batch == lane.batch;
        here.call(|| lane.rows.push(&row, Role::Row, follows))?;
        if lane.place_new_spans(here) {
            drop(lane);
            self.write_early(here);
        }
        Ok(())
    }

    pub(super) fn add_each<'a, T: Sync, R: Serialize>(
        self: &Arc<Self>,
        here: Here<'_>,
        agents: &'a [T],
        row: impl Fn(usize, &'a T) -> R + Sync,
    ) -> Result<(), String> {
        let lane = self.lane(here);
        for (wave, start) in agents.chunks(WAVE).zip((0..).step_by(WAVE)) {
            let blocks = here.map_blocks(wave, BLOCK, |first, block| {
                let mut rows = Rows::default();
                for (agent, index) in block.iter().zip(start + first..) {
                    let pushed = rows.push(&row(index, agent), Role::Row, true);
                    pushed.map_err(|why| format!("for agent {index}, {why}"))?;
                }
                Ok::<_, String>(rows)
            });
            let blocks = Result::<Vec<_>, _>::from_iter(blocks)?;
            let mut lane = lane.lock();
            blocks.iter().for_each(|block| lane.rows.append(block));
            if lane.place_new_spans(here) {
                drop(lane);
                self.write_early(here);
            }
        }
        Ok(())
    }

    /// Writes the rows that no other can come before any more, so that memory does not grow in a
    /// long instant. Those are all for the root, and for its branches those from before the fork.
    fn write_early(&self, here: Here<'_>) {
        let mut start_of_fork = here.position();
        start_of_fork.place = Place { branch: 0, forks: 0, step: 0 };
        let limit = match start_of_fork.path()[..] {
            [] => None,
            // A member of a group that has forked has a fork of its own, and another number.
            [0] => Some(&start_of_fork),
            _ => return,
        };
        self.write_before(limit, Store::append_early);
    }

    /// Writes this instant's rows so far. For a worker of its run, while nobody can add any.
    pub(super) fn write(&self) -> Result<(), Error> {
        self.write_before(None, Store::append)
    }

    fn write_before<R>(
        &self,
        limit: Option<&Position>,
        append: impl FnOnce(&mut Store, &[(&Names, &[u8])]) -> R,
    ) -> R {
        let lanes = self.lanes().map(Mutex::lock);
        let lanes = Vec::from_iter(lanes.map(|lane| (lane.spans_before(limit), lane)));
        let mut spans = Vec::new();
        for (count, lane) in &lanes {
            spans.extend(lane.positions.iter().zip(lane.rows.spans()).take(*count));
        }
        // Stable, for the spans of one call.
        spans.sort_by(|(one, _), (other, _)| one.compare(other));
        let spans = Vec::from_iter(spans.into_iter().map(|(_, span)| span));
        let outcome = append(&mut self.store.lock(), &spans);
        lanes.into_iter().for_each(|(count, mut lane)| lane.forget(count));
        outcome
    }

    fn lanes(&self) -> impl Iterator<Item = &Mutex<Lane>> {
        self.lanes.get().into_iter().flatten().map(|lane| &**lane)
    }

    pub(super) fn forget_unwritten(&self) {
        for mut lane in self.lanes().map(Mutex::lock) {
            let spans = lane.positions.len();
            lane.forget(spans);
        }
    }

    /// Leaves the file as it is, unless more rows are added.
    pub(super) fn spare(&self) {
        let count = |rows: &Rows| rows.spans().flat_map(|(_, rows)| rows_in(rows)).count() as u64;
        let unwritten = self.lanes().map(|lane| count(&lane.lock().rows)).sum();
        self.store.lock().spare(unwritten);
    }

    /// As [`write`](Self::write), and those rows will stay.
    pub(super) fn settle(&self) -> Result<(), Error> {
        self.write().and_then(|()| self.store.lock().settle())
    }

    /// Rows that are still unwritten are those of an instant that has failed.
    pub(super) fn finish(&self) -> Result<(), Error> {
        self.forget_unwritten();
        let mut store = self.store.lock();
        store.forget_early_failure();
        if store.is_of_trial() { store.health() } else { store.finish() }
    }

    pub(super) fn refusal(&self, why: impl std::fmt::Display) -> Error {
        unwritable(&self.path, why)
    }
}

impl Drop for Book {
    fn drop(&mut self) {
        resume::withdraw(&self.place);
    }
}

/// Whether this is the root, and nothing else runs.
pub(super) fn is_alone(here: Here<'_>) -> bool {
    here.life() == Life::Alive && here.worker().local.own.batch.get() == 0 && here.is_lone_root()
}

/// The kind of a signal that is present in each instant with rows, so that closure comes to them.
/// It lives for as long as the user has a handle to the table.
pub(super) struct Bell(pub(super) Arc<Book>);

impl Kind for Bell {
    type Emitted = Self;
    type Value = ();
    type Lane = ();
    type State = ();

    fn settle(&self, _: Parts<'_, '_, Self>, _: Stage<'_>) {
        if let Err(error) = self.0.settle() {
            with_worker(|worker| worker.map(|worker| worker.fail(None, error)));
        }
    }

    /// A checkpoint lacks none of its rows.
    fn survey(&self, _: &[RefMut<'_, ()>]) -> Survey {
        Survey::default()
    }
}

impl Drop for Bell {
    fn drop(&mut self) {
        let mut store = self.0.store.lock();
        if store.is_of_trial() || !store.is_open() {
            return;
        } else if !store.has_rows() {
            // Its run may have failed before it began.
            store.spare(0);
        }
        store.forget_early_failure();
        let was_told = store.health().is_err();
        match store.finish() {
            Err(error) if !was_told => warn(format_args!("{error}")),
            _ => (),
        }
    }
}
