//! Records what each worker is doing, if the pool is timed.

use super::{Pool, Work, Worker};
use crate::observe::timeline::Activity;
use crate::policy::lookout::View;

impl<W: Work> Pool<W> {
    fn has_tasks_to_steal(&self, worker: usize) -> bool {
        self.movable(worker) + self.unsettled(worker) > 0
    }

    #[inline]
    pub(super) fn mark_theft(&self, victim: usize) {
        if self.shared.options.timed && !self.has_tasks_to_steal(victim) {
            self.shared.timelines[victim].leave_alone();
        }
    }
}

impl<W: Work> Worker<W> {
    /// Notes what this worker does from now on, and gives what it did so far.
    #[inline]
    pub(crate) fn mark(&self, activity: Activity) -> Activity {
        if self.queues.timed {
            self.pool().shared.timelines[self.index()].mark(activity)
        } else {
            activity
        }
    }

    /// Counts `work` as `activity`.
    #[inline]
    pub(crate) fn marked<R>(&self, activity: Activity, work: impl FnOnce() -> R) -> R {
        let before = self.mark(activity);
        let result = work();
        self.mark(before);
        result
    }

    /// A process that makes others runnable is no longer alone, for the rest of its step.
    #[inline]
    pub(super) fn mark_push(&self) {
        if self.queues.timed
            && self.pool().shared.timelines[self.index()].current() == Activity::LoneProcess
        {
            self.mark_step(false);
        }
    }

    /// Notes whether other workers could find work during the next step.
    #[cold]
    pub(super) fn mark_step(&self, was_queued: bool) {
        let timeline = &self.pool().shared.timelines[self.index()];
        let has_waited = matches!(timeline.current(), Activity::InCrowd | Activity::StartedStacks);
        if self.pool().has_tasks_to_steal(self.index()) {
            timeline.mark(Activity::InCrowd);
        } else if self.has_pinned_tasks() {
            // A second worker would have had its share of them from the start.
            let is_only_worker = self.pool().shared.peers.len() == 1;
            timeline.mark(if is_only_worker { Activity::InCrowd } else { Activity::StartedStacks });
        } else if !(was_queued && has_waited) {
            timeline.mark(Activity::LoneProcess);
        }
    }
}
