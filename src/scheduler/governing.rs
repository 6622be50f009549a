//! Times instants for the [`Governor`], and tells helpers its verdict.
//!
//! Reading the clock would double the cost of a small instant. So it is read only from
//! when a helper takes work that the leader could have done, until none has for a while.

use super::{Leading, Pool, Scheduler, Work};
use crate::policy::governor::{Governor, Help};
use crate::policy::lookout::View;
use crate::sync::TIMED;
// Not from `sync`: under loom nothing is timed.
use std::cell::{Cell, RefCell};
use std::time::Instant;

/// After so many instants in which help was welcome and did not come, they are no longer timed.
const UNHELPED: u32 = 256;

/// The leader's record.
pub(super) struct Governing {
    governor: RefCell<Governor>,
    /// For how many more instants the clock is read, unless help comes.
    timed_for: Cell<u32>,
    was_helped: Cell<bool>,
}

impl Governing {
    pub(super) fn new() -> Self {
        let governor = RefCell::new(Governor::new());
        Self { governor, timed_for: Cell::new(0), was_helped: Cell::new(false) }
    }
}

impl<W: Work> Pool<W> {
    fn work_so_far(&self) -> u64 {
        (0..self.shared.peers.len()).map(|worker| self.steps(worker) + self.items(worker)).sum()
    }
}

impl<W: Work> Leading<W> {
    /// Some helper has worked in the last phase.
    #[inline]
    pub(crate) fn note_help(&self) {
        let is_governed = TIMED && self.pool.shared.options.shuffle.is_none();
        if is_governed && self.pool.shared.hints.has_volunteer() {
            self.governing.timed_for.set(UNHELPED);
            self.governing.was_helped.set(true);
        }
    }

    /// Between runs.
    pub(super) fn forget_verdict(&self) {
        self.governing.governor.replace(Governor::new());
        self.governing.timed_for.set(0);
        self.pool.shared.hints.set_has_volunteer(false);
        self.pool.shared.hints.set_help(Help::Welcome);
    }
}

impl<W: Work> Scheduler<W> {
    /// All steps, and items of loops, since the pool was made.
    pub(crate) fn work_so_far(&self) -> u64 {
        self.leading.pool.work_so_far()
    }

    /// The start of an instant, if that is to be given to `end_instant`.
    #[inline]
    pub(crate) fn begin_instant(&self) -> Option<Instant> {
        (self.leading.governing.timed_for.get() > 0).then(Instant::now)
    }

    /// For the next instant.
    #[cfg(all(test, not(feature = "loom-models")))]
    pub(crate) fn impose_verdict(&self, is_helped: bool) {
        let help = if is_helped { Help::Welcome } else { Help::Unwanted };
        self.leading.pool.shared.hints.set_help(help);
    }

    pub(crate) fn end_instant(&self, start: Instant) {
        let Leading { governing: Governing { governor, timed_for, was_helped }, pool, .. } =
            &self.leading;
        let mut governor = governor.borrow_mut();
        governor.note(start.elapsed(), was_helped.take(), || pool.work_so_far());
        let (before, help) = (pool.shared.hints.help(), governor.help());
        timed_for.set(timed_for.get() - u32::from(help == Help::Welcome));
        pool.shared.hints.set_help(help);
        if help == Help::Welcome && before != help && !pool.is_resting() {
            pool.shared.peers.iter().skip(1).for_each(|peer| peer.sleep.wake());
        }
    }
}
