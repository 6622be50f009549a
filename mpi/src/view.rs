//! Reading a world, of which a rank has only a part.

use crate::cut::Cut;
use crate::shape::Shape;
use crate::shape::sealed::Locate;
use downbeat::{Cells, Lists, Neighbourhood, Points, Shared};
use std::fmt::{self, Debug};
use std::ops::Index;

/// A world's value, from [`Regions::next`](crate::Regions::next). Each read gives what it would on
/// one machine, or panics.
///
/// It has the indexing and the `nearby` of [`Points`], [`Lists`] and [`Cells`], but nothing that
/// reads a whole world.
///
/// # Panics
/// On any number of ranks, at a radius above the regions' reach. On several, also at a read that
/// goes further than that beyond this rank's region.
pub struct View<V: 'static> {
    value: Shared<V>,
    shape: Shape,
    cut: Cut,
    reach: f64,
}

impl<V> View<V> {
    pub(crate) fn new(value: Shared<V>, shape: Shape, cut: Cut, reach: f64) -> Self {
        Self { value, shape, cut, reach }
    }

    /// The world itself refuses a place outside it, and a radius that is no length.
    #[inline]
    #[track_caller]
    fn check(&self, centre: impl Locate + Debug + Copy, radius: f64) {
        let shares = self.shape.shares(radius);
        if radius > 0.0 && !self.cut.reaches(shares, self.shape.dimensions) {
            self.refuse(format_args!("the radius {radius}"));
        }
        let is_known = |point| self.cut.knows(point, shares) || radius.is_nan();
        if !self.cut.is_whole() && !centre.locate(&self.shape).is_none_or(is_known) {
            self.refuse(format_args!("a read at {centre:?}, with a radius of {radius},"));
        }
    }

    #[inline]
    #[track_caller]
    fn check_around(&self, cell: usize, neighbourhood: Neighbourhood) {
        let radius = match neighbourhood {
            Neighbourhood::Moore(radius) | Neighbourhood::VonNeumann(radius) => radius as f64,
            _ => f64::INFINITY,
        };
        self.check(cell, radius);
    }

    #[cold]
    #[track_caller]
    fn refuse(&self, read: fmt::Arguments<'_>) -> ! {
        let (line, reach) = (std::panic::Location::caller(), self.reach);
        panic!(
            "at {line}: {read} goes beyond the regions' reach of {reach}; give `Regions` a longer one"
        )
    }
}

impl<T, const D: usize> View<Points<T, D>> {
    /// As [`Points::nearby`].
    #[inline]
    #[track_caller]
    pub fn nearby(
        &self,
        centre: [f64; D],
        radius: f64,
    ) -> impl Iterator<Item = ([f64; D], &T)> + Clone {
        self.check(centre, radius);
        self.value.nearby(centre, radius)
    }
}

/// The reads of a value that lies on a grid.
macro_rules! grid_view {
    ($value:ident => $in_cell:ty) => {
        impl<T, const D: usize> View<$value<T, D>> {
            #[doc = concat!("As [`", stringify!($value), "::nearby`].")]
            #[inline]
            #[track_caller]
            pub fn nearby(
                &self,
                cell: usize,
                neighbourhood: Neighbourhood,
            ) -> impl Iterator<Item = (usize, &T)> + Clone {
                self.check_around(cell, neighbourhood);
                self.value.nearby(cell, neighbourhood)
            }
        }

        impl<T, const D: usize> Index<usize> for View<$value<T, D>> {
            type Output = $in_cell;

            #[inline]
            #[track_caller]
            fn index(&self, cell: usize) -> &$in_cell {
                self.check(cell, 0.0);
                &self.value[cell]
            }
        }

        impl<T, const D: usize> Index<[usize; D]> for View<$value<T, D>> {
            type Output = $in_cell;

            #[inline]
            #[track_caller]
            fn index(&self, coordinates: [usize; D]) -> &$in_cell {
                &self[self.value.grid().cell(coordinates)]
            }
        }
    };
}

grid_view!(Lists => [T]);
grid_view!(Cells => T);

impl<V> Debug for View<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "View({})", self.shape)
    }
}
