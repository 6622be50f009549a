//! The shape of a continuous space, and the table of cells that finds its points.
//!
//! Each axis is cut into equal cells. Where those would be too many, the table
//! has fewer, and cells that lie a whole table apart share an entry. So a crowd
//! in a vast space is still cut finely; strangers are told by their distance.

use super::rows::{Rows, Span};
use std::array::from_fn;

/// The table has at most two to this power of entries.
const TABLE_BITS: u32 = 24;
/// Cells along one axis, so that their numbers are exact as floats.
const MOST_CELLS: f64 = (1u64 << 40) as f64;
/// Within these, the square of a distance neither overflows nor vanishes.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;
/// How many cells a query looks further than its radius: far more than rounding can move a point.
const SLACK: f64 = 1.0 / 256.0;

#[derive(Clone, Copy)]
pub(super) struct Geometry<const D: usize> {
    pub(super) extent: [f64; D],
    #[cfg(feature = "serde")]
    pub(super) reach: f64,
    pub(super) wrapped: bool,
    /// Along each axis: cells in all, cells in a unit of length, and entries of the table.
    cells: [i64; D],
    scale: [f64; D],
    entries: [usize; D],
    /// Powers of two, so that no row crosses from one stripe into the next.
    strides: [usize; D],
}

impl<const D: usize> Geometry<D> {
    pub(super) fn new(extent: [f64; D], reach: f64, wrapped: bool) -> Result<Self, String> {
        const { assert!(D == 2 || D == 3, "a space has two or three dimensions") };
        if !extent.iter().all(|length| LENGTHS.contains(length)) {
            return Err(format!("the space's extent {extent:?} must be within {LENGTHS:?}"));
        }
        if !LENGTHS.contains(&reach) {
            return Err(format!("the space's reach {reach:?} must be within {LENGTHS:?}"));
        }
        let wanted = extent.map(|length| (length / reach).clamp(1.0, MOST_CELLS) as u64);
        let mut bits = wanted.map(|cells| cells.next_power_of_two().ilog2());
        while bits.iter().sum::<u32>() > TABLE_BITS {
            bits[(0..D).max_by_key(|&axis| bits[axis]).unwrap_or(0)] -= 1;
        }
        let entries: [u64; D] = from_fn(|axis| wanted[axis].min(1 << bits[axis]));
        // A whole number of tables, so that the table wraps where the space does.
        let cells: [u64; D] = from_fn(|axis| wanted[axis] / entries[axis] * entries[axis]);
        Ok(Self {
            extent,
            #[cfg(feature = "serde")]
            reach,
            wrapped,
            cells: cells.map(|cells| cells as i64),
            scale: from_fn(|axis| cells[axis] as f64 / extent[axis]),
            entries: entries.map(|entries| entries as usize),
            strides: from_fn(|axis| 1 << bits[axis + 1..].iter().sum::<u32>()),
        })
    }

    pub(super) fn table_size(&self) -> usize {
        self.entries[0] * self.strides[0]
    }

    pub(super) fn row_size(&self) -> usize {
        self.strides[D - 2]
    }

    /// `position`, wrapped into the space if that wraps; or what is wrong with it.
    #[inline]
    pub(super) fn admit(&self, position: [f64; D]) -> Result<[f64; D], String> {
        if (0..D).all(|axis| (0.0..self.extent[axis]).contains(&position[axis])) {
            return Ok(position);
        }
        self.admit_at_edge(position)
    }

    #[cold]
    fn admit_at_edge(&self, position: [f64; D]) -> Result<[f64; D], String> {
        if !position.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(format!("the position {position:?} is not finite"));
        }
        let confined = self.confine(position);
        if self.wrapped || confined == position {
            return Ok(confined);
        }
        Err(format!("the position {position:?} is outside the space of extent {:?}", self.extent))
    }

    #[inline]
    pub(super) fn confine(&self, position: [f64; D]) -> [f64; D] {
        from_fn(|axis| {
            let (at, length) = (position[axis], self.extent[axis]);
            if (0.0..length).contains(&at) {
                at
            } else if self.wrapped {
                // The remainder of a tiny negative number rounds up to the length.
                Some(at.rem_euclid(length)).filter(|&at| at != length).unwrap_or(0.0)
            } else {
                at.clamp(0.0, length)
            }
        })
    }

    /// The shortest way between two admitted positions.
    #[inline]
    pub(super) fn offset(&self, from: [f64; D], to: [f64; D]) -> [f64; D] {
        from_fn(|axis| {
            let (straight, length) = (to[axis] - from[axis], self.extent[axis]);
            let crosses = self.wrapped && straight.abs() > length / 2.0;
            if crosses { straight - length.copysign(straight) } else { straight }
        })
    }

    /// The table's entry for an admitted position.
    #[inline]
    pub(super) fn entry(&self, position: [f64; D]) -> u32 {
        let along = |axis: usize| {
            let cell = (position[axis] * self.scale[axis]) as i64;
            self.entry_along(axis, cell.min(self.cells[axis] - 1)) * self.strides[axis]
        };
        (0..D).map(along).sum::<usize>() as u32
    }

    #[inline]
    fn entry_along(&self, axis: usize, cell: i64) -> usize {
        let entries = self.entries[axis] as i64;
        // An axis with more cells than entries has a power of two of those.
        (if cell < entries { cell } else { cell & (entries - 1) }) as usize
    }

    /// The entries that may hold a point within `radius` of an admitted position.
    #[inline]
    pub(super) fn rows_around(&self, centre: [f64; D], radius: f64) -> Rows<D> {
        let span = |axis: usize| {
            let (cells, entries) = (self.cells[axis], self.entries[axis]);
            // One turn further on, where nothing is negative and a cast rounds down.
            let middle = centre[axis] * self.scale[axis] + cells as f64;
            let reach = (radius * self.scale[axis] + SLACK).min(cells as f64);
            let (mut low, mut high) = ((middle - reach) as i64, (middle + reach) as i64);
            if !self.wrapped {
                (low, high) = (low.max(cells), high.min(2 * cells - 1));
            }
            if high - low + 1 >= entries as i64 {
                return Span { first: 0, count: entries };
            }
            let first = self.entry_along(axis, if low < cells { low } else { low - cells });
            Span { first, count: (high - low + 1) as usize }
        };
        Rows::new(from_fn(span), self.entries, self.strides)
    }
}
