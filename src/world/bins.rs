//! Worlds with a list in each cell: of all its emissions, or of those that won a lot.

use super::table::Table;
use super::vacancies::below;
use super::versions::Versions;
use super::{Grid, Lists};
use crate::mix::mix;
use crate::{
    AnySignal, Broadcast, CustomWorld, Generator, Shared, StreamKey, Stripes, World, WorldRules,
};
use rand_core::Rng;
use smallvec::SmallVec;

/// A world that lists, for each cell of a grid, the instant's emissions `(cell, T)`
/// in program order. Its value is [`Lists`].
///
/// It holds the occupants of a grid; with one dimension, one instant's messages by number.
///
/// ```
/// # use downbeat::{Bins, Grid, Runtime};
/// let mail = Bins::new(Grid::bounded([1000])?);
/// let mail = Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut [(7, "a"), (2, "b"), (7, "c")], |cx, letter| cx.emit(&mail, *letter));
///     cx.next(&mail).await
/// })?;
/// assert_eq!(mail[7], ["a", "c"]);
/// assert!(mail[8].is_empty());
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Bins<T: Clone + Send + Sync + 'static, const D: usize = 2>(CustomWorld<Listing<T, D>>);

/// A world that settles who gets each cell of a grid. Of the instant's emissions
/// `(cell, T)`, one wins each cell, or as many as it has room for. Its value is
/// the [`Lists`] of the winners.
///
/// The lot gives every claim on a cell the same chance, wherever it stands in
/// the program. It is fixed by the run's seed, the instant, the cell and the
/// number of claims, and takes nothing from anyone's stream. Winners are listed in
/// the order drawn, so the first few of them are a fair choice too.
///
/// Several `Claims` in one instant draw independently, each by its place among them in program
/// order. For a lot that depends on neither the instant nor other worlds, see [`by_key`](Self::by_key).
///
/// ```
/// # use downbeat::{Claims, Grid, Runtime};
/// let seats = Claims::new(Grid::bounded([3])?);
/// let seats = Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut ["Ann", "Bob"], |cx, name| cx.emit(&seats, (1, *name)));
///     cx.next(&seats).await
/// })?;
/// assert!(seats[1] == ["Ann"] || seats[1] == ["Bob"]);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Claims<T: Clone + Send + Sync + 'static, const D: usize = 2>(CustomWorld<Listing<T, D>>);

world_signal! {
    Bins<T> where [T: Clone + Send + Sync + 'static], Listing<T, D>, (usize, T) => Lists<T, D>, showing T
}

world_signal! {
    Claims<T> where [T: Clone + Send + Sync + 'static], Listing<T, D>, (usize, T) => Lists<T, D>, showing T
}

type Room = dyn Fn(usize) -> usize + Send + Sync;
/// The generator of a claim's ticket, from the run's seed and its cell.
type Tickets<T> = dyn Fn(u64, usize, &T) -> Generator + Send + Sync;

struct Listing<T, const D: usize> {
    grid: Grid<D>,
    /// How many win a cell's lot; none if there is no lot.
    room: Option<Box<Room>>,
    /// For a lot by key.
    tickets: Option<Box<Tickets<T>>>,
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Bins<T, D> {
    /// Makes bins that start empty in every instant.
    #[track_caller]
    #[must_use]
    pub fn new(grid: Grid<D>) -> Self {
        Self(CustomWorld::new(Listing { grid, room: None, tickets: None }))
    }

    /// The grid that it covers.
    #[must_use]
    pub fn grid(&self) -> Grid<D> {
        self.0.rules().grid
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Claims<T, D> {
    /// Makes claims on cells that each have room for one.
    #[track_caller]
    #[must_use]
    pub fn new(grid: Grid<D>) -> Self {
        Self::with_room(grid, |_| 1)
    }

    /// Makes claims on cells that each have room for `room(cell)`.
    #[track_caller]
    #[must_use]
    pub fn with_room(grid: Grid<D>, room: impl Fn(usize) -> usize + Send + Sync + 'static) -> Self {
        Self(CustomWorld::new(Listing { grid, room: Some(Box::new(room)), tickets: None }))
    }

    /// As [`with_room`](Self::with_room), with a lot that only the run's seed, the cell and each
    /// claim's `key` decide. So an added instant, world or rival changes no claim's ticket, and
    /// a plain loop can repeat the lot. Put the day in the key, or the same claims always win, and
    /// the name of the prize if there are several.
    ///
    /// A claim's ticket is the first `u64` of `Generator::new(seed, (cell, key(claim)))`, and the
    /// lowest tickets win, lowest first. Claims on one cell that have the same key take that
    /// generator's successive numbers, in program order.
    ///
    /// ```
    /// # use downbeat::{Claims, Generator, Grid, Runtime};
    /// use rand::Rng;
    ///
    /// let (day, cell) = (12_u32, 1_usize);
    /// let seats = Claims::by_key(Grid::bounded([3])?, |_| 1, |&(day, id): &(u32, u32)| (day, id));
    /// let seats = Runtime::builder().seed(7).build()?.run_async(|cx| async move {
    ///     cx.for_each(&mut [40, 41, 42], |cx, id| cx.emit(&seats, (cell, (day, *id))));
    ///     cx.next(&seats).await
    /// })?;
    /// let ticket = |id: &u32| Generator::new(7, (cell, (day, *id))).next_u64();
    /// assert_eq!(Some(seats[cell][0].1), (40..=42).min_by_key(ticket));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn by_key<K: StreamKey>(
        grid: Grid<D>,
        room: impl Fn(usize) -> usize + Send + Sync + 'static,
        key: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> Self {
        let tickets = move |seed, cell: usize, claim: &T| Generator::new(seed, (cell, key(claim)));
        Self(CustomWorld::new(Listing {
            grid,
            room: Some(Box::new(room)),
            tickets: Some(Box::new(tickets)),
        }))
    }

    /// The grid that it covers.
    #[must_use]
    pub fn grid(&self) -> Grid<D> {
        self.0.rules().grid
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> WorldRules for Listing<T, D> {
    type Emitted = (usize, T);
    type Item = T;
    type Value = Lists<T, D>;
    type Scratch = Versions<Lists<T, D>>;

    const BYTES_PER_CELL: usize = Table::<T>::CELL_BYTES;

    #[inline]
    fn address_of(lists: &Lists<T, D>, cell: usize, hops: usize) -> Option<usize> {
        lists.table().address_of(cell, hops)
    }

    fn cells(&self) -> usize {
        self.grid.cells()
    }

    #[inline]
    fn locate(&self, (cell, item): (usize, T)) -> Result<(usize, T), String> {
        Ok((self.grid.locate(cell)?, item))
    }

    fn build(
        &self,
        retired: &mut Self::Scratch,
        last: Option<Shared<Lists<T, D>>>,
        closing: &mut Stripes<'_, T>,
    ) -> Lists<T, D> {
        let mut table = retired
            .reuse(last, closing)
            .map_or_else(|| Table::new(self.cells(), closing), Lists::into_table);
        match (&self.room, &self.tickets) {
            (None, _) => table.fill(closing),
            (Some(room), None) => {
                let lot = closing.lot().unwrap_or_default();
                table.fill_and_select(closing, |cell, claims| {
                    draw_winners(claims, room(cell), mix(lot, cell as u64))
                });
            }
            (Some(room), Some(tickets)) => {
                let seed = closing.seed();
                table.fill_and_select(closing, |cell, claims| {
                    sort_by_ticket(claims, |claim| tickets(seed, cell, claim));
                    room(cell)
                });
            }
        }
        Lists::new(self.grid, table)
    }
}

/// Moves the winners to the front, by the first steps of a Fisher-Yates shuffle, and counts them.
#[inline]
fn draw_winners<T>(claims: &mut [T], room: usize, seed: u64) -> usize {
    let winners = room.min(claims.len());
    for place in 0..winners {
        claims.swap(place, place + below(claims.len() - place, mix(seed, place as u64)));
    }
    winners
}

fn sort_by_ticket<T>(claims: &mut [T], generator_of: impl Fn(&T) -> Generator) {
    if claims.len() < 2 {
        return;
    }
    let draw = |(index, claim)| {
        let mut generator = generator_of(claim);
        (generator.next_u64(), index, generator)
    };
    let mut drawn: SmallVec<[(u64, usize, Generator); 8]> =
        claims.iter().enumerate().map(draw).collect();
    drawn.sort_unstable_by_key(|(ticket, index, _)| (*ticket, *index));
    for of_one_key in drawn.chunk_by_mut(|a, b| a.0 == b.0) {
        if let [(_, _, generator), later @ ..] = of_one_key {
            later.iter_mut().for_each(|(ticket, ..)| *ticket = generator.next_u64());
        }
    }
    drawn.sort_unstable_by_key(|(ticket, index, _)| (*ticket, *index));
    for place in 0..claims.len() {
        // A claim that stood before `place` has been swapped to where that place's own came from.
        let mut from = drawn[place].1;
        while from < place {
            from = drawn[from].1;
        }
        drawn[place].1 = from;
        claims.swap(place, from);
    }
}
