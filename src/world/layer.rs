//! Worlds with one folded value in each cell.

use super::changes::Changes;
use super::versions::Versions;
use super::{Cells, Grid, room_for};
use crate::{AnySignal, Broadcast, CustomWorld, Shared, Stripe, Stripes, World, WorldRules};
use std::iter::repeat_with;
use std::mem::{needs_drop, replace, take};
use std::ops::Add;

/// Once more than one cell in so many has changed, visiting all is as quick.
const SPARSE: usize = 4;

/// A world with one value `A` in each cell of a grid, folded from the emissions
/// `(cell, E)` in program order. Its value is [`Cells`].
///
/// ```
/// # use downbeat::{Grid, Layer, Runtime};
/// let crowd = Layer::sum(Grid::bounded([2, 2])?);
/// let crowd = Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut [0, 3, 3], |cx, cell| cx.emit(&crowd, (*cell, 1)));
///     cx.next(&crowd).await
/// })?;
/// assert_eq!(crowd.as_slice(), [1, 0, 0, 2]);
/// assert_eq!(crowd[[1, 1]], 2);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Layer<E, A = E, const D: usize = 2>(CustomWorld<Folding<E, A, D>>)
where
    E: Clone + Send + 'static,
    A: Clone + Send + Sync + 'static;

world_signal! {
    Layer<E, A> where [E: Clone + Send + 'static, A: Clone + Send + Sync + 'static],
    Folding<E, A, D>, (usize, E) => Cells<A, D>, showing A
}

/// Folds a stripe's emissions into its values: one indirect call for all of them.
type FoldStripe<E, A> = dyn Fn(&mut [A], &mut Stripe<'_, E>) + Send + Sync;

enum Fold<E, A> {
    /// Of values that own nothing, which the fold is handed a copy of.
    Copying(Box<FoldStripe<E, A>>),
    Moving(Box<dyn Fn(A, E) -> A + Send + Sync>),
}

struct Folding<E, A, const D: usize> {
    grid: Grid<D>,
    /// What each cell starts from in every instant; none if the layer remembers.
    empty: Option<A>,
    fold: Fold<E, A>,
}

/// A value's note lists, for each stripe, the cells that must be restored before
/// it is built on: to the empty value, or in a layer that remembers, to the latest.
struct Buffers<A: 'static, const D: usize> {
    retired: Versions<Cells<A, D>, Vec<Changes>>,
    /// The cells that the last build changed.
    changed: Vec<Changes>,
}

impl<A, const D: usize> Default for Buffers<A, D> {
    fn default() -> Self {
        Self { retired: Versions::default(), changed: Vec::new() }
    }
}

impl<E, A, const D: usize> Layer<E, A, D>
where
    E: Clone + Send + 'static,
    A: Clone + Send + Sync + 'static,
{
    #[track_caller]
    fn folding(
        grid: Grid<D>,
        empty: Option<A>,
        initial: Option<Cells<A, D>>,
        fold: impl Fn(A, E) -> A + Send + Sync + 'static,
    ) -> Self {
        let fold = if needs_drop::<A>() {
            Fold::Moving(Box::new(fold))
        } else {
            Fold::Copying(Box::new(move |values: &mut [A], emissions: &mut Stripe<'_, E>| {
                emissions.for_each(|cell, emitted| {
                    values[cell] = fold(values[cell].clone(), emitted.clone())
                });
            }))
        };
        let rules = Folding { grid, empty, fold };
        Self(match initial {
            Some(initial) => CustomWorld::memory(rules, initial),
            None => CustomWorld::new(rules),
        })
    }

    /// Makes a fresh layer: in every instant, each cell's fold starts from `empty`.
    #[track_caller]
    #[must_use]
    pub fn new(grid: Grid<D>, empty: A, fold: impl Fn(A, E) -> A + Send + Sync + 'static) -> Self {
        Self::folding(grid, Some(empty), None, fold)
    }

    /// Makes a layer that remembers, such as grass or heat: each cell starts as
    /// `initial(cell)`, and its fold goes on from its last value. Until the layer
    /// is first present, `last` gives the initial values. A cell's value that owns
    /// memory is cloned only while somebody holds the layer's.
    ///
    /// ```
    /// # use downbeat::{Grid, Layer, Runtime};
    /// let grass = Layer::memory(Grid::bounded([3])?, |_| 10, |left, bite: i32| left - bite);
    /// let grass = Runtime::new()?.run_async(|cx| async move {
    ///     cx.emit(&grass, (0, 3));
    ///     cx.pause_for(5).await;
    ///     cx.emit(&grass, (2, 1));
    ///     cx.next(&grass).await
    /// })?;
    /// assert_eq!(grass.as_slice(), [7, 10, 9]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Panics
    /// If there is no memory for the values.
    #[track_caller]
    #[must_use]
    pub fn memory(
        grid: Grid<D>,
        initial: impl FnMut(usize) -> A,
        fold: impl Fn(A, E) -> A + Send + Sync + 'static,
    ) -> Self {
        let mut values = room_for(grid.cells());
        values.extend((0..grid.cells()).map(initial));
        Self::folding(grid, None, Some(Cells::new(grid, values)), fold)
    }

    /// The grid that it covers.
    #[must_use]
    pub fn grid(&self) -> Grid<D> {
        self.0.rules().grid
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Layer<T, T, D> {
    /// Makes a fresh layer in which each cell adds its emissions to `T::default()`.
    #[track_caller]
    #[must_use]
    pub fn sum(grid: Grid<D>) -> Self
    where
        T: Default + Add<Output = T>,
    {
        Self::new(grid, T::default(), T::add)
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Layer<T, Option<T>, D> {
    /// Makes a fresh layer in which each cell holds its last emission in program
    /// order, or `None`: a board with at most one agent in a cell.
    #[track_caller]
    #[must_use]
    pub fn latest(grid: Grid<D>) -> Self {
        Self::new(grid, None, |_, emitted| Some(emitted))
    }
}

impl<E, A, const D: usize> WorldRules for Folding<E, A, D>
where
    E: Clone + Send + 'static,
    A: Clone + Send + Sync + 'static,
{
    type Emitted = (usize, E);
    type Item = E;
    type Value = Cells<A, D>;
    type Scratch = Buffers<A, D>;

    const BYTES_PER_CELL: usize = size_of::<A>();

    #[inline]
    fn address_of(cells: &Cells<A, D>, cell: usize, hops: usize) -> Option<usize> {
        (hops == 0).then(|| cells.as_slice().as_ptr().wrapping_add(cell).addr())
    }

    fn cells(&self) -> usize {
        self.grid.cells()
    }

    #[inline]
    fn locate(&self, (cell, emitted): (usize, E)) -> Result<(usize, E), String> {
        Ok((self.grid.locate(cell)?, emitted))
    }

    fn build(
        &self,
        buffers: &mut Buffers<A, D>,
        last: Option<Shared<Cells<A, D>>>,
        closing: &mut Stripes<'_, E>,
    ) -> Cells<A, D> {
        let (width, remembers) = (closing.width(), self.empty.is_none());
        let mut note = take(&mut buffers.changed);
        note.resize_with(closing.count(), Changes::default);
        if remembers {
            note.iter_mut().for_each(Changes::clear);
        }
        // `latest` is the last value, if someone holds it and this one goes on from it.
        let (reused, latest) = match last.map(|last| closing.reclaim(last)) {
            Some(Ok(cells)) => (Some((cells, note)), None),
            Some(Err(held)) => {
                let latest = remembers.then(|| held.clone());
                (buffers.retired.exchange(held, note, closing), latest)
            }
            None => (None, None),
        };
        let (mut values, mut changed) = match reused {
            Some((cells, stale)) => (cells.into_values(), stale),
            None => {
                let mut values = room_for(self.grid.cells());
                match (&self.empty, &latest) {
                    (Some(empty), _) => values.resize(self.grid.cells(), empty.clone()),
                    (_, Some(latest)) => values.extend_from_slice(latest.as_slice()),
                    _ => unreachable!("a layer that remembers always has a value"),
                }
                (values, Vec::from_iter((0..closing.count()).map(|_| Changes::default())))
            }
        };

        let must_note = !remembers || buffers.retired.notes().next().is_some();
        let stripes = values.chunks_mut(width).zip(&mut changed);
        closing.build(stripes, |(values, changed), emissions| {
            if let Some(empty) = &self.empty {
                restore(values, changed, |_| empty);
            } else if let Some(latest) = &latest {
                let latest = &latest.as_slice()[emissions.cells().start..];
                restore(values, changed, |cell| &latest[cell]);
            }
            changed.clear();
            if must_note {
                changed.add(
                    emissions.iter().map(|(cell, _)| cell as u32),
                    emissions.len(),
                    width / SPARSE,
                );
            }
            if let Fold::Copying(fold) = &self.fold {
                fold(values, emissions);
            }
        });
        if let Fold::Moving(fold) = &self.fold {
            fold_by_move(&mut values, closing, fold);
        }
        if remembers {
            for (stale, changed) in
                buffers.retired.notes().flat_map(|note| note.iter_mut().zip(&changed))
            {
                stale.add_all_of(changed, width / SPARSE);
            }
        }
        buffers.changed = changed;
        Cells::new(self.grid, values)
    }
}

/// Hands `fold` each value itself, and clones none. Something must stand in a cell meanwhile, so
/// each stripe borrows the value of one of the last cells, and those are folded afterwards.
fn fold_by_move<E: Clone + Send, A: Clone + Send>(
    values: &mut Vec<A>,
    closing: &mut Stripes<'_, E>,
    fold: impl Fn(A, E) -> A + Sync,
) {
    let first_lent = values.len() - closing.count();
    let mut stand_ins = Vec::from_iter(values.drain(first_lent..).map(Some));
    // The last stripes may have lent all their cells.
    let kept = values.chunks_mut(closing.width()).chain(repeat_with(Default::default));
    closing.build(kept.zip(&mut stand_ins), |(values, spare), emissions| {
        emissions.for_each(|cell, emitted| {
            if let Some(value) = values.get_mut(cell) {
                // It has none only after a panic.
                let stand_in = spare.take().unwrap_or_else(|| value.clone());
                let old = replace(value, stand_in);
                *spare = Some(replace(value, fold(old, emitted.clone())));
            }
        });
    });
    values.extend(stand_ins.into_iter().flatten());
    closing.for_each(|cell, emitted| {
        if cell >= first_lent {
            let (last, folded) =
                (values.len() - 1, fold(values.swap_remove(cell), emitted.clone()));
            values.push(folded);
            values.swap(cell, last);
        }
    });
}

#[inline]
fn restore<'a, A: Clone + 'a>(values: &mut [A], stale: &Changes, right: impl Fn(usize) -> &'a A) {
    match stale.listed() {
        Some(cells) => {
            cells.iter().for_each(|&cell| values[cell as usize].clone_from(right(cell as usize)));
        }
        None => {
            values.iter_mut().enumerate().for_each(|(cell, value)| value.clone_from(right(cell)))
        }
    }
}
