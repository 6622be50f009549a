//! The value of a space.

use super::crowds::{Crowds, FEW};
use super::geometry::{Geometry, greatest_square};
use super::refuse;
use super::rows::Rows;
use super::table::Table;
use std::fmt;

pub(super) type Point<T, const D: usize> = ([f64; D], T);

/// The points that were emitted into a [`Space`](crate::Space) in one instant.
pub struct Points<T, const D: usize = 2> {
    pub(super) geometry: Geometry<D>,
    pub(super) table: Table<Point<T, D>>,
    crowds: Crowds<D>,
}

impl<T, const D: usize> Points<T, D> {
    pub(super) fn new(geometry: Geometry<D>, table: Table<Point<T, D>>) -> Self {
        Self { geometry, table, crowds: Crowds::default() }
    }

    /// The points that are at most `radius` from `centre`, each with the shortest
    /// offset from `centre` to it. Each comes once, however large the radius, and
    /// an agent that asks at its own position finds itself too. A distance is the
    /// `sqrt` of the sum of the offset's squares, as `f64` computes it.
    ///
    /// The order depends only on the space, the query and the points. The space
    /// is cut into equal cells that are no narrower than its reach. They are
    /// walked as by [`Grid::nearby`](crate::Grid::nearby), and the points of one cell come in
    /// program order. In a space of over 2²⁴ cells, cells that lie far apart count as one.
    ///
    /// Allocates nothing, unless the space is that large and many points meet in such cells.
    ///
    /// # Panics
    /// If the radius is negative or NaN, or `centre` could not have been emitted.
    /// The message names the value and the line.
    #[inline]
    #[track_caller]
    pub fn nearby(
        &self,
        centre: [f64; D],
        radius: f64,
    ) -> impl Iterator<Item = ([f64; D], &T)> + Clone {
        if radius.is_nan() || radius < 0.0 {
            refuse(format!("the radius {radius:?} is not zero or more"));
        }
        let centre = match self.geometry.admit(centre) {
            Ok(centre) => centre,
            Err(fault) => refuse(fault),
        };
        let rows = self.geometry.rows_around(centre, radius);
        let (limit, found) = (greatest_square(radius), Vec::new());
        Nearby { points: self, centre, limit, rows, row: &[], batch: &[], hits: 0, found }
    }

    /// All points with their positions, cell by cell.
    pub fn iter(&self) -> impl Iterator<Item = ([f64; D], &T)> {
        self.table.iter().flat_map(|(_, points)| points).map(|(position, item)| (*position, item))
    }
}

impl<T: fmt::Debug, const D: usize> fmt::Debug for Points<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// Whether a point is within reach is a toss-up, which a branch would mispredict.
/// So candidates are tested in batches, without one, into the bits of a word.
struct Nearby<'a, T, const D: usize> {
    points: &'a Points<T, D>,
    centre: [f64; D],
    /// The greatest squared distance that is within the radius.
    limit: f64,
    rows: Rows<D>,
    /// What is left of the row after `batch`.
    row: &'a [Point<T, D>],
    batch: &'a [Point<T, D>],
    /// Those of `batch` that are within reach and have yet to be given.
    hits: u64,
    /// What has yet to be given of a row that was searched as a crowd, last first.
    found: Vec<&'a Point<T, D>>,
}

impl<T, const D: usize> Clone for Nearby<'_, T, D> {
    fn clone(&self) -> Self {
        Self { rows: self.rows.clone(), found: self.found.clone(), ..*self }
    }
}

impl<'a, T, const D: usize> Iterator for Nearby<'a, T, D> {
    type Item = ([f64; D], &'a T);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let Points { geometry, table, crowds } = self.points;
        while self.hits == 0 {
            if self.row.is_empty() {
                if let Some(point) = self.found.pop() {
                    (self.batch, self.hits) = (std::slice::from_ref(point), 1);
                    break;
                }
                let entries = self.rows.next(|whole, _| whole)?;
                self.row = table.row(entries.clone());
                if self.row.len() > FEW && geometry.is_folded {
                    let found = crowds.search((geometry, table), entries, self.centre, self.limit);
                    if let Some(found) = found {
                        (self.row, self.found) = (&[], found);
                    }
                }
            }
            (self.batch, self.row) = self.row.split_at(self.row.len().min(u64::BITS as usize));
            self.hits = self.batch.iter().rev().fold(0, |hits, (position, _)| {
                let squared = geometry.squared_distance(self.centre, *position);
                hits << 1 | u64::from(squared <= self.limit)
            });
        }
        let (position, item) = &self.batch[self.hits.trailing_zeros() as usize];
        self.hits &= self.hits - 1;
        Some((geometry.offset(self.centre, *position), item))
    }
}
