//! Program order, and the ancestor chains that it is computed from.
//!
//! A chain is a list of parent links, each with one extra link that skips a
//! skew-binary distance. Adding a rung is constant time and any search is
//! logarithmic in the depth.

use super::current;
use super::raw::{Ptr, Ref};
use crate::sync::Cell;
use std::cmp::Ordering;

/// One level of nesting. Written once, before anything below it runs. It outlives those below it.
#[derive(Default)]
pub(super) struct Rung {
    up: Cell<Option<Ptr<Rung>>>,
    jump: Cell<Option<Ptr<Rung>>>,
    pub(super) depth: Cell<u32>,
    /// For a fork: the branch of `up` that made it.
    branch: Cell<u32>,
    /// For a fork: how many forks that branch had made before.
    ordinal: Cell<u64>,
}

impl Ref<'_, Rung> {
    #[inline]
    fn follow(self, link: &Cell<Option<Ptr<Rung>>>) -> Option<Self> {
        // SAFETY: it leads to a rung above this one.
        link.get().map(|rung| unsafe { rung.get() })
    }

    #[inline]
    pub(super) fn up(self) -> Option<Self> {
        self.follow(&self.up)
    }

    #[inline]
    fn jump(self) -> Option<Self> {
        self.follow(&self.jump)
    }

    #[inline]
    pub(super) fn hang_below(self, up: Option<Self>) {
        let Some(up) = up else { return };
        let span = |low: Self, high: Self| low.depth.get() - high.depth.get();
        let far =
            up.jump().and_then(|mid| mid.jump().filter(|&far| span(up, mid) == span(mid, far)));
        self.up.set(Some(up.ptr()));
        self.jump.set(Some(far.unwrap_or(up).ptr()));
        self.depth.set(up.depth.get() + 1);
    }

    /// Makes this the rung of the fork with this `ordinal` in a `branch` of the fork `up`.
    #[inline]
    pub(super) fn fork_at(self, up: Option<Self>, branch: u32, ordinal: u64) {
        self.hang_below(up);
        self.branch.set(branch);
        self.ordinal.set(ordinal);
    }

    /// A fork stands after what its maker did before it, and before the rest.
    #[inline]
    pub(super) fn place(self) -> Place {
        Place { branch: self.branch.get(), forks: self.ordinal.get(), step: u32::MAX }
    }

    /// The outermost rung of the stretch that starts here and satisfies `within`.
    #[inline]
    pub(super) fn outermost(mut self, within: impl Fn(&Self) -> bool) -> Self {
        while let Some(outer) = self.jump().filter(&within).or_else(|| self.up().filter(&within)) {
            self = outer;
        }
        self
    }

    /// The ancestor at `depth`, or this rung if it is no deeper than that.
    #[inline]
    pub(super) fn at_depth(self, depth: u32) -> Self {
        self.outermost(|rung| rung.depth.get() >= depth)
    }

    /// Compares a place in this fork with one in the `other`.
    fn compare(mut self, place: Place, mut other: Self, other_place: Place) -> Ordering {
        let (depth, other_depth) = (self.depth.get(), other.depth.get());
        if self == other {
            return place.key().cmp(&other_place.key());
        } else if depth < other_depth {
            return other.compare(other_place, self, place).reverse();
        } else if depth > other_depth {
            let inner = self.at_depth(other_depth + 1);
            return inner.up().expect("it is below").compare(inner.place(), other, other_place);
        }
        while self.up() != other.up() {
            // Rungs of equal depth jump equally far.
            let step = if self.jump() == other.jump() { Self::up } else { Self::jump };
            (self, other) = step(self).zip(step(other)).expect("all forks of a run share one root");
        }
        self.place().key().cmp(&other.place().key())
    }
}

/// A point within one fork.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) branch: u32,
    /// Forks that the branch has made so far.
    pub(crate) forks: u64,
    /// Operators that the branch has passed in this instant.
    pub(crate) step: u32,
}

impl Place {
    #[inline]
    fn key(&self) -> (u32, u64, u32) {
        (self.branch, self.forks, self.step)
    }
}

/// Where in the program something happened. It is plain data that any code may keep, but only
/// a worker of its run can compare it, and only in its own instant.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    /// The innermost fork; none for the host, which comes first.
    fork: Option<Ptr<Rung>>,
    pub(crate) place: Place,
    /// The instant that it belongs to, by a number that no other instant of any run has.
    epoch: u64,
}

impl Position {
    /// # Safety
    /// `fork`, and those around it, stay as they are until `epoch` is over.
    #[inline]
    pub(super) unsafe fn new(fork: Option<Ref<'_, Rung>>, place: Place, epoch: u64) -> Self {
        Self { fork: fork.map(Ref::ptr), place, epoch }
    }

    #[inline]
    pub(crate) fn host(input: u64) -> Self {
        Self { fork: None, place: Place { branch: 0, forks: input, step: 0 }, epoch: 0 }
    }

    /// # Panics
    /// It may, if either is from another instant or another run.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        match self.fork == other.fork {
            true => self.place.key().cmp(&other.place.key()),
            false => Self::compare_across_forks(*self, *other),
        }
    }

    /// By value, so that only this way needs the positions in memory.
    #[inline(never)]
    fn compare_across_forks(self, other: Self) -> Ordering {
        match self.fork().zip(other.fork()) {
            Some((own, others)) => own.compare(self.place, others, other.place),
            None => self.fork.is_some().cmp(&other.fork.is_some()),
        }
    }

    /// For a caller that is not inlined, and does not suspend while it has the result.
    #[inline]
    pub(super) fn fork(&self) -> Option<Ref<'_, Rung>> {
        let (fork, now) = (self.fork?, current::with_inlined(|worker| Some(worker?.clock().epoch)));
        assert!(now == Some(self.epoch), "a position was kept beyond its instant");
        // SAFETY: the promise of `new`, and this thread is working in that instant.
        Some(unsafe { fork.get() })
    }
}
