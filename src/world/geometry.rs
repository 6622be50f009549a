//! The shape of a continuous space, and the table of cells that finds its points.
//!
//! Each axis is cut into equal cells. Where those would be too many, the table
//! has fewer, and cells that lie a whole table apart share an entry. So a crowd
//! in a vast space is still cut finely; strangers are told by their distance. Such a
//! table is *folded*, and `crowds.rs` keeps it quick where many strangers meet.

use super::points::Point;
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

#[cfg(test)]
thread_local! {
    /// The work of this thread's queries.
    pub(super) static DISTANCES_TAKEN: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

#[derive(Clone, Copy)]
pub(super) struct Geometry<const D: usize> {
    pub(super) extent: [f64; D],
    pub(super) reach: f64,
    pub(super) wrapped: bool,
    /// Whether an entry of the table may hold points that lie far apart.
    pub(super) is_folded: bool,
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
            reach,
            wrapped,
            is_folded: entries != wanted,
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

    #[inline]
    pub(super) fn squared_distance(&self, from: [f64; D], to: [f64; D]) -> f64 {
        squared(self.offset(from, to))
    }

    /// At most the `squared_distance` to any position within `bounds`, rounding included:
    /// on either side of `from`, the length of an offset only rises and then falls.
    pub(super) fn squared_gap(&self, from: [f64; D], bounds: &Bounds<D>) -> f64 {
        let (low, high) = (self.offset(from, bounds.low), self.offset(from, bounds.high));
        squared::<D>(from_fn(|axis| {
            let is_between = (bounds.low[axis]..=bounds.high[axis]).contains(&from[axis]);
            if is_between { 0.0 } else { low[axis].abs().min(high[axis].abs()) }
        }))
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

#[inline]
fn squared<const D: usize>(offset: [f64; D]) -> f64 {
    #[cfg(test)]
    DISTANCES_TAKEN.set(DISTANCES_TAKEN.get() + 1);
    offset.iter().map(|along| along * along).sum()
}

/// The greatest square whose root is at most `radius`. That is the radius's own square or
/// the float after it: the square of `3_f64.sqrt()` falls just short of 3.
#[inline]
pub(super) fn greatest_square(radius: f64) -> f64 {
    let square = radius * radius;
    let next = f64::from_bits(square.to_bits() + 1);
    if next.sqrt() <= radius { next } else { square }
}

/// The smallest box round some points, which does not cross the border.
#[derive(Clone, Copy)]
pub(super) struct Bounds<const D: usize> {
    low: [f64; D],
    high: [f64; D],
}

impl<const D: usize> Bounds<D> {
    pub(super) const EMPTY: Self = Self { low: [f64::INFINITY; D], high: [f64::NEG_INFINITY; D] };

    pub(super) fn of<T>(points: &[Point<T, D>]) -> Self {
        points.iter().fold(Self::EMPTY, |Self { low, high }, (position, _)| Self {
            low: from_fn(|axis| low[axis].min(position[axis])),
            high: from_fn(|axis| high[axis].max(position[axis])),
        })
    }

    /// The axis along which it is longest, and that length.
    pub(super) fn widest(&self) -> (usize, f64) {
        let sides = (0..D).map(|axis| (axis, self.high[axis] - self.low[axis]));
        sides.fold((0, 0.0), |widest, side| if side.1 > widest.1 { side } else { widest })
    }
}
