//! An instant's emissions into a world, as its rules see them.

use super::buffer::{Buffer, Lane};
use crate::Shared;
use crate::mix::mix;
use crate::policy::loops::EMISSIONS_WORTH_SHARING;
use crate::signal::Build;
use crate::signal::merge::{Merge, Runs};
use crate::sync::RefMut;
use crate::trusted::{Panic, catch};
use smallvec::SmallVec;
use std::fmt;
use std::ops::Range;
use std::panic::Location;

/// Keeps the lots apart from the processes' streams, which take small salts and `MAX - 1`.
const LOT_SALT: u64 = u64::MAX - 2;

/// All of an instant's emissions into one world, for [`WorldRules::build`](crate::WorldRules::build).
///
/// The cells are cut into [`count`](Self::count) stripes of [`width`](Self::width) cells; the last
/// may be narrower. Both are fixed by the world's rules.
pub struct Stripes<'a, T> {
    build: Build<'a>,
    width: usize,
    stripes: Vec<Buffers<'a, T>>,
    lot: Option<u64>,
    /// The first failure ends the build.
    pub(super) faults: Vec<Fault>,
}

/// All workers' buffers of one stripe. Exclusive, so that items need not be `Sync`.
struct Buffers<'a, T> {
    cells: Range<usize>,
    of_workers: SmallVec<[&'a mut Buffer<T>; 2]>,
    len: usize,
    faults: Vec<Fault>,
}

/// A panic while a stripe was built, and its cell if that is known.
pub(super) struct Fault {
    pub(super) cell: Option<usize>,
    pub(super) panic: Panic,
}

impl<'a, T> Stripes<'a, T> {
    pub(super) fn new(
        build: Build<'a>,
        cells: usize,
        shift: u32,
        lanes: &'a mut [RefMut<'_, Lane<T>>],
    ) -> Self {
        let width = 1 << shift;
        let empty = |first: usize| Buffers {
            cells: first..cells.min(first.saturating_add(width)),
            of_workers: SmallVec::new(),
            len: 0,
            faults: Vec::new(),
        };
        let mut stripes = Vec::from_iter((0..cells).step_by(width).map(empty));
        for lane in lanes {
            for (stripe, buffer) in
                stripes.iter_mut().zip(&mut lane.buffers).filter(|(_, it)| !it.items.is_empty())
            {
                stripe.len += buffer.items.len();
                assert!(
                    u32::try_from(stripe.len).is_ok(),
                    "2^32 emissions into a world in one instant"
                );
                stripe.of_workers.push(buffer);
            }
        }
        Self { build, width, stripes, lot: None, faults: Vec::new() }
    }

    /// The number of stripes.
    #[must_use]
    pub fn count(&self) -> usize {
        self.stripes.len()
    }

    /// The cells in a stripe: a power of two.
    #[must_use]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The run's seed.
    #[must_use]
    pub fn seed(&self) -> u64 {
        self.build.worker.settings().seed
    }

    /// The instant that is being closed.
    #[must_use]
    pub fn instant(&self) -> u64 {
        self.build.worker.clock().instant
    }

    /// A seed for drawing lots among these emissions, which no other world or instant gets; or
    /// nothing, if there is no emission.
    ///
    /// It is fixed by the run's seed, the instant, and how many other worlds that draw lots were
    /// emitted before this one in that instant, in program order.
    #[must_use]
    pub fn lot(&mut self) -> Option<u64> {
        // A world with no emission has no place in program order.
        if self.lot.is_none() && self.emissions() > 0 {
            let (first, lots) = (mix(mix(self.seed(), LOT_SALT), self.instant()), self.build.lots);
            self.lot = Some(match lots.replace(lots.get() + 1) {
                0 => first,
                // Cells take the small salts.
                earlier => mix(first, u64::MAX - earlier),
            });
        }
        self.lot
    }

    fn emissions(&self) -> usize {
        self.stripes.iter().map(|stripe| stripe.len).sum()
    }

    /// The value itself, to build the next one in, if nobody else holds it.
    ///
    /// # Errors
    /// Gives the handle back if somebody does, which does not depend on the schedule, and always
    /// for a primitive such as a number, which is simply copied.
    pub fn reclaim<V>(&self, value: Shared<V>) -> Result<V, Shared<V>> {
        value.into_unique()
    }

    /// Calls `build` with each stripe and its one of `parts`, on any workers. `parts` is mostly
    /// `values.chunks_mut(stripes.width())`.
    ///
    /// A panic of `build` fails the instant once the world's rules have returned, and their value
    /// is dropped unread. After one, this and [`for_each`](Self::for_each) call nothing.
    ///
    /// # Panics
    /// Unless there is exactly one part for each stripe.
    #[track_caller]
    pub fn build<Part: Send>(
        &mut self,
        parts: impl IntoIterator<Item = Part>,
        build: impl Fn(Part, &mut Stripe<'_, T>) + Sync,
    ) where
        T: Send,
    {
        if !self.faults.is_empty() {
            return;
        }
        let (worker, count, mut parts) = (self.build.worker, self.count(), parts.into_iter());
        let is_shared = self.emissions() >= EMISSIONS_WORTH_SHARING || worker.is_under_test();
        let mut jobs: SmallVec<[_; 4]> =
            self.stripes.iter_mut().zip(&mut parts).map(Some).collect();
        if jobs.len() < count || parts.next().is_some() {
            refuse_parts(jobs.len(), count, self.width);
        }
        let run = |job: &mut Option<(&mut Buffers<'_, T>, Part)>| {
            if let Some((buffers, part)) = job.take() {
                buffers.open(|stripe| build(part, stripe));
            }
        };
        if is_shared {
            worker
                .split(&mut jobs, &|_, pieces| pieces.flat_map(|piece| piece.items).for_each(run));
        } else {
            jobs.iter_mut().for_each(run);
        }
        drop(jobs);
        self.gather_faults();
    }

    /// Calls `visit` with each emission and its cell, on this thread: stripe by stripe, and within
    /// each in program order. It treats panics as [`build`](Self::build) does.
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &T)) {
        for buffers in self.stripes.iter_mut().take_while(|_| self.faults.is_empty()) {
            let first = buffers.cells.start;
            buffers.open(|stripe| stripe.for_each(|cell, item| visit(first + cell, item)));
            if !buffers.faults.is_empty() {
                break;
            }
        }
        self.gather_faults();
    }

    fn gather_faults(&mut self) {
        let failed = self.stripes.iter_mut().filter(|stripe| !stripe.faults.is_empty());
        failed.for_each(|stripe| self.faults.append(&mut stripe.faults));
    }
}

/// A stripe with no part would lose its emissions, and more parts were cut to another width.
#[cold]
#[track_caller]
fn refuse_parts(paired: usize, count: usize, width: usize) -> ! {
    let given = if paired < count { paired.to_string() } else { "more".into() };
    panic!(
        "at {}: the world has {count} stripes of {width} cells, and `build` needs one part for \
         each, but got {given}",
        Location::caller()
    )
}

impl<T> Buffers<'_, T> {
    #[inline]
    fn open(&mut self, visit: impl FnOnce(&mut Stripe<'_, T>)) {
        let mut pieces = SmallVec::new();
        if self.len > 0 {
            let mut merge = Merge::new();
            for (buffer, Buffer { runs, items, descents, .. }) in
                self.of_workers.iter().map(|it| &**it).enumerate()
            {
                merge.add_cut_at(Runs { buffer, runs, end: items.len() }, descents);
            }
            pieces.extend(merge.map(|runs| &self.of_workers[runs.buffer].items[runs.emissions()]));
        }
        let mut stripe =
            Stripe { cells: self.cells.clone(), pieces, len: self.len, faults: &mut self.faults };
        if let Err(panic) = catch(|| visit(&mut stripe)) {
            stripe.faults.push(Fault { cell: None, panic });
        }
    }
}

/// An instant's emissions into one stripe of a world, in program order. Each comes with its cell,
/// counted from the stripe's first.
pub struct Stripe<'a, T> {
    cells: Range<usize>,
    pieces: SmallVec<[&'a [(u32, T)]; 4]>,
    len: usize,
    faults: &'a mut Vec<Fault>,
}

impl<T> Stripe<'_, T> {
    /// The world's cells that it covers.
    #[must_use]
    pub fn cells(&self) -> Range<usize> {
        self.cells.clone()
    }

    /// The number of emissions, which is less than 2³².
    #[must_use]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no emission.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The emissions.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        self.pieces.iter().flat_map(|piece| *piece).map(|(cell, item)| (*cell as usize, item))
    }

    /// Calls `visit` with each emission. After a panic it goes on with the lower cells only, and
    /// returns; the instant then fails with the panic of the world's lowest cell.
    #[inline]
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &T)) {
        let mut below = u32::MAX;
        for piece in &self.pieces {
            let (mut items, mut at) = (piece.iter(), 0);
            while let Err(panic) = catch(|| {
                for (cell, item) in items.by_ref().filter(|(cell, _)| *cell < below) {
                    at = *cell;
                    visit(at as usize, item);
                }
            }) {
                below = at;
                self.faults.push(Fault { cell: Some(self.cells.start + at as usize), panic });
            }
        }
    }
}

impl<T> fmt::Debug for Stripes<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stripes").field("count", &self.count()).finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Stripe<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stripe").field("cells", &self.cells).finish_non_exhaustive()
    }
}
