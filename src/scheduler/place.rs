//! Queues new tasks that will stay where they first run, where the policy says.

use super::mail::Mail;
use super::{Pool, Task, Work, Worker};
use crate::policy::lookout::View;
use crate::policy::placement;
use crate::sync::Ordering;

/// Tasks of a known number, which can be made from either end.
pub(crate) trait Tasks<W: Work>:
    DoubleEndedIterator<Item = Task<W>> + ExactSizeIterator
{
}

impl<W: Work, I: DoubleEndedIterator<Item = Task<W>> + ExactSizeIterator> Tasks<W> for I {}

// Relaxed, throughout: loads steer placement and guard no data.
impl<W: Work> Pool<W> {
    pub(super) fn add_load(&self, worker: usize, tasks: usize) {
        self.shared.peers[worker].load.fetch_add(tasks, Ordering::Relaxed);
    }

    pub(super) fn remove_load(&self, worker: usize) {
        self.shared.peers[worker].load.fetch_sub(1, Ordering::Relaxed);
    }
}

impl<W: Work> Worker<W> {
    /// Makes unsettled tasks runnable. If they are likely to be `brief`, a few more
    /// than its share stay on this worker.
    #[inline]
    pub(crate) fn place(&self, tasks: impl Tasks<W>, brief: bool) {
        if self.is_shuffled() {
            tasks.for_each(|task| self.scatter(task));
        } else if self.may_keep(tasks.len(), brief) {
            self.pool().add_load(self.index(), tasks.len());
            self.keep(tasks);
        } else {
            self.spread(tasks);
        }
        self.mark_push();
    }

    /// Counts a task that settles here without having been placed.
    pub(crate) fn note_arrival(&self) {
        self.pool().add_load(self.index(), 1);
    }

    /// Notes the end of a task that settled here.
    #[inline]
    pub(crate) fn note_departure(&self) {
        self.pool().remove_load(self.index());
    }

    #[inline]
    fn may_keep(&self, count: usize, brief: bool) -> bool {
        let needed = placement::needed_allowance(self.pool().load(self.index()) + count, brief);
        let phase = self.phase();
        let (allowance, known_in) = self.queues.allowance.get();
        (needed <= allowance && known_in == phase) || needed <= self.renew_allowance(phase)
    }

    #[inline(never)]
    fn renew_allowance(&self, phase: u64) -> usize {
        let others = (0..self.pool().shared.peers.len()).filter(|&other| other != self.index());
        let allowance = placement::allowance(others.map(|other| self.pool().load(other)));
        self.queues.allowance.set((allowance, phase));
        allowance
    }

    #[inline]
    fn keep(&self, tasks: impl Tasks<W>) {
        tasks.rev().for_each(|task| self.queues.unsettled.push(task));
    }

    #[inline(never)]
    fn spread(&self, mut tasks: impl Tasks<W>) {
        let (count, threads) = (tasks.len(), self.pool().shared.peers.len());
        let shares = placement::shares(count, (0..threads).map(|to| self.pool().load(to)));
        assert_eq!(shares.iter().sum::<usize>(), count, "each task has one place");

        // All loads first: a worker that seemed to have none would steal from the others' blocks.
        shares.iter().enumerate().for_each(|(to, &share)| self.pool().add_load(to, share));

        // The others' blocks come off the two ends, and leave this worker's own.
        let blocks = shares.into_iter().enumerate().filter(|&(_, share)| share > 0);
        for (to, share) in blocks.clone().filter(|&(to, _)| to < self.index()) {
            let mut block = Vec::from_iter(tasks.by_ref().take(share));
            block.reverse();
            self.send(to, Mail::Tasks(block));
        }
        for (to, share) in blocks.rev().filter(|&(to, _)| to > self.index()) {
            self.send(to, Mail::Tasks(tasks.by_ref().rev().take(share).collect()));
        }
        self.keep(tasks);
    }
}
