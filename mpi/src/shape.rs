//! Spaces and grids, both seen as the unit cube, which is what gets cut.

use downbeat::{Bins, Claims, Grid, Layer, Space, World};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::array::from_fn;
use std::fmt::{self, Debug};

/// A place as a share of each side, from 0 to 1. An axis that the world lacks has 0.
pub(crate) type Point = [f64; 3];

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub(crate) dimensions: usize,
    pub(crate) wrapped: bool,
    pub(crate) is_grid: bool,
    /// In a grid, in cells. An axis that the world lacks has 1.
    pub(crate) sides: [f64; 3],
    /// Their inverses.
    scale: [f64; 3],
}

impl Shape {
    pub(crate) fn of_space<const D: usize>(extent: [f64; D], wrapped: bool) -> Self {
        let sides = from_fn(|axis| extent.get(axis).copied().unwrap_or(1.0));
        Self { dimensions: D, wrapped, is_grid: false, sides, scale: sides.map(f64::recip) }
    }

    pub(crate) fn of_grid<const D: usize>(grid: Grid<D>) -> Self {
        let sides = grid.size().map(|side| side as f64);
        Self { is_grid: true, ..Self::of_space(sides, grid.is_wrapped()) }
    }

    /// Whether one can be stretched over the other.
    pub(crate) fn fits(&self, other: &Self) -> bool {
        (self.dimensions, self.wrapped) == (other.dimensions, other.wrapped)
    }

    /// A length as a share of each side. None is longer than the side.
    #[inline]
    pub(crate) fn shares(&self, length: f64) -> [f64; 3] {
        self.scale.map(|scale| (length * scale).min(1.0))
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let edges = if self.wrapped { "wrapped" } else { "bounded" };
        let kind = if self.is_grid { "grid" } else { "space" };
        let sides = Vec::from_iter(self.sides[..self.dimensions].iter().map(f64::to_string));
        write!(f, "{edges} {kind} of {}", sides.join(" by "))
    }
}

/// Where an agent can be: a position `[f64; D]` in a space, or a cell `usize` of a grid.
///
/// The trait is sealed.
pub trait Place:
    sealed::Locate + Copy + Debug + Serialize + DeserializeOwned + Send + Sync
{
}

impl Place for usize {}
impl<const D: usize> Place for [f64; D] where Self: Serialize + DeserializeOwned {}

/// A [`Space`], [`Bins`], [`Claims`] or [`Layer`]: a world that ranks can share.
///
/// The trait is sealed.
pub trait Divisible: World + sealed::Shaped {}

impl<W: World + sealed::Shaped> Divisible for W {}

pub(crate) mod sealed {
    use super::{Point, Shape};

    pub trait Locate {
        /// Nothing, if it lies outside.
        fn locate(self, shape: &Shape) -> Option<Point>;
    }

    pub trait Shaped: std::fmt::Debug {
        const DRAWS_LOTS: bool = false;

        fn shape(&self) -> Shape;
    }
}

impl<const D: usize> sealed::Locate for [f64; D] {
    #[inline]
    fn locate(self, shape: &Shape) -> Option<Point> {
        let mut point = [0.0; 3];
        for (axis, (share, mut at)) in point.iter_mut().zip(self).enumerate() {
            if !(0.0..=shape.sides[axis]).contains(&at) {
                if !(shape.wrapped && at.is_finite()) {
                    return None;
                }
                at = at.rem_euclid(shape.sides[axis]);
            }
            *share = at * shape.scale[axis];
        }
        Some(point)
    }
}

/// A cell lies where its middle does.
impl sealed::Locate for usize {
    #[inline]
    fn locate(self, shape: &Shape) -> Option<Point> {
        let middle = |at: u32, axis: usize| (f64::from(at) + 0.5) * shape.scale[axis];
        let (mut point, mut rest) = ([0.0; 3], u32::try_from(self).ok()?);
        for axis in (1..shape.dimensions).rev() {
            let side = shape.sides[axis] as u32;
            (point[axis], rest) = (middle(rest % side, axis), rest / side);
        }
        point[0] = middle(rest, 0);
        (f64::from(rest) < shape.sides[0]).then_some(point)
    }
}

impl<T: Clone + Send + Sync, const D: usize> sealed::Shaped for Space<T, D> {
    fn shape(&self) -> Shape {
        Shape::of_space(self.extent(), self.is_wrapped())
    }
}

impl<T: Clone + Send + Sync, const D: usize> sealed::Shaped for Bins<T, D> {
    fn shape(&self) -> Shape {
        Shape::of_grid(self.grid())
    }
}

impl<T: Clone + Send + Sync, const D: usize> sealed::Shaped for Claims<T, D> {
    const DRAWS_LOTS: bool = true;

    fn shape(&self) -> Shape {
        Shape::of_grid(self.grid())
    }
}

impl<E: Clone + Send, A: Clone + Send + Sync, const D: usize> sealed::Shaped for Layer<E, A, D> {
    fn shape(&self) -> Shape {
        Shape::of_grid(self.grid())
    }
}
