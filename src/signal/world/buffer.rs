//! How one worker buffers its emissions into a world.

use crate::signal::Origin;
use crate::signal::merge::Run;
use crate::time::Outbox;
use crate::trusted::{Position, discard, prefetch_to_append};

/// The batch of no emission.
const NO_BATCH: u64 = u64::MAX;

/// One worker's emissions into a world.
pub(crate) struct Lane<T> {
    /// Those of the world, or 0 until its first emission.
    pub(super) cells: usize,
    /// One for each stripe of `1 << shift` cells.
    pub(super) buffers: Vec<Buffer<T>>,
    pub(super) shift: u32,
    /// The bits of a cell that the shift drops.
    pub(super) mask: u32,
    pub(super) course: Course,
    /// Emissions for later instants, each with its cell.
    pub(super) outbox: Outbox<(u32, T)>,
}

impl<T> Default for Lane<T> {
    fn default() -> Self {
        let (buffers, course, outbox) = Default::default();
        Self { cells: 0, buffers, shift: 0, mask: 0, course, outbox }
    }
}

/// How one worker has gone through the program in this instant, over all stripes.
pub(super) struct Course {
    /// Of no meaning while there is no first.
    latest: Position,
    /// The earliest in program order.
    pub(super) first: Option<Position>,
    descents: usize,
}

impl Default for Course {
    fn default() -> Self {
        Self { latest: Position::host(0), first: None, descents: 0 }
    }
}

impl Course {
    #[inline(always)]
    fn pass(&mut self, position: Position) {
        let is_descent = self.first.is_none() || self.latest.compare(&position).is_gt();
        self.latest = position;
        if is_descent {
            self.note_descent();
        }
    }

    #[inline(never)]
    fn note_descent(&mut self) {
        self.descents += 1;
        self.first = self.first.into_iter().chain([self.latest]).min_by(Position::compare);
    }
}

/// One worker's emissions into one stripe.
pub(super) struct Buffer<T> {
    /// Each with its cell, counted from the stripe's first.
    pub(super) items: Vec<(u32, T)>,
    pub(super) runs: Vec<Run>,
    /// The runs that may come before their predecessor. Closure then reads few of the others.
    pub(super) descents: Vec<usize>,
    /// Those of its worker's course, as of the last run.
    descents_seen: usize,
    /// The batch of the last run.
    batch: u64,
    /// The most items of recent instants, decaying.
    peak: usize,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        let (items, runs, descents) = Default::default();
        Self { items, runs, descents, descents_seen: 0, batch: NO_BATCH, peak: 0 }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        self.discard_items();
    }
}

impl<T> Lane<T> {
    /// Tells whether it has begun a run: the emissions of one batch need one position between them.
    #[inline(always)]
    pub(super) fn push<'a>(&mut self, cell: usize, item: T, origin: impl Origin<'a>) -> bool {
        let buffer = &mut self.buffers[cell >> self.shift];
        let (start, batch) = (buffer.items.len(), origin.batch());
        buffer.items.push((cell as u32 & self.mask, item));
        if batch == buffer.batch {
            return false;
        }
        buffer.batch = if batch == 0 { NO_BATCH } else { batch };
        let position = origin.position();
        self.course.pass(position);
        if std::mem::replace(&mut buffer.descents_seen, self.course.descents)
            != self.course.descents
            && start > 0
        {
            buffer.descents.push(buffer.runs.len());
        }
        buffer.runs.push(Run { position, start });
        prefetch_to_append(&buffer.runs);
        prefetch_to_append(&buffer.items);
        true
    }

    pub(super) fn clear(&mut self) {
        self.buffers
            .iter_mut()
            .filter(|buffer| buffer.items.capacity() > 0)
            .for_each(Buffer::clear);
        self.course = Course::default();
    }
}

impl<T> Buffer<T> {
    /// One at a time through the door, or a second destructor that panicked would abort.
    fn discard_items(&mut self) {
        if std::mem::needs_drop::<T>() {
            self.items.drain(..).for_each(discard);
        }
        self.items.clear();
    }

    /// Keeps its memory, unless a spike has left far too much.
    fn clear(&mut self) {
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
