//! A list for each cell, in flat arrays: a counting sort of an instant's emissions.

use super::changes::Changes;
use super::room_for;
use crate::{Stripe, Stripes};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Below one emission to so many cells, sorting them is quicker than a pass over the cells.
const SPARSE: usize = 32;

/// Where a cell's items begin in its shelf, and how many they are.
type Slot = [u32; 2];

pub(super) struct Table<T> {
    slots: Vec<Slot>,
    /// One for each stripe of `1 << shift` cells.
    shelves: Vec<Shelf<T>>,
    shift: u32,
}

struct Shelf<T> {
    /// By cell, and within a cell in program order.
    items: Vec<T>,
    /// Ascending. Every other cell's slot is zero.
    occupied: Changes,
}

impl<T> Table<T> {
    /// For a cell with one item.
    pub(super) const CELL_BYTES: usize = size_of::<Slot>() + size_of::<T>();

    /// An empty table, with the stripes of `closing`.
    pub(super) fn new(cells: usize, closing: &Stripes<'_, T>) -> Self {
        // Zeroed memory costs nothing until it is touched, but asking for too much of it aborts.
        drop(room_for::<Slot>(cells));
        let shelf = |_| Shelf { items: Vec::new(), occupied: Changes::default() };
        Self {
            slots: vec![[0; 2]; cells],
            shelves: (0..closing.count()).map(shelf).collect(),
            shift: closing.width().ilog2(),
        }
    }

    /// A table that is only read, of `items` with their cells. Those of one cell keep their order.
    #[cfg(feature = "serde")]
    pub(super) fn of(cells: usize, mut items: Vec<(u32, T)>) -> Result<Self, String> {
        // As in `new`.
        if Vec::<Slot>::new().try_reserve_exact(cells).is_err()
            || u32::try_from(items.len()).is_err()
        {
            return Err(format!("there is no room for {} items in {cells} cells", items.len()));
        }
        // Wider than any row of a space.
        let shift = 30;
        let shelf = |_| Shelf { items: Vec::new(), occupied: Changes::default() };
        let shelves = (0..cells.div_ceil(1 << shift)).map(shelf).collect();
        let mut table = Self { slots: vec![[0; 2]; cells], shelves, shift };
        items.sort_by_key(|(cell, _)| *cell);
        for (cell, item) in items {
            let shelf = &mut table.shelves[cell as usize >> shift];
            let [start, count] = &mut table.slots[cell as usize];
            if *count == 0 {
                *start = shelf.items.len() as u32;
                shelf.occupied.add(std::iter::once(cell % (1 << shift)), 1, usize::MAX);
            }
            *count += 1;
            shelf.items.push(item);
        }
        Ok(table)
    }

    #[inline]
    pub(super) fn get(&self, cell: usize) -> Option<&[T]> {
        let [start, count] = self.slots.get(cell)?.map(|number| number as usize);
        Some(&self.shelves[cell >> self.shift].items[start..start + count])
    }

    /// Where `get` will look first, or next.
    #[inline]
    pub(super) fn address_of(&self, cell: usize, hops: usize) -> Option<usize> {
        if hops == 0 {
            return Some(self.slots.as_ptr().wrapping_add(cell).addr());
        }
        let ([start, _], shelf) = (self.slots.get(cell)?, self.shelves.get(cell >> self.shift)?);
        Some(shelf.items.as_ptr().wrapping_add(*start as usize).addr())
    }

    /// The items of `cells`, which lie in one stripe and have kept all their items.
    #[inline]
    pub(super) fn row(&self, cells: Range<usize>) -> &[T] {
        let items = &self.shelves[cells.start >> self.shift].items;
        let (end, count) = self.slots[cells]
            .iter()
            .fold((0, 0), |(end, total), [start, count]| (end.max(start + count), total + count));
        &items[(end - count) as usize..end as usize]
    }

    /// The cells that have items, ascending.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[T])> {
        let stripes = self.shelves.iter().zip(self.slots.chunks(1 << self.shift)).enumerate();
        stripes
            .flat_map(move |(stripe, (shelf, slots))| {
                shelf.occupied.iter(slots.len()).map(move |cell| (stripe << self.shift) + cell)
            })
            .filter_map(|cell| Some((cell, self.get(cell).filter(|items| !items.is_empty())?)))
    }
}

impl<T: Clone + Send> Table<T> {
    /// Replaces the contents by an instant's emissions.
    pub(super) fn fill(&mut self, closing: &mut Stripes<'_, T>) {
        let stripes = self.slots.chunks_mut(1 << self.shift).zip(&mut self.shelves);
        closing.build(stripes, |(slots, shelf), emissions| shelf.fill(slots, emissions));
    }

    /// As `fill`. `select` may then reorder each cell's items, and says how many it keeps.
    pub(super) fn fill_and_select(
        &mut self,
        closing: &mut Stripes<'_, T>,
        select: impl Fn(usize, &mut [T]) -> usize + Sync,
    ) {
        let stripes = self.slots.chunks_mut(1 << self.shift).zip(&mut self.shelves);
        closing.build(stripes, |(slots, shelf), emissions| {
            shelf.fill(slots, emissions);
            shelf.occupied.iter(slots.len()).for_each(|cell| {
                let [start, count] = &mut slots[cell];
                if *count > 0 {
                    let items = &mut shelf.items[*start as usize..][..*count as usize];
                    *count = select(emissions.cells().start + cell, items).min(items.len()) as u32;
                }
            });
        });
    }
}

impl<T: Clone> Shelf<T> {
    fn fill(&mut self, slots: &mut [Slot], emissions: &mut Stripe<'_, T>) {
        match self.occupied.listed() {
            Some(cells) => cells.iter().for_each(|&cell| slots[cell as usize] = [0; 2]),
            None => slots.fill([0; 2]),
        }
        self.occupied.clear();
        // Every item is overwritten below; the last instant's stand in until then.
        let Some((_, first)) = emissions.iter().next() else { return self.items.clear() };
        let grow = AssertUnwindSafe(|| self.items.resize_with(emissions.len(), || first.clone()));
        if let Err(panic) = catch_unwind(grow) {
            // The lowest cell whose item cannot be cloned is to blame.
            emissions.for_each(|_, item| drop(item.clone()));
            resume_unwind(panic);
        }

        emissions.iter().for_each(|(cell, _)| slots[cell][1] += 1);
        self.occupied.add(
            emissions.iter().map(|(cell, _)| cell as u32),
            emissions.len(),
            slots.len() / SPARSE,
        );
        self.occupied.sort();
        let mut total = 0;
        self.occupied.iter(slots.len()).for_each(|cell| {
            let [_, count] = std::mem::replace(&mut slots[cell], [total, 0]);
            total += count;
        });
        let items = &mut self.items[..];
        emissions.for_each(|cell, item| {
            let [start, count] = &mut slots[cell];
            items[(*start + *count) as usize].clone_from(item);
            *count += 1;
        });
    }
}
