//! Program order, and the ancestor chains that it is computed from.
//!
//! A chain is a list of parent links, each with one extra link that skips a
//! skew-binary distance. Adding a rung is constant time and any search is
//! logarithmic in the depth.

use crate::sync::Cell;
use crate::trusted::raw::{Ptr, prefetch};
use std::cmp::Ordering;

/// One level of nesting. Written once, before anything below it runs.
#[derive(Default)]
pub(crate) struct Rung {
    up: Cell<Option<Ptr<Rung>>>,
    jump: Cell<Option<Ptr<Rung>>>,
    depth: Cell<u32>,
    /// For a fork: the branch of `up` that made it.
    branch: Cell<u32>,
    /// For a fork: how many forks that branch had made before.
    ordinal: Cell<u64>,
}

impl Rung {
    #[inline]
    pub(crate) fn hang_below(&self, up: Option<Ptr<Rung>>) {
        let Some(up) = up else { return };
        let far = up.jump.get().and_then(|middle| {
            let far = middle.jump.get()?;
            (up.depth() - middle.depth() == middle.depth() - far.depth()).then_some(far)
        });
        self.up.set(Some(up));
        self.jump.set(far.or(Some(up)));
        self.depth.set(up.depth() + 1);
    }

    /// Makes this the rung of a fork that stands at `place`.
    #[inline]
    pub(in crate::trusted) fn fork_at(&self, place: Place) {
        self.hang_below(place.fork);
        self.branch.set(place.branch);
        self.ordinal.set(place.forks);
    }

    /// For a fork under which nothing has run yet.
    #[inline]
    pub(crate) fn set_ordinal(&self, ordinal: u64) {
        self.ordinal.set(ordinal);
    }

    pub(crate) fn up(&self) -> Option<Ptr<Rung>> {
        self.up.get()
    }

    #[inline]
    pub(crate) fn depth(&self) -> u32 {
        self.depth.get()
    }

    /// A fork stands after what its maker did before it, and before the rest.
    #[inline]
    pub(in crate::trusted) fn place(&self) -> Place {
        Place {
            fork: self.up.get(),
            branch: self.branch.get(),
            forks: self.ordinal.get(),
            step: u32::MAX,
        }
    }
}

impl Ptr<Rung> {
    /// The outermost rung of the stretch that starts here and satisfies `within`.
    #[inline]
    pub(crate) fn outermost(mut self, within: impl Fn(Ptr<Rung>) -> bool) -> Ptr<Rung> {
        loop {
            let step = |rung: &Cell<Option<Ptr<Rung>>>| rung.get().filter(|&rung| within(rung));
            match step(&self.jump).or_else(|| step(&self.up)) {
                Some(outer) => self = outer,
                None => return self,
            }
        }
    }

    /// The ancestor at `depth`, or this rung if it is no deeper than that.
    #[inline]
    pub(crate) fn at_depth(self, depth: u32) -> Ptr<Rung> {
        self.outermost(|rung| rung.depth() >= depth)
    }
}

/// A point in program order, valid while its fork is.
#[derive(Clone, Copy)]
pub(in crate::trusted) struct Place {
    /// The innermost fork; none for the host, which comes first.
    pub(crate) fork: Option<Ptr<Rung>>,
    pub(crate) branch: u32,
    /// Forks that the branch has made so far.
    pub(crate) forks: u64,
    /// Operators that the branch has passed in this instant.
    pub(crate) step: u32,
}

impl Place {
    pub(crate) fn host(input: u64) -> Self {
        Self { fork: None, branch: 0, forks: input, step: 0 }
    }

    #[inline]
    fn within_fork(&self) -> (u32, u64, u32) {
        (self.branch, self.forks, self.step)
    }

    fn compare(self, other: Self) -> Ordering {
        if self.fork == other.fork {
            return self.within_fork().cmp(&other.within_fork());
        }
        let (Some(mut left), Some(mut right)) = (self.fork, other.fork) else {
            return self.fork.is_some().cmp(&other.fork.is_some());
        };
        match left.depth().cmp(&right.depth()) {
            Ordering::Greater => left.at_depth(right.depth() + 1).place().compare(other),
            Ordering::Less => self.compare(right.at_depth(left.depth() + 1).place()),
            Ordering::Equal => {
                while left.up.get() != right.up.get() {
                    // Rungs of equal depth jump equally far.
                    let outer = if left.jump.get() == right.jump.get() {
                        left.up.get().zip(right.up.get())
                    } else {
                        left.jump.get().zip(right.jump.get())
                    };
                    (left, right) = outer.expect("all forks of a run share one root");
                }
                left.place().within_fork().cmp(&right.place().within_fork())
            }
        }
    }
}

/// Where in the program something happened. It is plain data that any code may keep, but only
/// a worker of its run can compare it, and only in its own instant. Public only to the sealed traits.
#[derive(Clone, Copy)]
pub struct Position {
    place: Place,
    /// The instant that it belongs to, by a number that no other instant of any run has.
    epoch: u64,
}

impl Position {
    /// # Safety
    /// The fork of `place`, and those around it, stay as they are until `epoch` is over.
    #[inline]
    pub(in crate::trusted) unsafe fn new(place: Place, epoch: u64) -> Self {
        Self { place, epoch }
    }

    pub(crate) fn host(input: u64) -> Self {
        Self { place: Place::host(input), epoch: 0 }
    }

    /// # Panics
    /// It may, if either is from another instant or another run.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        if self.place.fork == other.place.fork {
            self.place.within_fork().cmp(&other.place.within_fork())
        } else {
            Self::compare_across_forks(*self, *other)
        }
    }

    /// By value, so that only this way needs the positions in memory.
    #[inline(never)]
    fn compare_across_forks(self, other: Self) -> Ordering {
        let now = crate::trusted::engine::current_epoch();
        self.in_epoch(now).compare(other.in_epoch(now))
    }

    #[inline]
    pub(in crate::trusted) fn in_epoch(self, now: Option<u64>) -> Place {
        let is_valid = Some(self.epoch) == now || self.place.fork.is_none();
        assert!(is_valid, "a position was kept beyond its instant");
        self.place
    }

    /// Fetches what comparing it with a position in another fork begins with.
    #[inline]
    pub(crate) fn prefetch(&self) {
        self.place.fork.iter().for_each(|fork| prefetch(fork.address(), 1));
    }
}

/// The latest of a worker's positions in one list. Reading that back from the list would
/// wait for a cache line that was last read on another core. Replace it at closure.
pub(crate) struct Latest(Position);

impl Default for Latest {
    fn default() -> Self {
        Self(Position::host(0))
    }
}

impl Latest {
    /// Tells whether `position` comes before the one that it replaces.
    #[inline(always)]
    pub(crate) fn descends_to(&mut self, position: Position) -> bool {
        std::mem::replace(&mut self.0, position).compare(&position).is_gt()
    }
}
