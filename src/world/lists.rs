//! The value of bins and of claims.

use super::table::Table;
use super::vacancies::Vacancies;
use super::{Grid, Neighbourhood, refuse};
use rand_core::Rng;
use std::fmt;
use std::ops::Index;

/// A list for each cell of a grid: what [`Bins`](crate::Bins) and
/// [`Claims`](crate::Claims) hold.
///
/// Index it by cell, or by coordinates, for a slice.
///
/// # Panics
/// Reading a cell outside the grid panics, and names the cell and the line.
pub struct Lists<T, const D: usize = 2> {
    grid: Grid<D>,
    table: Table<T>,
    vacancies: Vacancies,
}

impl<T, const D: usize> Lists<T, D> {
    pub(super) fn new(grid: Grid<D>, table: Table<T>) -> Self {
        Self { grid, table, vacancies: Vacancies::default() }
    }

    #[inline]
    pub(super) fn table(&self) -> &Table<T> {
        &self.table
    }

    pub(super) fn into_table(self) -> Table<T> {
        self.table
    }

    /// The grid that it covers.
    #[must_use]
    #[inline]
    pub fn grid(&self) -> Grid<D> {
        self.grid
    }

    /// The cells that are not empty, ascending, with their lists. It takes time
    /// in proportion to the emissions, however large the grid.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[T])> {
        self.table.iter()
    }

    /// The items in the cells around `cell`, each with its cell, as [`Grid::nearby`]
    /// gives those. The items of `cell` itself are left out.
    #[inline]
    #[track_caller]
    pub fn nearby(
        &self,
        cell: usize,
        neighbourhood: Neighbourhood,
    ) -> impl Iterator<Item = (usize, &T)> + Clone {
        let items_of = move |cell: usize| self[cell].iter().map(move |item| (cell, item));
        self.grid.nearby(cell, neighbourhood).flat_map(items_of)
    }

    /// One of the cells whose list is empty, as by [`Cells::random_empty`](crate::Cells::random_empty).
    #[inline]
    pub fn random_empty(&self, rng: impl Rng) -> Option<usize> {
        self.vacancies.draw(self.grid.cells(), rng, |cell| self[cell].is_empty())
    }
}

impl<T, const D: usize> Index<usize> for Lists<T, D> {
    type Output = [T];

    #[inline]
    #[track_caller]
    fn index(&self, cell: usize) -> &[T] {
        let Some(items) = self.table.get(cell) else { refuse(self.grid.outside(cell)) };
        items
    }
}

impl<T, const D: usize> Index<[usize; D]> for Lists<T, D> {
    type Output = [T];

    #[inline]
    #[track_caller]
    fn index(&self, coordinates: [usize; D]) -> &[T] {
        &self[self.grid.cell(coordinates)]
    }
}

impl<T: fmt::Debug, const D: usize> fmt::Debug for Lists<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
