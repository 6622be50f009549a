//! An aggregate's emissions: how a worker buffers them, and how the fold takes them.

use super::Emitter;
use super::merge::{Merge, Stretch};
use crate::trusted::door;
use crate::trusted::order::{Latest, Position};
use crate::trusted::raw::prefetch_to_append;
use smallvec::SmallVec;
use std::cell::Cell;
use std::mem::{MaybeUninit, needs_drop};

/// From so many emissions on one worker, they are kept in bulk.
const MANY: usize = 32;

/// An emission, until its value is taken.
type Entry<E> = (Position, Option<E>);

/// One worker's emissions in this instant.
pub(super) struct Buffer<E> {
    /// One needs no allocation, and is all that a reduction uses.
    few: SmallVec<[Entry<E>; 1]>,
    bulk: Option<Box<Bulk<E>>>,
}

/// Laid out so that closure, which is serial, reads little but the values.
struct Bulk<E> {
    values: Vec<E>,
    /// One for each value.
    positions: Vec<Position>,
    /// The emissions that come before their predecessor in program order.
    descents: Vec<usize>,
    /// Of the last emission that was not appended. Nothing comes between that and those that were.
    latest: Latest,
    batch: u64,
}

impl<E> Default for Buffer<E> {
    fn default() -> Self {
        Self { few: SmallVec::new(), bulk: None }
    }
}

impl<E> Buffer<E> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.few.is_empty() && self.bulk.as_ref().is_none_or(|bulk| bulk.values.is_empty())
    }

    #[cfg(feature = "serde")]
    pub(super) fn len(&self) -> usize {
        self.few.len() + self.bulk.as_ref().map_or(0, |bulk| bulk.values.len())
    }

    #[inline]
    pub(super) fn push(&mut self, value: E, emitter: impl Emitter) {
        let position = emitter.position();
        let Some(bulk) = &mut self.bulk else { return self.push_to_few(position, value) };
        bulk.batch = emitter.batch();
        bulk.positions.push(position);
        prefetch_to_append(&bulk.values);
        bulk.values.push(value);
        if bulk.latest.descends_to(position) {
            bulk.descents.push(bulk.positions.len() - 1);
        }
    }

    /// Takes an emission that follows another of its batch, which is not 0.
    #[inline(always)]
    pub(super) fn append(&mut self, value: E, emitter: impl Emitter) -> Result<(), E> {
        let has_room = |bulk: &&mut Bulk<E>| {
            bulk.batch == emitter.batch()
                && bulk.positions.len() < bulk.positions.capacity()
                && bulk.values.len() < bulk.values.capacity()
        };
        let Some(Bulk { values, positions, .. }) = self.bulk.as_deref_mut().filter(has_room) else {
            return Err(value);
        };
        let lengths = (values.len(), positions.len());
        // SAFETY: both have room for one more.
        unsafe {
            positions.as_mut_ptr().add(lengths.1).write(emitter.later_position());
            values.as_mut_ptr().add(lengths.0).write(value);
            positions.set_len(lengths.1 + 1);
            values.set_len(lengths.0 + 1);
        }
        prefetch_to_append(values);
        Ok(())
    }

    #[inline]
    fn push_to_few(&mut self, position: Position, value: E) {
        self.few.push((position, Some(value)));
        if self.few.len() == MANY {
            self.begin_bulk();
        }
    }

    #[cold]
    fn begin_bulk(&mut self) {
        let (values, positions, descents) = (Vec::new(), Vec::new(), Vec::new());
        self.bulk = Some(Box::new(Bulk {
            values,
            positions,
            descents,
            latest: Latest::default(),
            batch: 0,
        }));
    }

    /// Takes a reduction's partial value.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<E> {
        self.few.pop()?.1
    }

    /// Fetches what comparing the first few positions will read.
    #[inline]
    pub(super) fn prefetch(&self) {
        if self.few.len() > 1 {
            self.few.iter().take(4).for_each(|(position, _)| position.prefetch());
        }
    }

    /// After the fold. Keeps its memory, unless that is far too much.
    #[inline]
    pub(super) fn clear(&mut self) {
        self.few.clear();
        self.bulk.take_if(|bulk| bulk.positions.capacity() > 4 * bulk.positions.len() + 64);
        if let Some(bulk) = &mut self.bulk {
            bulk.positions.clear();
            bulk.descents.clear();
            bulk.latest = Latest::default();
        }
    }

    /// Gives its values up to `merge`.
    #[inline]
    fn hand_over<'a>(&'a mut self, merge: &mut Merge<Part<'a, E>>) -> usize {
        let mut count = self.few.len();
        merge.add(Part::Few(&mut self.few));
        if let Some(Bulk { values, positions, descents, .. }) = self.bulk.as_deref_mut() {
            let (length, positions) = (values.len(), &positions[..]);
            count += length;
            // SAFETY: the values now belong to the parts.
            unsafe { values.set_len(0) };
            let all = Part::Bulk(positions, &mut values.spare_capacity_mut()[..length]);
            merge.add_cut_at(all, descents);
        }
        count
    }
}

/// Consecutive emissions of one buffer. It owns their values.
enum Part<'a, E> {
    Few(&'a mut [Entry<E>]),
    Bulk(&'a [Position], &'a mut [MaybeUninit<E>]),
}

impl<E> Stretch for Part<'_, E> {
    #[inline]
    fn len(&self) -> usize {
        match self {
            Self::Few(entries) => entries.len(),
            Self::Bulk(_, values) => values.len(),
        }
    }

    #[inline]
    fn position(&self, index: usize) -> &Position {
        match self {
            Self::Few(entries) => &entries[index].0,
            Self::Bulk(positions, _) => &positions[index],
        }
    }

    #[inline]
    fn split_at(self, length: usize) -> (Self, Self) {
        match self {
            Self::Few(entries) => {
                let (front, back) = entries.split_at_mut(length);
                (Self::Few(front), Self::Few(back))
            }
            Self::Bulk(positions, values) => {
                let (positions, values) = (positions.split_at(length), values.split_at_mut(length));
                (Self::Bulk(positions.0, values.0), Self::Bulk(positions.1, values.1))
            }
        }
    }
}

/// An instant's emissions, in program order.
pub(super) struct Emissions<'a, E> {
    /// It comes before everything in `later`. So many of its values have been taken.
    ready: Part<'a, E>,
    taken: usize,
    later: Merge<Part<'a, E>>,
    /// In `later`.
    left: usize,
    /// Is told the last emission that was taken, for the case that the fold has panicked.
    reached: &'a Cell<Option<Position>>,
}

impl<'a, E> Emissions<'a, E> {
    /// The buffers are to be cleared afterwards.
    #[inline]
    pub(super) fn new(
        buffers: impl Iterator<Item = &'a mut Buffer<E>>,
        reached: &'a Cell<Option<Position>>,
    ) -> Self {
        let later = Merge::new();
        let mut all = Self { ready: Part::Few(&mut []), taken: 0, later, left: 0, reached };
        buffers.for_each(|buffer| all.left += buffer.hand_over(&mut all.later));
        all
    }

    /// Once `ready` is spent, readies the next stretch, if any is left.
    #[inline]
    fn advance(&mut self) -> Option<()> {
        (self.ready, self.taken) = (self.later.next()?, 0);
        self.left -= self.ready.len();
        Some(())
    }
}

impl<E> Iterator for Emissions<'_, E> {
    type Item = E;

    #[inline]
    fn next(&mut self) -> Option<E> {
        if self.taken == self.ready.len() {
            self.advance()?;
        }
        let index = self.taken;
        self.taken += 1;
        match &mut self.ready {
            Part::Few(entries) => entries[index].1.take(),
            // SAFETY: the part owns it, and `taken` has passed it.
            Part::Bulk(_, values) => Some(unsafe { values[index].assume_init_read() }),
        }
    }

    /// A plain loop over each stretch, which keeps the sum in a register.
    #[inline]
    fn fold<A, F: FnMut(A, E) -> A>(mut self, mut folded: A, mut fold: F) -> A {
        while let Some(value) = self.next() {
            folded = fold(folded, value);
            if let Part::Bulk(_, values) = &self.ready {
                for value in &values[self.taken..] {
                    self.taken += 1;
                    // SAFETY: as in `next`.
                    folded = fold(folded, unsafe { value.assume_init_read() });
                }
            }
        }
        folded
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.left + self.ready.len() - self.taken;
        (left, Some(left))
    }
}

impl<E> Drop for Emissions<'_, E> {
    #[inline]
    fn drop(&mut self) {
        self.reached.set(self.taken.checked_sub(1).map(|last| *self.ready.position(last)));
        if needs_drop::<E>() {
            // Through the door: a destructor that panicked during an unwinding would abort.
            self.by_ref().for_each(door::discard);
        }
    }
}
