//! A space or a grid, cut into a region for each rank.

use crate::cut::Cut;
use crate::shape::Shape;
use crate::shape::sealed::Shaped;
use crate::{Divisible, Place, Ranks, View};
use downbeat::{Cx, Grid, Space};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::{Rc, Weak};

thread_local! {
    /// The regions of this job's populations.
    static INHABITED: RefCell<Vec<Weak<Inhabited>>> = const { RefCell::new(Vec::new()) };
}

/// While a population holds it, regions that could share its worlds must be cut as its own are.
/// Otherwise a view would vouch for places to which that population sends nothing.
pub(crate) struct Inhabited {
    shape: Shape,
    cut: Cut,
    description: String,
}

/// A space or a grid, cut into equal blocks, one for each rank. `P` is the [`Place`] of its agents.
///
/// A rank owns the agents in its region. It also gets all emissions within `reach` of that, so
/// there its worlds are those of one machine. An agent may thus read as far as `reach`, along each
/// axis, from where it stood when its loop began. It may move, and emit, anywhere.
///
/// Use one `Regions` for all populations and worlds of a model: on several ranks, it is refused to
/// mix two that differ. A world may have another size than
/// the one that was cut, such as a coarse grid of grass under a space: it is stretched over the
/// same ground, and a cell lies where its middle does.
#[derive(Clone, Copy, Debug)]
pub struct Regions<P> {
    pub(crate) ranks: Ranks,
    pub(crate) cut: Cut,
    shape: Shape,
    reach: f64,
    place: PhantomData<P>,
}

impl<const D: usize> Regions<[f64; D]> {
    /// Cuts `space`, for agents that look at most `reach` away.
    ///
    /// # Panics
    /// If `reach` is negative or NaN.
    #[track_caller]
    #[must_use]
    pub fn in_space<T: Clone + Send + Sync>(ranks: Ranks, space: &Space<T, D>, reach: f64) -> Self {
        assert!(reach >= 0.0, "the regions' reach {reach:?} is not zero or more");
        Self::new(ranks, space.shape(), reach)
    }
}

impl Regions<usize> {
    /// Cuts `grid`, for agents that look at most `reach` cells away.
    #[must_use]
    pub fn on_grid<const D: usize>(ranks: Ranks, grid: Grid<D>, reach: usize) -> Self {
        Self::new(ranks, Shape::of_grid(grid), reach as f64)
    }
}

impl<P> Regions<P> {
    fn new(ranks: Ranks, shape: Shape, reach: f64) -> Self {
        let cut = Cut::new(&shape, reach, ranks.rank(), ranks.size());
        Self { ranks, cut, shape, reach, place: PhantomData }
    }

    /// As [`Cx::next`]: goes on in the next instant, with `world` as this one leaves it. The
    /// [`View`] refuses to read what this rank does not have.
    ///
    /// # Panics
    /// Unless `world` has as many dimensions as the regions, and wraps if and only if they do.
    #[track_caller]
    pub fn next<W: Divisible>(&self, cx: &Cx, world: &W) -> View<W::Value> {
        let shape = self.shape_of(world);
        self.refuse_rivals();
        View::new(cx.next(world), shape, self.cut, self.reach)
    }

    #[track_caller]
    pub(crate) fn shape_of(&self, world: &impl Divisible) -> Shape {
        let (shape, own) = (world.shape(), self.shape);
        assert!(shape.fits(&own), "a {shape} cannot be laid over the regions of a {own}");
        shape
    }

    #[track_caller]
    pub(crate) fn inhabit(&self) -> Rc<Inhabited> {
        self.refuse_rivals();
        let inhabited =
            Rc::new(Inhabited { shape: self.shape, cut: self.cut, description: self.describe() });
        if !self.cut.is_whole() {
            INHABITED.with_borrow_mut(|all| {
                all.retain(|earlier| earlier.strong_count() > 0);
                all.push(Rc::downgrade(&inhabited));
            });
        }
        inhabited
    }

    #[track_caller]
    fn refuse_rivals(&self) {
        let is_rival =
            |other: &Rc<Inhabited>| other.shape.fits(&self.shape) && other.cut != self.cut;
        let rival =
            INHABITED.with_borrow(|all| all.iter().filter_map(Weak::upgrade).find(is_rival));
        if let Some(rival) = rival {
            let (own, other) = (self.describe(), &rival.description);
            panic!(
                "these are the regions of {own}, but a population lives in those of {other}; use one `Regions` for all"
            );
        }
    }

    /// The rank of the agent `id`, which is at `place`.
    #[inline]
    pub(crate) fn owner(&self, id: u64, place: P) -> usize
    where
        P: Place,
    {
        let Some(point) = place.locate(&self.shape) else {
            panic!("agent {id} is at {place:?}, which is outside the {}", self.shape)
        };
        self.cut.owner(point)
    }

    /// What all ranks must agree on.
    pub(crate) fn describe(&self) -> String {
        format!("a {} with a reach of {}", self.shape, self.reach)
    }
}
