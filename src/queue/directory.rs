//! The queues that a run has used, for its listings and checkpoints.

use super::Noted;
use super::desk::Contested;
use crate::WaitingFor;
use crate::sync::Mutex;
use crate::trusted::Pager;
use std::collections::HashMap;
// Not from `sync`: the flag orders nothing, and each queue has a lock.
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

pub(super) trait Queue: Send + Sync {
    /// Whether it has a letter, an item, or a unit in use.
    fn holds_anything(&self) -> bool;

    /// Some of the pagers may be stale.
    fn list_waiters(&self, into: &mut HashMap<Pager, WaitingFor>);

    /// Itself, if it has been given something back from outside its run.
    fn if_stray(self: Arc<Self>) -> Option<Arc<dyn Contested>> {
        None
    }
}

#[derive(Default)]
pub(crate) struct Directory {
    queues: Mutex<Vec<Weak<dyn Queue>>>,
    /// Raised by a queue that has no worker to tell.
    pub(super) has_strays: Arc<AtomicBool>,
}

impl Directory {
    #[cold]
    pub(super) fn enrol(&self, queue: Weak<dyn Queue>) {
        let mut queues = self.queues.lock();
        if queues.len() == queues.capacity() {
            queues.retain(|queue| queue.strong_count() > 0);
            let room = queues.len();
            queues.reserve(room);
        }
        queues.push(queue);
    }

    /// Not under the lock, as one of these may turn out to be the last handle.
    fn queues(&self) -> Vec<Arc<dyn Queue>> {
        self.queues.lock().iter().filter_map(Weak::upgrade).collect()
    }

    #[cfg_attr(not(feature = "serde"), expect(dead_code))]
    pub(crate) fn holds_anything(&self) -> bool {
        self.queues().iter().any(|queue| queue.holds_anything())
    }

    pub(crate) fn waiters(&self) -> HashMap<Pager, WaitingFor> {
        let mut waiters = HashMap::new();
        self.queues().iter().for_each(|queue| queue.list_waiters(&mut waiters));
        waiters
    }

    /// Whether something has been given back from outside the run.
    #[inline]
    pub(crate) fn has_strays(&self) -> bool {
        self.has_strays.load(Relaxed)
    }

    #[inline]
    pub(crate) fn add_strays_to(&self, noted: &mut Noted) {
        if self.has_strays() {
            self.find_strays(noted);
        }
    }

    #[cold]
    fn find_strays(&self, noted: &mut Noted) {
        self.has_strays.store(false, Relaxed);
        noted.desks.extend(self.queues().into_iter().filter_map(Queue::if_stray));
    }

    pub(crate) fn reset(&self) {
        *self.queues.lock() = Vec::new();
    }
}
