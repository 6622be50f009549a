//! Worlds of points in continuous space.

use super::Points;
use super::geometry::Geometry;
use super::table::Table;
use super::versions::Versions;
use crate::{AnySignal, Broadcast, CustomWorld, Error, Shared, Stripes, World, WorldRules};
use std::marker::PhantomData;
use std::panic::Location;

/// A world of two or three continuous dimensions, which takes the emissions
/// `(position, T)` and finds those near any position. Its value is [`Points`].
///
/// Each coordinate goes from 0 to the space's `extent` along that axis. `reach`
/// is the radius that most queries will have; any other works too, more slowly.
///
/// ```
/// # use downbeat::{Runtime, Space};
/// let sky = Space::wrapped([100.0, 100.0], 5.0)?;
/// let sky = Runtime::new()?.run_async(|cx| async move {
///     cx.emit(&sky, ([99.0, 50.0], "over the edge"));
///     cx.emit(&sky, ([20.0, 50.0], "too far"));
///     cx.next(&sky).await
/// })?;
/// let seen = Vec::from_iter(sky.nearby([1.0, 50.0], 5.0));
/// assert_eq!(seen, [([-2.0, 0.0], &"over the edge")]);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Space<T: Clone + Send + Sync + 'static, const D: usize = 2>(CustomWorld<Sorting<T, D>>);

world_signal! {
    Space<T> where [T: Clone + Send + Sync + 'static], Sorting<T, D>, ([f64; D], T) => Points<T, D>, showing T
}

struct Sorting<T, const D: usize>(Geometry<D>, PhantomData<fn(T) -> T>);

impl<T: Clone + Send + Sync + 'static, const D: usize> Space<T, D> {
    /// A box, borders included. A position outside it fails the instant with [`Error::World`].
    ///
    /// # Errors
    /// [`Error::World`] unless every length is from 1e-100 to 1e100.
    #[track_caller]
    pub fn bounded(extent: [f64; D], reach: f64) -> Result<Self, Error> {
        Self::new(extent, reach, false)
    }

    /// A torus: past each border lies the opposite one, and any finite position is
    /// wrapped into it.
    ///
    /// # Errors
    /// As [`bounded`](Self::bounded).
    #[track_caller]
    pub fn wrapped(extent: [f64; D], reach: f64) -> Result<Self, Error> {
        Self::new(extent, reach, true)
    }

    #[track_caller]
    fn new(extent: [f64; D], reach: f64, wrapped: bool) -> Result<Self, Error> {
        let line = Location::caller();
        let geometry = Geometry::new(extent, reach, wrapped)
            .map_err(|message| Error::world(None, message, line))?;
        Ok(Self(CustomWorld::new(Sorting(geometry, PhantomData))))
    }

    /// Its length along each axis.
    #[must_use]
    pub fn extent(&self) -> [f64; D] {
        self.0.rules().0.extent
    }

    /// Whether it was made by [`wrapped`](Self::wrapped).
    #[must_use]
    pub fn is_wrapped(&self) -> bool {
        self.0.rules().0.wrapped
    }

    /// Brings an agent that has moved back into the space: round to the other
    /// side if that wraps, and otherwise to the border.
    ///
    /// ```
    /// # use downbeat::Space;
    /// assert_eq!(Space::<()>::wrapped([10.0; 2], 1.0)?.confine([-1.0, 10.0]), [9.0, 0.0]);
    /// assert_eq!(Space::<()>::bounded([10.0; 2], 1.0)?.confine([-1.0, 12.0]), [0.0, 10.0]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    #[inline]
    pub fn confine(&self, position: [f64; D]) -> [f64; D] {
        self.0.rules().0.confine(position)
    }
}

impl<T: Clone + Send + Sync + 'static, const D: usize> WorldRules for Sorting<T, D> {
    type Emitted = ([f64; D], T);
    type Item = ([f64; D], T);
    type Value = Points<T, D>;
    type Scratch = Versions<Points<T, D>>;

    fn cells(&self) -> usize {
        self.0.table_size()
    }

    fn stripe_width(&self) -> usize {
        self.0.row_size().max(1024)
    }

    #[inline]
    fn locate(&self, (position, item): Self::Emitted) -> Result<(usize, Self::Item), String> {
        let position = self.0.admit(position)?;
        Ok((self.0.entry(position) as usize, (position, item)))
    }

    fn build(
        &self,
        retired: &mut Self::Scratch,
        last: Option<Shared<Points<T, D>>>,
        closing: &mut Stripes<'_, Self::Item>,
    ) -> Points<T, D> {
        let reused = retired.reuse(last, closing).map(|points| points.table);
        let mut table = reused.unwrap_or_else(|| Table::new(self.cells(), closing));
        table.fill(closing);
        Points::new(self.0, table)
    }
}
