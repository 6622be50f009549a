//! The emissions into one stripe of a world: how a worker buffers them, and how
//! closure reads all workers' buffers in program order.

use super::merge::{Merge, Stretch};
use super::{Deposit, Emitter};
use crate::trusted::door::{self, Panic, catch};
use crate::trusted::order::{Latest, Position};
use crate::trusted::raw::prefetch_to_append;
use smallvec::SmallVec;

/// The batch of no emission.
const NO_BATCH: u64 = u64::MAX;

/// Emissions with nothing between them in program order, from `start` in their buffer.
struct Run {
    position: Position,
    start: usize,
}

/// How one worker has gone through the program in this instant, over all stripes of a world.
#[derive(Default)]
pub(super) struct Course {
    latest: Latest,
    descents: usize,
}

/// One worker's emissions into one stripe.
pub(super) struct Buffer<T> {
    /// Each with its cell, counted from the stripe's first.
    items: Vec<(u32, T)>,
    runs: Vec<Run>,
    /// The runs that may come before their predecessor. Closure then reads few of the others.
    descents: Vec<usize>,
    /// Those of its worker's course, as of the last run.
    descents_seen: usize,
    /// The batch of the last run.
    batch: u64,
    /// The most items of recent instants, decaying.
    peak: usize,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            runs: Vec::new(),
            descents: Vec::new(),
            descents_seen: 0,
            batch: NO_BATCH,
            peak: 0,
        }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        self.discard_items();
    }
}

impl<T> Buffer<T> {
    /// One at a time through the door, or a second destructor that panicked would abort.
    fn discard_items(&mut self) {
        if std::mem::needs_drop::<T>() {
            self.items.drain(..).for_each(door::discard);
        }
        self.items.clear();
    }

    #[cfg(feature = "serde")]
    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    /// The emissions of one batch need one position between them.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        cell: u32,
        item: T,
        emitter: impl Emitter,
        course: &mut Course,
    ) -> Deposit {
        let (start, batch) = (self.items.len(), emitter.batch());
        self.items.push((cell, item));
        if batch == self.batch {
            return Deposit::Appended;
        }
        self.batch = if batch == 0 { NO_BATCH } else { batch };
        let position = emitter.position();
        course.descents += usize::from(course.latest.descends_to(position));
        if std::mem::replace(&mut self.descents_seen, course.descents) != course.descents
            && start > 0
        {
            self.descents.push(self.runs.len());
        }
        self.runs.push(Run { position, start });
        prefetch_to_append(&self.runs);
        prefetch_to_append(&self.items);
        Deposit::Taken
    }

    /// Keeps its memory, unless a spike has left far too much.
    pub(super) fn clear(&mut self) {
        self.peak = self.items.len().max(self.peak - self.peak.div_ceil(16));
        self.batch = NO_BATCH;
        self.discard_items();
        self.runs.clear();
        self.descents.clear();
        if self.items.capacity() > 4 * self.peak + 64 {
            self.items.shrink_to(2 * self.peak);
            self.runs.shrink_to(2 * self.peak);
            self.descents.shrink_to(2 * self.peak);
        }
    }
}

/// Runs in program order, and the buffer's items up to the end of the last.
struct Runs<'a, T> {
    runs: &'a [Run],
    items: &'a [(u32, T)],
}

impl<T> Stretch for Runs<'_, T> {
    #[inline]
    fn len(&self) -> usize {
        self.runs.len()
    }

    #[inline]
    fn position(&self, index: usize) -> &Position {
        &self.runs[index].position
    }

    fn split_at(self, length: usize) -> (Self, Self) {
        let (front, back) = self.runs.split_at(length);
        let end = back.first().map_or(self.items.len(), |run| run.start);
        (Self { runs: front, items: &self.items[..end] }, Self { runs: back, items: self.items })
    }
}

/// A panic of the user's code while a stripe was built.
pub(super) struct Fault {
    pub(super) cell: usize,
    pub(super) panic: Panic,
}

/// All of an instant's emissions into one stripe. Cells are counted from its first.
pub(crate) struct Stripe<'a, T> {
    first_cell: usize,
    /// Exclusive, so that items need not be `Sync`.
    buffers: SmallVec<[&'a mut Buffer<T>; 2]>,
    len: usize,
    pub(super) faults: Vec<Fault>,
}

// SAFETY: beside items, which are `Send`, it holds only positions. What those point
// to is written before any process below runs, and retained until after closure.
unsafe impl<T: Send> Send for Stripe<'_, T> {}

impl<'a, T> Stripe<'a, T> {
    pub(super) fn new(first_cell: usize) -> Self {
        Self { first_cell, buffers: SmallVec::new(), len: 0, faults: Vec::new() }
    }

    pub(super) fn add(&mut self, buffer: &'a mut Buffer<T>) {
        if !buffer.items.is_empty() {
            self.len += buffer.items.len();
            assert!(u32::try_from(self.len).is_ok(), "2^32 emissions into a world in one instant");
            self.buffers.push(buffer);
        }
    }

    pub(super) fn take_faults(&mut self) -> Vec<Fault> {
        self.faults.sort_by_key(|fault| fault.cell);
        std::mem::take(&mut self.faults)
    }

    pub(crate) fn first_cell(&self) -> usize {
        self.first_cell
    }

    /// Less than 2³².
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// One of the items. Which one depends on the schedule.
    pub(crate) fn any(&self) -> Option<&T> {
        Some(&self.buffers.first()?.items.first()?.1)
    }

    /// The cell of each emission, in an order that depends on the schedule.
    #[inline]
    pub(crate) fn cells(&self) -> impl Iterator<Item = u32> {
        self.buffers.iter().flat_map(|buffer| &buffer.items).map(|(cell, _)| *cell)
    }

    /// Calls `visit` with each emission, in program order. After a panic it goes
    /// on with the lower cells only, so the lowest that fails does, however wide the stripe.
    #[inline]
    pub(crate) fn in_order(&mut self, mut visit: impl FnMut(usize, &T)) {
        let mut merge = Merge::new();
        for Buffer { runs, items, descents, .. } in self.buffers.iter().map(|buffer| &**buffer) {
            merge.add_cut_at(Runs { runs, items }, descents);
        }
        let mut below = u32::MAX;
        for Runs { runs, items } in merge {
            let (mut items, mut at) = (items[runs[0].start..].iter(), 0);
            while let Err(panic) = catch(|| {
                for (cell, item) in items.by_ref().filter(|(cell, _)| *cell < below) {
                    at = *cell;
                    visit(at as usize, item);
                }
            }) {
                below = at;
                self.faults.push(Fault { cell: at as usize, panic });
            }
        }
    }
}
