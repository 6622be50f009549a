//! The shape of a grid: how its cells are numbered, and which are neighbours.

use super::nearby::Nearby;
use super::refuse;
use crate::Error;
use std::panic::Location;

/// Emissions name their cell in 32 bits.
const MOST_CELLS: usize = u32::MAX as usize;

/// The shape of a grid of one to three dimensions, on which a [`Layer`](crate::Layer),
/// [`Bins`](crate::Bins) or [`Claims`](crate::Claims) is laid.
///
/// A *cell* is a number from 0 up to [`cells`](Self::cells), the last axis
/// fastest: in a grid of `[width, height]`, `[x, y]` is cell `x * height + y`.
///
/// ```
/// use downbeat::{Grid, Neighbourhood::VonNeumann};
///
/// let torus = Grid::wrapped([4, 10])?;
/// let corner = torus.cell([0, 0]);
/// let around = torus.nearby(corner, VonNeumann(1)).map(|cell| torus.coordinates(cell));
/// assert_eq!(Vec::from_iter(around), [[3, 0], [0, 9], [0, 1], [1, 0]]);
/// assert_eq!(torus.step(corner, [-1, 2]), Some(32));
/// # Ok::<(), downbeat::Error>(())
/// ```
///
/// # Panics
/// A method that is given a cell outside the grid panics, and names the cell and the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid<const D: usize = 2> {
    size: [u32; D],
    wrapped: bool,
}

/// Which cells count as near, and up to what radius.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Neighbourhood {
    /// A square or cube: at most so many cells away along every axis.
    Moore(usize),
    /// A diamond: at most so many cells away along all axes together.
    VonNeumann(usize),
}

impl<const D: usize> Grid<D> {
    /// A grid that ends at its edges.
    ///
    /// # Errors
    /// [`Error::World`] if a side is zero, or there would be 2³² cells or more.
    #[track_caller]
    pub fn bounded(size: [usize; D]) -> Result<Self, Error> {
        Self::new(size, false)
    }

    /// A ring or torus: past each edge lies the opposite one.
    ///
    /// # Errors
    /// As [`bounded`](Self::bounded).
    #[track_caller]
    pub fn wrapped(size: [usize; D]) -> Result<Self, Error> {
        Self::new(size, true)
    }

    #[track_caller]
    fn new(size: [usize; D], wrapped: bool) -> Result<Self, Error> {
        const { assert!(D >= 1 && D <= 3, "a grid has one, two or three dimensions") };
        let cells = size.into_iter().try_fold(1, usize::checked_mul);
        let fault = if size.contains(&0) {
            format!("the grid's size {size:?} has a side of zero")
        } else if cells.is_none_or(|cells| !(..=MOST_CELLS).contains(&cells)) {
            format!("the grid's size {size:?} comes to more than {MOST_CELLS} cells")
        } else {
            return Ok(Self { size: size.map(|side| side as u32), wrapped });
        };
        Err(Error::world(None, fault, Location::caller()))
    }

    /// The number of cells along each axis.
    #[must_use]
    #[inline]
    pub fn size(self) -> [usize; D] {
        self.size.map(|side| side as usize)
    }

    /// The number of cells in all.
    #[must_use]
    #[inline]
    pub fn cells(self) -> usize {
        self.size().into_iter().product()
    }

    /// Whether it was made by [`wrapped`](Self::wrapped).
    #[must_use]
    #[inline]
    pub fn is_wrapped(self) -> bool {
        self.wrapped
    }

    /// The cell at `coordinates`, each of which is less than its side.
    #[must_use]
    #[inline]
    #[track_caller]
    pub fn cell(self, coordinates: [usize; D]) -> usize {
        let size = self.size();
        if (0..D).any(|axis| coordinates[axis] >= size[axis]) {
            refuse(format!("the cell {coordinates:?} is outside the grid of size {size:?}"));
        }
        (0..D).fold(0, |cell, axis| cell * size[axis] + coordinates[axis])
    }

    /// Where `cell` lies along each axis.
    #[must_use]
    #[inline(always)]
    #[track_caller]
    pub fn coordinates(self, cell: usize) -> [usize; D] {
        if cell >= self.cells() {
            refuse(self.outside(cell));
        }
        let (mut coordinates, mut rest) = ([0; D], cell as u32);
        for axis in (1..D).rev() {
            (coordinates[axis], rest) = ((rest % self.size[axis]) as usize, rest / self.size[axis]);
        }
        coordinates[0] = rest as usize;
        coordinates
    }

    /// The cell that lies `offset` away from `cell`, unless that is past the edge of a bounded grid.
    #[must_use]
    #[inline(always)]
    #[track_caller]
    pub fn step(self, cell: usize, offset: [isize; D]) -> Option<usize> {
        let (from, size) = (self.coordinates(cell), self.size());
        let mut cell = 0;
        for axis in 0..D {
            let to = match from[axis].checked_add_signed(offset[axis]) {
                Some(to) if to < size[axis] => to,
                _ if self.wrapped => wrap(from[axis], offset[axis], size[axis]),
                _ => return None,
            };
            cell = cell * size[axis] + to;
        }
        Some(cell)
    }

    /// The cells around `cell`, without `cell` itself. Each comes once, however
    /// narrow the grid. Allocates nothing.
    ///
    /// The last axis varies fastest. Each axis is walked upwards from the lowest
    /// offset, across the edge if the grid wraps; or from 0, if all of it is in reach.
    #[inline]
    #[track_caller]
    pub fn nearby(
        self,
        cell: usize,
        neighbourhood: Neighbourhood,
    ) -> impl Iterator<Item = usize> + Clone + use<D> {
        Nearby::new(self, cell, neighbourhood)
    }

    /// `cell` as an emission names it, or what is wrong with it.
    #[inline]
    pub(super) fn locate(self, cell: usize) -> Result<usize, String> {
        if cell < self.cells() { Ok(cell) } else { Err(self.outside(cell)) }
    }

    #[cold]
    pub(super) fn outside(self, cell: usize) -> String {
        let (size, last) = (self.size, self.cells() - 1);
        format!("the cell {cell} is outside the grid of size {size:?}, whose last is {last}")
    }
}

#[cold]
fn wrap(from: usize, offset: isize, side: usize) -> usize {
    let ahead = (offset as i64).rem_euclid(side as i64);
    ((from as i64 + ahead) % side as i64) as usize
}
