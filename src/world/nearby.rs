//! Walks the neighbourhood of a cell.

use super::rows::{Rows, Span};
use super::{Grid, Neighbourhood};
use std::ops::Range;

/// The cells around one, without it.
#[derive(Clone)]
pub(super) struct Nearby<const D: usize> {
    grid: Grid<D>,
    cell: usize,
    centre: [usize; D],
    neighbourhood: Neighbourhood,
    /// Nothing until the walk begins, as most folds need none.
    rows: Option<Rows<D>>,
    row: Range<usize>,
}

impl<const D: usize> Nearby<D> {
    #[inline]
    #[track_caller]
    pub(super) fn new(grid: Grid<D>, cell: usize, neighbourhood: Neighbourhood) -> Self {
        Self { grid, cell, centre: grid.coordinates(cell), neighbourhood, rows: None, row: 0..0 }
    }

    #[inline]
    fn radius(&self) -> usize {
        let (Neighbourhood::Moore(radius) | Neighbourhood::VonNeumann(radius)) = self.neighbourhood;
        radius
    }

    #[inline]
    fn next_row(&mut self) -> Option<Range<usize>> {
        let Self { grid, centre, neighbourhood, .. } = *self;
        let radius = self.radius();
        let rows = self.rows.get_or_insert_with(|| {
            let size = grid.size();
            let spans = std::array::from_fn(|axis| span(grid, axis, centre[axis], radius));
            Rows::new(spans, size, std::array::from_fn(|axis| size[axis + 1..].iter().product()))
        });
        rows.next(|whole, row| {
            let Neighbourhood::VonNeumann(_) = neighbourhood else { return whole };
            let spent = (0..D - 1).map(|axis| distance(grid, axis, centre[axis], row[axis])).sum();
            let left = radius.checked_sub(spent);
            left.map_or(Span::EMPTY, |left| span(grid, D - 1, centre[D - 1], left))
        })
    }

    #[inline]
    fn is_clear_of_edges(&self) -> bool {
        let (size, radius) = (self.grid.size(), self.radius());
        (0..D).all(|axis| radius <= self.centre[axis] && radius < size[axis] - self.centre[axis])
    }

    /// Nested loops, which the compiler unrolls if it knows the radius.
    #[inline(always)]
    fn fold_inside<A>(self, mut folded: A, mut fold: impl FnMut(A, usize) -> A) -> A {
        let (size, radius) = (self.grid.size(), self.radius() as i64);
        let is_diamond = matches!(self.neighbourhood, Neighbourhood::VonNeumann(_));
        let [planes, rows] = [3, 2].map(|axes| if D >= axes { radius } else { 0 });
        let (height, length) = (size[D.saturating_sub(2)] as i64, size[D - 1] as i64);
        for plane in -planes..planes + 1 {
            for row in -rows..rows + 1 {
                let reach = if is_diamond { radius - plane.abs() - row.abs() } else { radius };
                let middle = self.cell as i64 + (plane * height + row) * length;
                for along in -reach..reach + 1 {
                    if (plane, row, along) != (0, 0, 0) {
                        folded = fold(folded, (middle + along) as usize);
                    }
                }
            }
        }
        folded
    }

    #[inline(never)]
    fn fold_by_rows<A>(mut self, initial: A, mut fold: impl FnMut(A, usize) -> A) -> A {
        let cell = self.cell;
        let mut fold = |folded, other| if other == cell { folded } else { fold(folded, other) };
        let mut folded = self.row.clone().fold(initial, &mut fold);
        while let Some(row) = self.next_row() {
            folded = row.fold(folded, &mut fold);
        }
        folded
    }
}

impl<const D: usize> Iterator for Nearby<D> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        loop {
            match self.row.next() {
                Some(other) if other == self.cell => {}
                Some(other) => return Some(other),
                None => self.row = self.next_row()?,
            }
        }
    }

    #[inline(always)]
    fn fold<A, F: FnMut(A, usize) -> A>(self, initial: A, fold: F) -> A {
        if self.rows.is_none() && self.is_clear_of_edges() {
            self.fold_inside(initial, fold)
        } else {
            self.fold_by_rows(initial, fold)
        }
    }
}

#[inline]
fn span<const D: usize>(grid: Grid<D>, axis: usize, centre: usize, radius: usize) -> Span {
    let side = grid.size()[axis];
    if !grid.is_wrapped() {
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
fn distance<const D: usize>(grid: Grid<D>, axis: usize, from: usize, to: usize) -> usize {
    let straight = from.abs_diff(to);
    if grid.is_wrapped() { straight.min(grid.size()[axis] - straight) } else { straight }
}
