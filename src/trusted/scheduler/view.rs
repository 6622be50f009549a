//! What the policy may see of a pool.

use super::{Pool, Work};
use crate::policy::governor::Help;
use crate::policy::lookout::View;
use crate::sync::Ordering;

// Relaxed, throughout: these are hints, and guard no data.
impl<W: Work> Pool<W> {
    pub(super) fn items(&self, worker: usize) -> u64 {
        self.peers[worker].items.load(Ordering::Relaxed)
    }
}

impl<W: Work> View for Pool<W> {
    #[inline]
    fn workers(&self) -> usize {
        self.peers.len()
    }

    fn movable(&self, worker: usize) -> usize {
        self.due(worker) + self.peers[worker].movable.len()
    }

    fn due(&self, worker: usize) -> usize {
        self.peers[worker].due.len()
    }

    fn unsettled(&self, worker: usize) -> usize {
        self.peers[worker].unsettled.len()
    }

    #[inline]
    fn load(&self, worker: usize) -> usize {
        self.peers[worker].load.load(Ordering::Relaxed)
    }

    #[inline]
    fn steps(&self, worker: usize) -> u64 {
        self.peers[worker].steps.load(Ordering::Relaxed)
    }

    #[inline]
    fn offered_loop(&self, worker: usize) -> Option<u64> {
        Pool::offered_loop(self, worker)
    }

    #[inline]
    fn help(&self) -> Help {
        self.hints.help()
    }

    fn phase(&self) -> u64 {
        self.barrier.phases()
    }

    #[inline]
    fn are_cores_taken(&self) -> bool {
        self.options.threads > self.options.cores || self.has_senders()
    }
}
