//! What the policy may see of a pool.

use super::{Pool, Work};
use crate::policy::governor::Help;
use crate::policy::lookout::View;
use crate::sync::Ordering;

// Relaxed, throughout: these are hints, and guard no data.
impl<W: Work> Pool<W> {
    pub(super) fn items(&self, worker: usize) -> u64 {
        self.shared.peers[worker].items.load(Ordering::Relaxed)
    }
}

impl<W: Work> View for Pool<W> {
    #[inline]
    fn workers(&self) -> usize {
        self.shared.peers.len()
    }

    fn movable(&self, worker: usize) -> usize {
        self.due(worker) + self.shared.peers[worker].movable.len()
    }

    fn due(&self, worker: usize) -> usize {
        self.due_at(worker)
    }

    fn unsettled(&self, worker: usize) -> usize {
        self.shared.peers[worker].unsettled.len()
    }

    #[inline]
    fn load(&self, worker: usize) -> usize {
        self.shared.peers[worker].load.load(Ordering::Relaxed)
    }

    #[inline]
    fn steps(&self, worker: usize) -> u64 {
        self.shared.peers[worker].steps.load(Ordering::Relaxed)
    }

    #[inline]
    fn offered_loop(&self, worker: usize) -> Option<u64> {
        self.loop_at(worker)
    }

    #[inline]
    fn help(&self) -> Help {
        self.shared.hints.help()
    }

    fn phase(&self) -> u64 {
        self.barrier.stamp()
    }

    #[inline]
    fn are_cores_taken(&self) -> bool {
        self.shared.options.threads > self.shared.options.cores || self.has_senders()
    }
}
