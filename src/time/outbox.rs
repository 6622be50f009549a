//! What one worker has sent to one addressee for the next few instants.
//!
//! Thousands that have the same delay then travel as one parcel.

use crate::signal::Origin;
use crate::signal::merge::{Merge, Run, Runs};
use crate::sync::RefMut;
use crate::trusted::{Guarded, Position};
use smallvec::SmallVec;
use std::mem::take;

/// The batch of no emission.
const NO_BATCH: u64 = u64::MAX;

/// A set of the delays that an outbox takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Delays(u64);

impl Delays {
    /// The shortest that an outbox does not take.
    pub(crate) const LONG: u64 = u64::BITS as u64;
    pub(crate) const NONE_AT_ALL: Self = Self(1);
    pub(crate) const ALL_OTHERS: Self = Self(!1);

    #[inline]
    fn alike(delay: u64) -> Self {
        if delay == 0 { Self::NONE_AT_ALL } else { Self::ALL_OTHERS }
    }
}

#[derive(PartialEq)]
pub(super) enum Pushed {
    BesideOthers,
    FirstOfItsDelay,
    /// The first with no delay, or the first with one, since those were collected.
    First,
}

pub(crate) struct Outbox<T> {
    by_delay: Vec<Tray<T>>,
    used: Delays,
}

/// The items of one delay.
struct Tray<T> {
    items: Vec<Guarded<T>>,
    runs: Vec<Run>,
    /// The runs that come before their predecessor in program order.
    descents: Vec<usize>,
    /// The batch of the last run.
    batch: u64,
    /// How many items its last parcel had.
    usual: usize,
}

impl<T> Default for Outbox<T> {
    fn default() -> Self {
        Self { by_delay: Vec::new(), used: Delays::default() }
    }
}

impl<T> Outbox<T> {
    #[inline(always)]
    pub(super) fn push<'a>(
        &mut self,
        delay: u64,
        item: Guarded<T>,
        origin: impl Origin<'a>,
    ) -> Pushed {
        let batch = origin.batch();
        match self.by_delay.get_mut(delay as usize).filter(|tray| tray.batch == batch) {
            Some(tray) => {
                tray.items.push(item);
                Pushed::BesideOthers
            }
            None => self.begin_run(delay, item, batch, origin.position()),
        }
    }

    #[inline]
    fn begin_run(
        &mut self,
        delay: u64,
        item: Guarded<T>,
        batch: u64,
        position: Position,
    ) -> Pushed {
        let pushed =
            if self.used.0 >> delay & 1 == 0 { self.open(delay) } else { Pushed::BesideOthers };
        let tray = &mut self.by_delay[delay as usize];
        if tray.runs.last().is_some_and(|last| last.position.compare(&position).is_gt()) {
            tray.descents.push(tray.runs.len());
        }
        tray.runs.push(Run { position, start: tray.items.len() });
        tray.items.push(item);
        tray.batch = if batch == 0 { NO_BATCH } else { batch };
        pushed
    }

    #[inline(never)]
    fn open(&mut self, delay: u64) -> Pushed {
        let is_first = self.used.0 & Delays::alike(delay).0 == 0;
        let empty = || Tray {
            items: Vec::new(),
            runs: Vec::new(),
            descents: Vec::new(),
            batch: NO_BATCH,
            usual: 0,
        };
        self.by_delay.resize_with(self.by_delay.len().max(delay as usize + 1), empty);
        let tray = &mut self.by_delay[delay as usize];
        tray.items.reserve_exact(tray.usual + tray.usual / 4);
        self.used.0 |= 1 << delay;
        if is_first { Pushed::First } else { Pushed::FirstOfItsDelay }
    }

    /// Hands `take` each of `delays` that any lane has used, with its items in program order and the
    /// position of the first.
    pub(crate) fn collect<L>(
        lanes: &mut [RefMut<'_, L>],
        outbox_of: impl Fn(&mut L) -> &mut Self,
        delays: Delays,
        mut take: impl FnMut(u64, Position, Vec<Guarded<T>>),
    ) {
        let mut outboxes =
            SmallVec::<[&mut Self; 2]>::from_iter(lanes.iter_mut().map(|it| outbox_of(it)));
        let mut left = outboxes.iter().fold(0, |used, outbox| used | outbox.used.0) & delays.0;
        while left != 0 {
            let delay = left.trailing_zeros();
            left &= left - 1;
            let users = outboxes.iter_mut().filter(|outbox| outbox.used.0 >> delay & 1 == 1);
            let mut trays =
                SmallVec::<[_; 2]>::from_iter(users.map(|it| &mut it.by_delay[delay as usize]));
            let (first, items) = merge(&mut trays);
            take(delay.into(), first, items);
        }
        outboxes.iter_mut().for_each(|outbox| outbox.used.0 &= !delays.0);
    }
}

/// Empties `trays`, none of which is empty.
fn merge<T>(trays: &mut [&mut Tray<T>]) -> (Position, Vec<Guarded<T>>) {
    trays.iter_mut().for_each(|tray| tray.usual = tray.items.len());
    let merged = match trays {
        [tray] if tray.descents.is_empty() => (tray.runs[0].position, take(&mut tray.items)),
        _ => merge_by_runs(trays),
    };
    for tray in trays {
        crate::memory::recycle(&mut tray.runs);
        tray.descents.clear();
        tray.batch = NO_BATCH;
    }
    merged
}

fn merge_by_runs<T>(trays: &mut [&mut Tray<T>]) -> (Position, Vec<Guarded<T>>) {
    let mut merged = Vec::with_capacity(trays.iter().map(|tray| tray.items.len()).sum());
    let loosen = |tray: &mut &mut Tray<T>| Vec::from_iter(tray.items.drain(..).map(Some));
    let (mut items, mut merge) = (Vec::from_iter(trays.iter_mut().map(loosen)), Merge::new());
    for (buffer, tray) in trays.iter().enumerate() {
        merge.add_cut_at(
            Runs { buffer, runs: &tray.runs, end: items[buffer].len() },
            &tray.descents,
        );
    }
    let mut first = None;
    for runs in merge {
        first = first.or(Some(runs.runs[0].position));
        merged.extend(items[runs.buffer][runs.emissions()].iter_mut().filter_map(Option::take));
    }
    (first.expect("a tray that is used has a run"), merged)
}
