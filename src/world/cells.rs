//! The value of a layer.

use super::vacancies::Vacancies;
use super::{Grid, Neighbourhood, refuse};
use rand_core::Rng;
use std::fmt;
use std::ops::Index;

/// One value for each cell of a grid: what a [`Layer`](crate::Layer) holds.
///
/// Index it by cell, or by coordinates.
///
/// # Panics
/// Reading a cell outside the grid panics, and names the cell and the line.
pub struct Cells<A, const D: usize = 2> {
    grid: Grid<D>,
    values: Vec<A>,
    vacancies: Vacancies,
}

impl<A, const D: usize> Cells<A, D> {
    pub(super) fn new(grid: Grid<D>, values: Vec<A>) -> Self {
        Self { grid, values, vacancies: Vacancies::default() }
    }

    pub(super) fn into_values(self) -> Vec<A> {
        self.values
    }

    /// The grid that it covers.
    #[must_use]
    #[inline]
    pub fn grid(&self) -> Grid<D> {
        self.grid
    }

    /// All values, by cell.
    #[must_use]
    #[inline]
    pub fn as_slice(&self) -> &[A] {
        &self.values
    }

    /// The cells around `cell`, with their values, as [`Grid::nearby`] gives them.
    #[inline]
    #[track_caller]
    pub fn nearby(
        &self,
        cell: usize,
        neighbourhood: Neighbourhood,
    ) -> impl Iterator<Item = (usize, &A)> + Clone {
        let values = self.as_slice();
        self.grid.nearby(cell, neighbourhood).map(move |cell| (cell, &values[cell]))
    }

    /// One of the cells that hold `A::default()`, such as `None` or 0, each with
    /// the same chance; or nothing, if there is none.
    ///
    /// It takes a few draws from `rng`. In a grid that is nearly full, the first
    /// call also lists the empty cells for all the others.
    #[inline]
    pub fn random_empty(&self, rng: impl Rng) -> Option<usize>
    where
        A: Default + PartialEq,
    {
        let empty = A::default();
        self.vacancies.draw(self.values.len(), rng, |cell| self.values[cell] == empty)
    }
}

impl<A, const D: usize> Index<usize> for Cells<A, D> {
    type Output = A;

    #[inline]
    #[track_caller]
    fn index(&self, cell: usize) -> &A {
        let Some(value) = self.values.get(cell) else { refuse(self.grid.outside(cell)) };
        value
    }
}

impl<A, const D: usize> Index<[usize; D]> for Cells<A, D> {
    type Output = A;

    #[inline]
    #[track_caller]
    fn index(&self, coordinates: [usize; D]) -> &A {
        &self[self.grid.cell(coordinates)]
    }
}

impl<A: fmt::Debug, const D: usize> fmt::Debug for Cells<A, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values.fmt(f)
    }
}
