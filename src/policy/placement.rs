//! Spreads tasks that will stay where they first run.
//!
//! Such tasks mostly begin with a trivial step, so stealing alone would leave
//! them all on one worker. A worker keeps new ones while its load is within an
//! eighth of the lightest; recursive forks therefore change worker in blocks
//! that grow with the population. A wider fork is cut into one block a worker.

use crate::sync::Ordering;
use crate::trusted::scheduler::{Mail, Pool, Work, Worker};

/// How far brief tasks may take a worker over its share.
const BRIEF_SLACK: usize = 16;

// Relaxed, throughout: loads steer placement and guard no data.
impl<W: Work> Pool<W> {
    pub(crate) fn load(&self, worker: usize) -> usize {
        self.peers[worker].load.load(Ordering::Relaxed)
    }

    pub(crate) fn add_load(&self, worker: usize, tasks: usize) {
        self.peers[worker].load.fetch_add(tasks, Ordering::Relaxed);
    }

    pub(crate) fn remove_load(&self, worker: usize) {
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
        } else if self.may_keep(count, if brief { BRIEF_SLACK } else { 0 }) {
            self.pool.add_load(self.index, count);
            self.keep(0..count, &task);
        } else {
            self.spread(count, &task);
        }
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
    fn may_keep(&self, count: usize, slack: usize) -> bool {
        let wanted = (self.pool.load(self.index) + count).saturating_sub(slack);
        let phase = self.pool.barrier.phases();
        let (allowance, known_in) = self.allowance.get();
        (wanted <= allowance && known_in == phase) || wanted <= self.renew_allowance(phase)
    }

    #[inline(never)]
    fn renew_allowance(&self, phase: u64) -> usize {
        let others = (0..self.pool.peers.len()).filter(|&other| other != self.index);
        let lightest = others.map(|other| self.pool.load(other)).min();
        let allowance = lightest.map_or(usize::MAX, |load| load + load / 8 + 1);
        self.allowance.set((allowance, phase));
        allowance
    }

    #[inline]
    fn keep(&self, block: std::ops::Range<usize>, task: &impl Fn(usize) -> W::Task) {
        block.rev().for_each(|index| self.unsettled.push(task(index)));
    }

    /// Gives every worker an equal block, and the remainder to the lightest.
    #[inline(never)]
    fn spread(&self, count: usize, task: &impl Fn(usize) -> W::Task) {
        let threads = self.pool.peers.len();
        let mut by_load: Vec<_> = (0..threads).map(|to| (self.pool.load(to), to)).collect();
        by_load.sort_unstable();
        let mut shares = vec![count / threads; threads];
        by_load[..count % threads].iter().for_each(|&(_, to)| shares[to] += 1);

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
