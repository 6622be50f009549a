//! Queues new tasks that will stay where they first run, where the policy says.

use super::mail::Mail;
use super::{Pool, Work, Worker};
use crate::policy::lookout::View;
use crate::policy::placement;
use crate::sync::Ordering;

// Relaxed, throughout: loads steer placement and guard no data.
impl<W: Work> Pool<W> {
    pub(super) fn add_load(&self, worker: usize, tasks: usize) {
        self.peers[worker].load.fetch_add(tasks, Ordering::Relaxed);
    }

    pub(super) fn remove_load(&self, worker: usize) {
        self.peers[worker].load.fetch_sub(1, Ordering::Relaxed);
    }
}

impl<W: Work> Worker<W> {
    /// Makes `count` unsettled tasks runnable. Each is fetched once. If they are
    /// likely to be `brief`, a few more than its share stay on this worker.
    #[inline]
    pub(crate) fn place(&self, count: usize, brief: bool, task: impl Fn(usize) -> W::Task) {
        if self.is_shuffled() {
            (0..count).for_each(|index| self.scatter(task(index)));
        } else if self.may_keep(count, brief) {
            self.pool.add_load(self.index, count);
            self.keep(0..count, &task);
        } else {
            self.spread(count, &task);
        }
        self.mark_push();
    }

    /// Counts a task that settles here without having been placed.
    pub(crate) fn note_arrival(&self) {
        self.pool.add_load(self.index, 1);
    }

    /// Notes the end of a task that settled here.
    #[inline]
    pub(crate) fn note_departure(&self) {
        self.pool.remove_load(self.index);
    }

    #[inline]
    fn may_keep(&self, count: usize, brief: bool) -> bool {
        let needed = placement::needed_allowance(self.pool.load(self.index) + count, brief);
        let phase = self.pool.barrier.phases();
        let (allowance, known_in) = self.allowance.get();
        (needed <= allowance && known_in == phase) || needed <= self.renew_allowance(phase)
    }

    #[inline(never)]
    fn renew_allowance(&self, phase: u64) -> usize {
        let others = (0..self.pool.peers.len()).filter(|&other| other != self.index);
        let allowance = placement::allowance(others.map(|other| self.pool.load(other)));
        self.allowance.set((allowance, phase));
        allowance
    }

    #[inline]
    fn keep(&self, block: std::ops::Range<usize>, task: &impl Fn(usize) -> W::Task) {
        block.rev().for_each(|index| self.unsettled.push(task(index)));
    }

    #[inline(never)]
    fn spread(&self, count: usize, task: &impl Fn(usize) -> W::Task) {
        let threads = self.pool.peers.len();
        let shares = placement::shares(count, (0..threads).map(|to| self.pool.load(to)));
        assert_eq!(shares.iter().sum::<usize>(), count, "each task has one place");

        // All loads first: a worker that seemed to have none would steal from the others' blocks.
        shares.iter().enumerate().for_each(|(to, &share)| self.pool.add_load(to, share));

        let mut own = 0..0;
        let mut start = 0;
        for (to, share) in shares.into_iter().enumerate() {
            let block = start..start + share;
            start = block.end;
            if to == self.index {
                own = block;
            } else if share > 0 {
                self.send(to, Mail::Tasks(block.rev().map(task).collect()));
            }
        }
        self.keep(own, task);
    }
}
