//! An aggregate's emissions: how a worker buffers them, and how the fold takes them.

use super::Origin;
use super::merge::{Merge, Run, Runs};
use crate::sync::RefMut;
use crate::trusted::{Guarded, Place, Position, catch, prefetch_to_append};
use smallvec::SmallVec;

/// One worker's emissions in this instant. Laid out so that closure, which is serial, reads
/// little but the values.
pub(crate) struct Buffer<E> {
    /// One needs no allocation, and is all that a reduction uses.
    values: SmallVec<[Guarded<E>; 1]>,
    runs: SmallVec<[Run; 1]>,
    extras: Option<Box<Extras>>,
}

/// What a buffer needs once it has had emissions out of order, or from a loop.
#[derive(Default)]
struct Extras {
    /// The runs that come before their predecessor in program order.
    descents: Vec<usize>,
    /// The batch of the last run, or 0.
    batch: u64,
    /// Of the emissions that begin no run, to say whom a fold has panicked on.
    places: Vec<Place>,
}

impl<E> Default for Buffer<E> {
    fn default() -> Self {
        Self { values: SmallVec::new(), runs: SmallVec::new(), extras: None }
    }
}

impl<E> Buffer<E> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// Begins a run.
    #[inline]
    pub(super) fn push<'a, O: Origin<'a>>(&mut self, value: E, origin: O) {
        let position = origin.position();
        if self.runs.last().is_some_and(|last| last.position.compare(&position).is_gt()) {
            self.extras.get_or_insert_default().descents.push(self.runs.len());
        }
        if O::IS_AGENT && !self.runs.is_empty() {
            self.extras.get_or_insert_default();
        }
        if let Some(extras) = &mut self.extras {
            extras.batch = origin.batch();
        }
        self.runs.push(Run { position, start: self.values.len() });
        self.values.push(Guarded::new(value));
        prefetch_to_append(&self.values);
    }

    /// Takes an agent's emission, if that follows another of its batch.
    #[inline(always)]
    pub(super) fn append<'a>(&mut self, value: E, origin: impl Origin<'a>) -> Result<(), E> {
        let Some(extras) = self.extras.as_mut().filter(|extras| extras.batch == origin.batch())
        else {
            return Err(value);
        };
        extras.places.push(origin.place());
        self.values.push(Guarded::new(value));
        prefetch_to_append(&self.values);
        Ok(())
    }

    /// A reduction's one value.
    #[inline]
    pub(super) fn take_partial(&mut self) -> Option<E> {
        self.values.pop().map(Guarded::into_inner)
    }

    #[inline]
    pub(super) fn put_partial(&mut self, partial: E) {
        self.values.push(Guarded::new(partial));
    }

    fn position_of(&self, emission: usize) -> Position {
        let run = self.runs.partition_point(|run| run.start <= emission) - 1;
        let Run { mut position, start } = self.runs[run];
        if let Some(extras) = self.extras.as_ref().filter(|_| emission > start) {
            position.place = extras.places[emission - run - 1];
        }
        position
    }

    /// After the fold. Keeps its memory, unless that is far too much.
    #[inline]
    fn clear(&mut self) {
        let mut emissions = self.runs.len();
        self.runs.clear();
        if let Some(Extras { descents, batch, places }) = self.extras.as_deref_mut() {
            emissions += places.len();
            *batch = 0;
            descents.clear();
            places.clear();
        }
        if self.values.capacity() > 4 * emissions + 64 {
            *self = Self::default();
        }
    }
}

/// The values of one buffer, on their way to the fold.
enum Values<'a, E> {
    InOrder(smallvec::Drain<'a, [Guarded<E>; 1]>),
    Scattered(SmallVec<[Option<Guarded<E>>; 4]>),
}

/// An instant's emissions.
pub(super) struct Emissions<'a, 'b, E> {
    pub(super) buffers: &'a mut [RefMut<'b, Buffer<E>>],
    /// Is told the emission on which the fold has panicked.
    pub(super) blame: &'a mut Option<Position>,
}

impl<E> Emissions<'_, '_, E> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.buffers.iter().map(|buffer| buffer.len()).sum()
    }

    /// Those of a reduction.
    pub(super) fn partials(self) -> impl Iterator<Item = E> {
        self.buffers.iter_mut().filter_map(|buffer| buffer.take_partial())
    }

    /// In program order.
    #[inline]
    pub(super) fn fold<A>(self, initial: A, fold: impl FnMut(A, E) -> A) -> A {
        // The buffer that the fold is at, and the emission after the last that it has taken.
        let mut reached = (0, 0);
        let folded = catch(|| fold_merged(self.buffers, &mut reached, initial, fold));
        let folded = folded.unwrap_or_else(|panic| {
            *self.blame =
                reached.1.checked_sub(1).map(|last| self.buffers[reached.0].position_of(last));
            std::panic::resume_unwind(panic)
        });
        self.buffers.iter_mut().for_each(|buffer| buffer.clear());
        folded
    }
}

#[inline]
fn fold_merged<E, A>(
    buffers: &mut [RefMut<'_, Buffer<E>>],
    reached: &mut (usize, usize),
    mut folded: A,
    mut fold: impl FnMut(A, E) -> A,
) -> A {
    let (mut merge, mut sources) = (Merge::new(), SmallVec::<[Values<'_, E>; 2]>::new());
    for (buffer, Buffer { values, runs, extras }) in
        buffers.iter_mut().map(|it| &mut **it).enumerate()
    {
        let descents = extras.as_ref().map_or(&[][..], |extras| &extras.descents);
        merge.add_cut_at(Runs { buffer, runs, end: values.len() }, descents);
        sources.push(match descents {
            [] => Values::InOrder(values.drain(..)),
            _ => Values::Scattered(values.drain(..).map(Some).collect()),
        });
    }
    for runs in merge {
        let emissions = runs.emissions();
        *reached = (runs.buffer, emissions.start);
        let take = |folded, value: Guarded<E>| {
            reached.1 += 1;
            fold(folded, value.into_inner())
        };
        folded = match &mut sources[runs.buffer] {
            Values::InOrder(values) => values.take(emissions.len()).fold(folded, take),
            Values::Scattered(values) => {
                values[emissions].iter_mut().filter_map(Option::take).fold(folded, take)
            }
        };
    }
    folded
}
