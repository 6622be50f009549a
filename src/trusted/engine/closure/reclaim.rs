//! The last part of closure: reclaims the keyed signals that nobody holds.
//!
//! A value may hold other keyed signals. So all are judged before any is dropped,
//! and what a drop lets go of is left for the next closure.
//!
//! A count of handles is exact only from [`Run::call_in_loans`] until user code
//! next runs, and whatever leaves a table does so in that time.

use crate::trusted::engine::{Duty, Run, Worker};
use std::sync::Arc;

/// Closures between two sweeps for dormant signals: usually, and while new keys pour in.
const SWEEP_PERIOD: u32 = 16;
const HURRIED_SWEEP_PERIOD: u32 = 3;
/// Fewer new keys than this are no reason to hurry.
const MANY_KEYS: usize = 1024;

/// What has happened to a run's keys since they were last swept.
#[derive(Default)]
pub(in crate::trusted) struct SinceSweep {
    closures: u32,
    made: usize,
    /// With those that the sweep left dormant.
    reclaimed: usize,
}

impl SinceSweep {
    /// A sweep visits every key, so it waits until a fair share of them may be dormant.
    fn calls_for_another(&self, keys: impl FnOnce() -> usize) -> bool {
        let is_late = self.closures >= SWEEP_PERIOD;
        let may_hurry = self.closures >= HURRIED_SWEEP_PERIOD && self.made >= MANY_KEYS;
        self.reclaimed > 0 && (is_late || may_hurry) && {
            let keys = keys();
            self.reclaimed >= keys / 8 && (is_late || self.made >= keys / 3)
        }
    }
}

impl Worker {
    pub(in crate::trusted) fn judge_keys(&self) {
        // SAFETY: only `judge_candidates` asks for this.
        unsafe { self.local.reclaim_list.judge() };
    }

    pub(in crate::trusted) fn drop_unheld(&self) {
        self.local.reclaim_list.drain_unheld(|signal| self.drop_caught(signal));
    }
}

impl Run {
    #[inline]
    pub(in crate::trusted) fn has_candidates(&self) -> bool {
        self.involved().iter().any(|worker| worker.local.reclaim_list.candidates() > 0)
            || self.notes.families.iter().any(|family| family.has_candidates())
    }

    #[inline]
    pub(in crate::trusted) fn reclaim_keys(&mut self) {
        if !self.notes.families.is_empty() || self.has_candidates() {
            self.tend_families();
        }
    }

    fn tend_families(&mut self) {
        for family in &self.notes.families {
            // SAFETY: this is the leader, between phases.
            self.since_sweep.made += unsafe { family.settle() };
        }
        if self.has_candidates() {
            self.judge_candidates();
        }
        self.sweep_dormant();
        self.drop_abandoned_families();
    }

    fn call_in_loans(&self) {
        self.scheduler.workers().iter().for_each(|worker| worker.local.reclaim_list.call_in_loan());
    }

    fn judge_candidates(&mut self) {
        self.call_in_loans();
        let own = &self.scheduler.leader().local.reclaim_list;
        for family in self.notes.families.iter().filter(|family| family.has_candidates()) {
            std::iter::from_fn(|| family.take_candidate()).for_each(|signal| own.add(signal));
        }
        self.share_out(Duty::JudgeKeys, |worker| worker.local.reclaim_list.candidates());
        let (mut keys, mut reclaimed) = (Vec::new(), 0);
        for worker in self.involved() {
            reclaimed += worker.local.reclaim_list.take_reclaimed();
            worker.local.reclaim_list.for_each_unheld(|signal| {
                // SAFETY: this is the leader, between phases, and judging runs no user code.
                // Nor does dropping the family: this run holds it, or has dissolved it.
                keys.extend(signal.family().and_then(|family| unsafe { family.evict(signal) }));
            });
        }
        self.since_sweep.reclaimed += reclaimed;
        keys.into_iter().for_each(|key| self.scheduler.leader().drop_caught(key));
        self.share_out(Duty::DropUnheld, |worker| worker.local.reclaim_list.unheld());
    }

    fn sweep_dormant(&mut self) {
        self.since_sweep.closures = self.since_sweep.closures.saturating_add(1);
        let families = self.notes.families.iter();
        // SAFETY: this is the leader, between phases.
        let keys = || families.clone().map(|family| unsafe { family.len() }).sum();
        if self.since_sweep.calls_for_another(keys) {
            self.call_in_loans();
            // SAFETY: as above, and it runs no user code.
            let reclaimed = families.map(|family| unsafe { family.evict_unused() }).sum();
            self.since_sweep = SinceSweep { closures: 0, made: 0, reclaimed };
        }
    }

    /// Lets go of the families that nobody else holds.
    fn drop_abandoned_families(&mut self) {
        let is_abandoned = |family: &_| Arc::strong_count(family) == 1;
        if !self.notes.families.iter().any(is_abandoned) {
            return;
        }
        let families: Vec<_>;
        (families, self.notes.families) = self.notes.families.drain(..).partition(is_abandoned);
        self.call_in_loans();
        for family in families {
            // SAFETY: this is the leader, between phases, and a new loan would take a `Keyed`.
            unsafe { family.dissolve() };
            self.scheduler.leader().drop_caught(family);
        }
        self.gather_notes();
    }
}
