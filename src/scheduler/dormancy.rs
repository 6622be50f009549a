//! Keeps one idle helper on the lookout while the pool is in use, and the rest asleep.
//!
//! A helper is busy, a *lookout* (spinning or napping, so it will notice new
//! work), or *dormant* (asleep with no timeout). No phase needs a lookout to
//! end: this is only for speed.
//!
//! A helper counts itself dormant and then looks at the barrier; the leader
//! opens the barrier and then counts the dormant. All four are in one SeqCst
//! order, so a phase never starts unwatched, unless the pool is at *rest*: a
//! real-time loop is sleeping, or is in an instant that has so far been short.

use super::{Pool, Seat, Work, Worker};
use crate::sync::{AtomicBool, AtomicUsize, Ordering, fence};
use crossbeam_utils::CachePadded;
use std::time::Instant;

/// Every access to these, and to a peer's `dormant`, is SeqCst: see above.
pub(super) struct Dormancy {
    /// Changes with every burst, so the leader seldom reads it.
    lookouts: CachePadded<AtomicUsize>,
    dormant: AtomicUsize,
    resting: AtomicBool,
}

impl Dormancy {
    pub(super) fn new(helpers: usize) -> Self {
        let (lookouts, dormant) = (AtomicUsize::new(0).into(), AtomicUsize::new(helpers));
        Self { lookouts, dormant, resting: AtomicBool::new(false) }
    }
}

impl<W: Work> Pool<W> {
    /// Turns a dormant helper, if there is one, into a lookout.
    #[cold]
    fn rouse_one(&self) {
        if let Some(helper) = (1..self.shared.peers.len()).find(|&helper| self.end_dormancy(helper))
        {
            self.shared.peers[helper].sleep.wake();
        }
    }

    fn end_dormancy(&self, helper: usize) -> bool {
        let dormant = &self.shared.peers[helper].dormant;
        let ended = dormant.load(Ordering::SeqCst) && dormant.swap(false, Ordering::SeqCst);
        if ended {
            self.shared.dormancy.lookouts.fetch_add(1, Ordering::SeqCst);
            self.shared.dormancy.dormant.fetch_sub(1, Ordering::SeqCst);
        }
        ended
    }

    #[inline]
    pub(super) fn is_resting(&self) -> bool {
        crate::sync::TIMED && self.shared.dormancy.resting.load(Ordering::SeqCst)
    }

    /// A lookout has found work. If it was the last, another takes its place.
    #[inline]
    pub(super) fn leave_lookout(&self) {
        let was_last = self.shared.dormancy.lookouts.fetch_sub(1, Ordering::SeqCst) == 1;
        if was_last && self.shared.peers.len() > 2 && !self.is_resting() {
            self.rouse_one();
        }
    }

    #[inline]
    pub(super) fn return_to_lookout(&self) {
        self.shared.dormancy.lookouts.fetch_add(1, Ordering::SeqCst);
    }
}

/// The leader's part.
impl<W: Work> Worker<W> {
    /// Call once the barrier is open.
    #[inline]
    pub(super) fn post_lookout(&self) {
        let helpers = self.pool().shared.peers.len() - 1;
        if helpers == 0 {
        } else if self.queues.resting.get() {
            self.check_rest();
        } else if self.pool().shared.dormancy.dormant.load(Ordering::SeqCst) == helpers {
            self.pool().rouse_one();
        }
    }

    /// Notes that no phase will open before `next`.
    pub(super) fn rest_until(&self, next: Instant) {
        let resting = self.queues.rest.borrow_mut().begin(Instant::now(), next);
        self.set_resting(resting);
    }

    pub(super) fn set_resting(&self, resting: bool) {
        if self.queues.resting.replace(resting) != resting {
            self.pool().shared.dormancy.resting.store(resting, Ordering::SeqCst);
        }
    }

    /// Ends the rest if the instant has come to need a lookout.
    #[cold]
    pub(super) fn check_rest(&self) {
        if self.queues.rest.borrow_mut().is_over(Instant::now()) {
            self.set_resting(false);
            if self.pool().shared.dormancy.lookouts.load(Ordering::SeqCst) == 0 {
                self.pool().rouse_one();
            }
        }
    }
}

/// A helper's part.
impl<W: Work> Seat<'_, W> {
    /// Sleeps with no timeout, unless this is the last lookout of a pool in use.
    pub(super) fn lie_dormant(&self, pool_unused: bool, over: impl Fn() -> bool) -> bool {
        let pool = self.pool();
        let Dormancy { lookouts, dormant, .. } = &*pool.shared.dormancy;
        let may_go_unwatched = || pool_unused && pool.barrier.is_closed();
        if lookouts.load(Ordering::SeqCst) == 1 && !may_go_unwatched() {
            return false;
        }
        pool.shared.peers[self.index()].dormant.store(true, Ordering::SeqCst);
        dormant.fetch_add(1, Ordering::SeqCst);
        let last = lookouts.fetch_sub(1, Ordering::SeqCst) == 1;
        fence(Ordering::SeqCst);
        if last && !may_go_unwatched() {
            pool.end_dormancy(self.index());
            return false;
        }
        self.sleep_dormant(over);
        true
    }

    pub(super) fn sleep_dormant(&self, over: impl Fn() -> bool) {
        let peer = self.peer();
        // Relaxed: ordered against `rouse_one` by the fences in `Sleep`.
        let ready = || !peer.dormant.load(Ordering::Relaxed) || !peer.mailbox.is_empty() || over();
        while !ready() {
            peer.sleep.sleep_unless(None, ready);
        }
        self.pool().end_dormancy(self.index());
    }
}
