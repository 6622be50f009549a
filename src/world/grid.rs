//! The shape of a grid: how its cells are numbered, and which are neighbours.

use super::refuse;
use super::rows::{Rows, Span};
use crate::Error;
use std::ops::Range;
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
        Err(Error::World { instant: None, message: fault, line: Location::caller() })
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
    #[inline]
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
    #[inline]
    #[track_caller]
    pub fn step(self, cell: usize, offset: [isize; D]) -> Option<usize> {
        let (from, size) = (self.coordinates(cell), self.size());
        (0..D).try_fold(0, |cell, axis| {
            let side = size[axis];
            let to = match from[axis].checked_add_signed(offset[axis]) {
                Some(to) if to < side => to,
                _ if !self.wrapped => return None,
                _ => {
                    let ahead = (offset[axis] as i64).rem_euclid(side as i64);
                    ((from[axis] as i64 + ahead) % side as i64) as usize
                }
            };
            Some(cell * side + to)
        })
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
        let (Neighbourhood::Moore(radius) | Neighbourhood::VonNeumann(radius)) = neighbourhood;
        let (centre, size) = (self.coordinates(cell), self.size());
        let spans = std::array::from_fn(|axis| self.span(axis, centre[axis], radius));
        let strides = std::array::from_fn(|axis| size[axis + 1..].iter().product());
        let rows = Rows::new(spans, size, strides);
        Nearby { grid: self, centre, neighbourhood, rows, row: 0..0 }
            .filter(move |&other| other != cell)
    }

    #[inline]
    fn span(self, axis: usize, centre: usize, radius: usize) -> Span {
        let side = self.size[axis] as usize;
        if !self.wrapped {
            let first = centre.saturating_sub(radius);
            Span { first, count: centre.saturating_add(radius).min(side - 1) - first + 1 }
        } else if radius >= side / 2 {
            Span { first: 0, count: side }
        } else {
            let first = if centre >= radius { centre - radius } else { side - (radius - centre) };
            Span { first, count: 2 * radius + 1 }
        }
    }

    #[inline]
    fn distance(self, axis: usize, from: usize, to: usize) -> usize {
        let straight = from.abs_diff(to);
        if self.wrapped { straight.min(self.size[axis] as usize - straight) } else { straight }
    }

    /// `cell` as an emission names it, or what is wrong with it.
    #[inline]
    pub(super) fn locate(self, cell: usize) -> Result<u32, String> {
        if cell < self.cells() { Ok(cell as u32) } else { Err(self.outside(cell)) }
    }

    #[cold]
    pub(super) fn outside(self, cell: usize) -> String {
        let (size, last) = (self.size, self.cells() - 1);
        format!("the cell {cell} is outside the grid of size {size:?}, whose last is {last}")
    }
}

/// A neighbourhood, with its centre.
#[derive(Clone)]
struct Nearby<const D: usize> {
    grid: Grid<D>,
    centre: [usize; D],
    neighbourhood: Neighbourhood,
    rows: Rows<D>,
    row: Range<usize>,
}

impl<const D: usize> Nearby<D> {
    #[inline]
    fn next_row(&mut self) -> Option<Range<usize>> {
        let Self { grid, centre, neighbourhood, .. } = *self;
        self.rows.next(|whole, row| {
            let Neighbourhood::VonNeumann(radius) = neighbourhood else { return whole };
            let spent = (0..D - 1).map(|axis| grid.distance(axis, centre[axis], row[axis])).sum();
            let left = radius.checked_sub(spent);
            left.map_or(Span::EMPTY, |left| grid.span(D - 1, centre[D - 1], left))
        })
    }
}

impl<const D: usize> Iterator for Nearby<D> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.row.is_empty() {
            self.row = self.next_row()?;
        }
        self.row.next()
    }

    /// A plain loop over each row.
    #[inline]
    fn fold<A, F: FnMut(A, usize) -> A>(mut self, initial: A, mut fold: F) -> A {
        let mut folded = self.row.clone().fold(initial, &mut fold);
        while let Some(row) = self.next_row() {
            folded = row.fold(folded, &mut fold);
        }
        folded
    }
}
