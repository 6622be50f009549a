//! Reads the workers' buffers of emissions in program order.
//!
//! Workers mostly run neighbouring processes in order, so a buffer is a few long
//! sorted stretches. They are merged a stretch at a time, and no value is moved
//! before the fold takes it.

use crate::trusted::Position;
use smallvec::SmallVec;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// Consecutive entries of one worker's buffer, each with its position.
pub(crate) trait Stretch: Sized {
    fn len(&self) -> usize;
    fn position(&self, index: usize) -> &Position;
    fn split_at(self, length: usize) -> (Self, Self);
}

/// Sorted, and not empty. The one that begins first is the greatest.
struct Sorted<S>(S);

impl<S: Stretch> Ord for Sorted<S> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.position(0).compare(self.0.position(0))
    }
}

impl<S: Stretch> PartialOrd for Sorted<S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S: Stretch> PartialEq for Sorted<S> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<S: Stretch> Eq for Sorted<S> {}

/// The entries of several buffers in program order, as stretches that are not empty.
pub(crate) struct Merge<S> {
    /// Ascending, and empty if `many` is not. They spare the heap's allocation.
    few: SmallVec<[Sorted<S>; 6]>,
    many: BinaryHeap<Sorted<S>>,
}

impl<S: Stretch> Merge<S> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { few: SmallVec::new(), many: BinaryHeap::new() }
    }

    /// Adds a stretch, given all its entries that may come before their predecessor, ascending.
    #[inline]
    pub(crate) fn add_cut_at(&mut self, mut rest: S, descents: &[usize]) {
        for &descent in descents.iter().rev() {
            let sorted;
            (rest, sorted) = rest.split_at(descent);
            self.push(Sorted(sorted));
        }
        if rest.len() > 0 {
            self.push(Sorted(rest));
        }
    }

    #[inline]
    fn push(&mut self, stretch: Sorted<S>) {
        if self.many.is_empty() && self.few.len() < self.few.inline_size() {
            self.few.insert(self.few.partition_point(|other| *other < stretch), stretch);
        } else {
            self.many.extend(self.few.drain(..));
            self.many.push(stretch);
        }
    }

    /// For stretches that are each sorted, and not empty.
    pub(crate) fn of_sorted(stretches: impl Iterator<Item = S>) -> Self {
        Self { few: SmallVec::new(), many: stretches.map(Sorted).collect() }
    }

    /// As much of the earliest stretch as comes before all the others.
    #[inline(never)]
    fn pop_earliest(&mut self) -> Option<S> {
        let Sorted(stretch) = self.few.pop().or_else(|| self.many.pop())?;
        let Some(Sorted(rival)) = self.few.last().or(self.many.peek()) else {
            return Some(stretch);
        };
        let is_before =
            |at| at < stretch.len() && stretch.position(at).compare(rival.position(0)).is_le();
        // Doubling first keeps finely interleaved stretches cheap.
        let mut end = 1;
        while is_before(end) {
            end *= 2;
        }
        let mut known = end / 2 + 1;
        while known < end {
            let middle = known + (end - known) / 2;
            (known, end) = if is_before(middle) { (middle + 1, end) } else { (known, middle) };
        }
        let (ready, rest) = stretch.split_at(known);
        if rest.len() > 0 {
            self.push(Sorted(rest));
        }
        Some(ready)
    }
}

impl<S: Stretch> Iterator for Merge<S> {
    type Item = S;

    #[inline]
    fn next(&mut self) -> Option<S> {
        let is_last = self.few.len() <= 1 && self.many.is_empty();
        if is_last { self.few.pop().map(|Sorted(last)| last) } else { self.pop_earliest() }
    }
}

/// Emissions with nothing between them in program order, from `start` in their buffer.
pub(crate) struct Run {
    pub(crate) position: Position,
    pub(crate) start: usize,
}

/// Consecutive runs of one buffer, whose emissions go up to `end`.
#[derive(Clone, Copy)]
pub(crate) struct Runs<'a> {
    pub(crate) buffer: usize,
    pub(crate) runs: &'a [Run],
    pub(crate) end: usize,
}

impl Runs<'_> {
    /// For some that are not empty.
    #[inline]
    pub(crate) fn emissions(&self) -> std::ops::Range<usize> {
        self.runs[0].start..self.end
    }
}

impl Stretch for Runs<'_> {
    #[inline]
    fn len(&self) -> usize {
        self.runs.len()
    }

    #[inline]
    fn position(&self, index: usize) -> &Position {
        &self.runs[index].position
    }

    #[inline]
    fn split_at(self, length: usize) -> (Self, Self) {
        let (front, back) = self.runs.split_at(length);
        let end = back.first().map_or(self.end, |run| run.start);
        (Self { runs: front, end, ..self }, Self { runs: back, ..self })
    }
}
