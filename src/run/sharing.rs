//! Answers the core's questions on which worker had best do what. Only speed depends on them.

use crate::error::Line;
use crate::memory::Footprint;
use crate::observe::timeline::Activity;
use crate::policy::dealing::{NODES_WORTH_SHARING, PARKED_SINGLY, SIGNALS_WORTH_A_SUMMONS};
use crate::scheduler::Tasks;
use crate::sync::TIMED;
use crate::trusted::{Engine, Worker};

impl Worker {
    /// Tests take the ways for many with few.
    #[inline]
    pub(crate) fn is_under_test(&self) -> bool {
        self.is_shuffled() || !TIMED
    }

    /// So many nodes or scopes are worth a phase on all workers.
    #[inline]
    pub(crate) fn nodes_worth_sharing(&self) -> usize {
        match self.settings().threads {
            1 => usize::MAX,
            _ if self.is_under_test() => 3,
            _ => NODES_WORTH_SHARING,
        }
    }

    #[inline]
    pub(crate) fn parked_singly(&self) -> usize {
        if self.is_under_test() { 1 } else { PARKED_SINGLY }
    }

    /// Whether this helper is worth waking for so many signals or spawns of its own.
    pub(crate) fn is_worth_a_summons_for(&self, items: usize) -> bool {
        items >= if self.is_shuffled() { 1 } else { SIGNALS_WORTH_A_SUMMONS }
    }

    /// For statistics: a second worker would have had its share of so many.
    pub(crate) fn mark_lone_duty(&self, items: usize) {
        if self.settings().threads == 1 && items >= 2 * SIGNALS_WORTH_A_SUMMONS {
            self.mark(Activity::Shared);
        }
    }

    /// Queues branches of the fork at `line` that will stay where they start.
    #[inline]
    pub(crate) fn place_branches(&self, branches: impl Tasks<Engine>, line: Line) {
        self.place(branches, self.global().own.short_forks.is_brief(line));
    }

    pub(crate) fn place_members(&self, members: impl Tasks<Engine>) {
        self.marked(Activity::BirthsAndDeaths, || self.place(members, false));
    }

    /// A process that had settled here has ended. For a branch: its `fork`'s line and instant.
    #[inline]
    pub(crate) fn note_end_of_settled(&self, fork: Option<(Line, u64)>) {
        self.note_departure();
        if let Some((line, began_in)) = fork {
            self.global().own.short_forks.record(line, began_in == self.clock().instant);
        }
    }

    /// `process` is about to run.
    #[inline]
    pub(crate) fn foresee(&self, process: Footprint) {
        process.prefetch_beyond(self.local.own.last_stepped.replace(process.node));
    }
}
