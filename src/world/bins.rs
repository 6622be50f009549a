//! Worlds with a list in each cell: of all its emissions, or of those that won a lot.

use super::table::Table;
use super::vacancies::below;
use super::versions::Versions;
use super::{Grid, Lists};
use crate::mix::mix;
use crate::trusted::{Build, Closing, Links, WorldSignal};
use crate::{AnySignal, Broadcast, Shared, World};

/// Keeps the lots apart from the processes' streams, which take small salts and `MAX - 1`.
const LOT_SALT: u64 = u64::MAX - 2;

/// A world that lists, for each cell of a grid, the instant's emissions `(cell, T)`
/// in program order. Its value is [`Lists`].
///
/// It holds the occupants of a grid; with one dimension, mailboxes by number.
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
pub struct Bins<T: Clone + Send + Sync + 'static, const D: usize = 2>(WorldSignal<Listing<T, D>>);

/// A world that settles who gets each cell of a grid. Of the instant's emissions
/// `(cell, T)`, one wins each cell, or as many as it has room for. Its value is
/// the [`Lists`] of the winners.
///
/// The lot gives every claim on a cell the same chance, wherever it stands in
/// the program. It is fixed by the run's seed, the instant, the cell and the
/// number of claims, and takes nothing from anyone's stream. Winners are listed in
/// the order drawn, so the first few of them are a fair choice too.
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
pub struct Claims<T: Clone + Send + Sync + 'static, const D: usize = 2>(WorldSignal<Listing<T, D>>);

world_signal! {
    Bins<T> where [T: Clone + Send + Sync + 'static], (usize, T) => Lists<T, D>, showing T
}

world_signal! {
    Claims<T> where [T: Clone + Send + Sync + 'static], (usize, T) => Lists<T, D>, showing T
}

type Room = dyn Fn(usize) -> usize + Send + Sync;

struct Listing<T, const D: usize> {
    grid: Grid<D>,
    /// How many win a cell's lot; none if there is no lot.
    room: Option<Box<Room>>,
    items: std::marker::PhantomData<fn(T) -> T>,
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Listing<T, D> {
    #[track_caller]
    fn signal(grid: Grid<D>, room: Option<Box<Room>>) -> WorldSignal<Self> {
        WorldSignal::new(Self { grid, room, items: std::marker::PhantomData }, None)
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Bins<T, D> {
    /// Makes bins that start empty in every instant.
    #[track_caller]
    #[must_use]
    pub fn new(grid: Grid<D>) -> Self {
        Self(Listing::signal(grid, None))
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
        Self(Listing::signal(grid, Some(Box::new(room))))
    }

    /// The grid that it covers.
    #[must_use]
    pub fn grid(&self) -> Grid<D> {
        self.0.rules().grid
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> Build for Listing<T, D> {
    type Emitted = (usize, T);
    type Item = T;
    type Value = Lists<T, D>;
    type Buffers = Versions<Lists<T, D>>;

    const CELL_BYTES: usize = Table::<T>::CELL_BYTES;

    #[inline]
    fn address_of(lists: &Lists<T, D>, cell: usize, links: Links) -> Option<usize> {
        lists.table().address_of(cell, links)
    }

    fn cells(&self) -> usize {
        self.grid.cells()
    }

    #[inline]
    fn locate(&self, (cell, item): (usize, T)) -> Result<(u32, T), String> {
        Ok((self.grid.locate(cell)?, item))
    }

    fn build(
        &self,
        retired: &mut Self::Buffers,
        last: Option<Shared<Lists<T, D>>>,
        closing: &mut Closing<'_, T>,
    ) -> Lists<T, D> {
        let mut table = retired
            .reuse(last)
            .map_or_else(|| Table::new(self.cells(), closing), Lists::into_table);
        match &self.room {
            None => table.fill(closing),
            Some(room) => {
                let seed = mix(mix(closing.seed(), LOT_SALT), closing.instant());
                table.fill_and_select(closing, |cell, claims| {
                    draw_winners(claims, room(cell), mix(seed, cell as u64))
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
