//! How far a process has come.

use crate::error::Line;
use crate::sync::Cell;
use crate::trusted::Place;
use rand_xoshiro::Xoshiro256PlusPlus;

/// The part of a node that safety does not depend on.
pub(crate) struct Counters {
    /// The last operator passed, or else the one that started this process.
    pub(crate) line: Cell<Line>,
    /// None until its first draw.
    pub(crate) stream: Cell<Option<Box<Xoshiro256PlusPlus>>>,
    pub(crate) forks: Cell<u64>,
    pub(crate) counted_in: Cell<u64>,
    /// Operators passed in the instant `counted_in`.
    pub(crate) operators: Cell<u32>,
    /// Its index in the innermost fork. A body has that of its caller.
    pub(crate) branch: Cell<u32>,
}

impl Counters {
    #[inline]
    pub(crate) fn new(line: Line) -> Self {
        let (stream, forks, counted_in, operators, branch) = Default::default();
        Self { line: Cell::new(line), stream, forks, counted_in, operators, branch }
    }

    #[inline]
    pub(crate) fn begin_step(&self, instant: u64) {
        if self.counted_in.replace(instant) != instant {
            self.operators.set(0);
        }
    }

    /// Gives its branch, and the ordinal of a new fork in that.
    #[inline]
    pub(crate) fn count_fork(&self) -> (u32, u64) {
        (self.branch.get(), self.forks.replace(self.forks.get() + 1))
    }

    #[inline]
    pub(crate) fn place(&self) -> Place {
        Place { branch: self.branch.get(), forks: self.forks.get(), step: self.operators.get() }
    }

    /// A body and its caller are one process: this passes on what belongs to it.
    #[inline]
    pub(crate) fn continue_as(&self, other: &Self) {
        other.line.set(self.line.get());
        other.forks.set(self.forks.get());
        other.operators.set(self.operators.get());
        other.counted_in.set(self.counted_in.get());
        other.stream.set(self.stream.take());
    }
}
