//! The last part of closure: drops the keyed signals that nobody holds.
//!
//! A value may hold other keyed signals. So all are judged before any is dropped,
//! and what a drop lets go of is left for the next closure.

use super::signals::PREFETCH_DISTANCE;
use crate::trusted::engine::{Duty, Run, Worker, catch};
use crate::trusted::signal::Families;
use std::sync::Arc;

impl Worker {
    pub(in crate::trusted) fn sweep_keys(&self) {
        let mut families = Families::default();
        let mut reclaim_list = self.local.reclaim_list.take().into_iter();
        while let Some(signal) = reclaim_list.next() {
            if let Some(later) = reclaim_list.as_slice().get(PREFETCH_DISTANCE) {
                later.prefetch();
            }
            let panic = match catch(|| signal.give_up_key(&mut families)) {
                Ok(false) => catch(|| signal.keep_key()).err(),
                outcome => {
                    self.local.unheld.borrow_mut().push(signal);
                    outcome.err()
                }
            };
            panic.into_iter().for_each(|panic| self.report_stray_panic(panic));
        }
        self.drop_caught(families);
    }

    pub(in crate::trusted) fn drop_unheld(&self) {
        self.local.unheld.take().into_iter().for_each(|signal| self.drop_caught(signal));
    }
}

impl Run {
    #[inline]
    pub(in crate::trusted) fn has_candidates(&self) -> bool {
        self.involved().iter().any(|worker| worker.local.reclaim_list.len() > 0)
            || self.notes.families.iter().any(|family| family.has_candidates())
    }

    pub(in crate::trusted) fn reclaim_keys(&mut self) {
        let reclaim_list = &self.scheduler.leader().local.reclaim_list;
        self.notes.families.iter().for_each(|family| family.hand_over(reclaim_list));
        self.share_out(Duty::SweepKeys, |worker| worker.local.reclaim_list.len());
        self.share_out(Duty::DropUnheld, |worker| worker.local.unheld.borrow().len());
    }

    /// Lets go of the families that nobody else holds.
    pub(in crate::trusted) fn drop_abandoned_families(&mut self) {
        let is_abandoned = |family: &_| Arc::strong_count(family) == 1;
        if !self.notes.families.iter().any(is_abandoned) {
            return;
        }
        let families: Vec<_>;
        (families, self.notes.families) = self.notes.families.drain(..).partition(is_abandoned);
        families.into_iter().for_each(|family| self.scheduler.leader().drop_caught(family));
        self.gather_notes();
    }
}
