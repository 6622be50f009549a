//! The last part of closure: drops the keyed signals that nobody holds.
//!
//! A value may hold other keyed signals. So all are judged before any is dropped,
//! and what a drop lets go of is left for the next closure.

use super::closure::PREFETCH_DISTANCE;
use super::{Duty, Run, Worker, catch};
use crate::signal::Families;
use std::sync::Arc;

impl Worker {
    pub(super) fn sweep_keys(&self) {
        let mut families = Families::default();
        let mut suspects = self.local.suspects.take().into_iter();
        while let Some(signal) = suspects.next() {
            if let Some(later) = suspects.as_slice().get(PREFETCH_DISTANCE) {
                later.prefetch();
            }
            let panic = match catch(|| signal.give_up_key(&mut families)) {
                Ok(false) => catch(|| signal.acquit()).err(),
                outcome => {
                    self.local.unheld.borrow_mut().push(signal);
                    outcome.err()
                }
            };
            panic.into_iter().for_each(|panic| self.report_stray_panic(panic));
        }
        self.drop_caught(families);
    }

    pub(super) fn drop_unheld(&self) {
        self.local.unheld.take().into_iter().for_each(|signal| self.drop_caught(signal));
    }
}

impl Run {
    #[inline]
    pub(super) fn has_suspects(&self) -> bool {
        self.involved().iter().any(|worker| worker.local.suspects.len() > 0)
            || self.notes.families.iter().any(|family| family.has_suspects())
    }

    pub(super) fn reclaim_keys(&mut self) {
        let suspects = &self.crew.leader().local.suspects;
        self.notes.families.iter().for_each(|family| family.hand_over(suspects));
        self.share_out(Duty::SweepKeys, |worker| worker.local.suspects.len());
        self.share_out(Duty::DropUnheld, |worker| worker.local.unheld.borrow().len());
    }

    /// Lets go of the families that nobody else holds.
    pub(super) fn drop_abandoned_families(&mut self) {
        let abandoned = |family: &mut _| Arc::strong_count(family) == 1;
        let families: Vec<_> = self.notes.families.extract_if(.., abandoned).collect();
        families.into_iter().for_each(|family| self.crew.leader().drop_caught(family));
        self.gather_notes();
    }
}
