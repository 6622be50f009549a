//! Lets a thread outside the pool hand tasks back to the workers.

use super::{Mail, Pool, Work, Worker};
use crate::sync::Ordering;
use std::sync::Arc;

/// Keeps the phase open until a [`Courier`] delivers a task with it.
pub(crate) struct Errand {
    from: usize,
}

/// Wakes nobody until it is dropped: while its thread has more to do, a worker
/// would only take the core from it. Meanwhile, lookouts pass deliveries on between naps.
pub(crate) struct Courier<W: Work> {
    /// Owned, since the run may end between a delivery and the wake-up.
    pool: Arc<Pool<W>>,
}

impl<W: Work> Worker<W> {
    #[inline]
    pub(crate) fn errand(&self) -> Errand {
        self.pool.barrier.mint();
        Errand { from: self.index }
    }

    pub(crate) fn courier(&self) -> Courier<W> {
        // Relaxed: a hint.
        self.pool.couriers.fetch_add(1, Ordering::Relaxed);
        Courier { pool: self.owner.upgrade().expect("the crew owns the pool") }
    }
}

impl<W: Work> Courier<W> {
    pub(crate) fn pool(&self) -> Arc<Pool<W>> {
        Arc::clone(&self.pool)
    }

    /// Hands `task` and the errand's token to the worker that sent the errand.
    #[inline]
    pub(crate) fn deliver(&self, errand: Errand, task: W::Task) {
        self.pool.seats[errand.from].mailbox.push(Mail::Task(task));
    }
}

impl<W: Work> Drop for Courier<W> {
    fn drop(&mut self) {
        // Relaxed: a hint.
        self.pool.couriers.fetch_sub(1, Ordering::Relaxed);
        self.pool.wake_addressees();
    }
}

impl<W: Work> Pool<W> {
    pub(super) fn has_couriers(&self) -> bool {
        // Relaxed: a hint.
        self.couriers.load(Ordering::Relaxed) > 0
    }

    pub(super) fn wake_addressees(&self) {
        for seat in self.seats.iter().filter(|seat| !seat.mailbox.is_empty()) {
            seat.sleep.wake();
        }
    }
}
