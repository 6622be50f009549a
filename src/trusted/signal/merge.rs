//! Reads the workers' buffers of emissions in program order.
//!
//! Workers mostly run neighbouring processes in order, so a buffer is a few long
//! sorted stretches. They are merged a stretch at a time, and no value is moved
//! before the fold takes it.

use crate::trusted::order::Position;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// An emission, until its value is taken.
pub(super) type Entry<E> = (Position, Option<E>);

/// Sorted, and not empty. The stretch that begins first is the greatest.
struct Stretch<'a, E>(&'a mut [Entry<E>]);

impl<E> Ord for Stretch<'_, E> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0[0].0.compare(&self.0[0].0)
    }
}

impl<E> PartialOrd for Stretch<'_, E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Stretch<'_, E> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<E> Eq for Stretch<'_, E> {}

/// An instant's emissions, in program order.
pub(super) struct Emissions<'a, E> {
    /// Entries that come before everything in `later`.
    ready: std::slice::IterMut<'a, Entry<E>>,
    later: BinaryHeap<Stretch<'a, E>>,
    left: usize,
}

impl<'a, E> Emissions<'a, E> {
    pub(super) fn new(buffers: impl Iterator<Item = &'a mut [Entry<E>]>) -> Self {
        let mut left = 0;
        let mut stretches = buffers
            .inspect(|buffer| left += buffer.len())
            .flat_map(|buffer| buffer.chunk_by_mut(|(a, _), (b, _)| a.compare(b).is_le()));
        let first = stretches.next().unwrap_or_default();
        let mut later: BinaryHeap<_> = stretches.map(Stretch).collect();
        if later.is_empty() {
            return Self { ready: first.iter_mut(), later, left };
        }
        later.push(Stretch(first));
        Self { ready: [].iter_mut(), later, left }
    }

    /// Readies as much of the earliest stretch as comes before all the others, if any is left.
    #[inline(never)]
    fn advance(&mut self) -> bool {
        let Some(Stretch(stretch)) = self.later.pop() else { return false };
        let length = self.later.peek().map_or(stretch.len(), |rival| {
            let is_before = |(position, _): &Entry<E>| position.compare(&rival.0[0].0).is_le();
            // Doubling first keeps finely interleaved stretches cheap.
            let mut end = 1;
            while stretch.get(end).is_some_and(is_before) {
                end *= 2;
            }
            let known = end / 2 + 1;
            known + stretch[known..end.min(stretch.len())].partition_point(is_before)
        });
        let (ready, rest) = stretch.split_at_mut(length);
        if !rest.is_empty() {
            self.later.push(Stretch(rest));
        }
        self.ready = ready.iter_mut();
        true
    }
}

impl<E> Iterator for Emissions<'_, E> {
    type Item = E;

    #[inline]
    fn next(&mut self) -> Option<E> {
        if self.ready.len() == 0 {
            self.advance();
        }
        let (_, value) = self.ready.next()?;
        self.left -= 1;
        value.take()
    }

    /// A plain loop over each stretch, which keeps the sum in a register.
    #[inline]
    fn fold<A, F: FnMut(A, E) -> A>(mut self, mut folded: A, mut fold: F) -> A {
        loop {
            let ready = std::mem::take(&mut self.ready);
            folded = ready.filter_map(|(_, value)| value.take()).fold(folded, &mut fold);
            if !self.advance() {
                return folded;
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

/// After a fold has panicked: the last emission that it took.
pub(super) fn last_taken<'a, E: 'a>(
    entries: impl Iterator<Item = &'a Entry<E>>,
) -> Option<Position> {
    let taken = entries.filter(|(_, value)| value.is_none());
    taken.map(|&(position, _)| position).max_by(Position::compare)
}
