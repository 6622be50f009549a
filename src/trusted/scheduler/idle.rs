//! The outer loops of leader and helpers: get a token, work, give it back, wait.
//!
//! Without a token a thread touches only atomics and its own [`Lookout`].
//! Mail wakes its addressee, at the latest when its sender leaves, and the last
//! token wakes the leader; no other wake-up is needed for a phase to end. For
//! speed, one idle helper keeps looking for stealable work while the pool is in
//! use, and the rest lie dormant.

use super::worker::Tally;
use super::{Mail, Peer, Pool, Work, Worker};
use crate::policy::lookout::{Advice, Lookout, StealTarget};
use crate::sync::{Ordering, fence, thread};
use std::time::Duration;

/// A thief takes half of a queue, up to this many tasks.
const LARGEST_BATCH: usize = 2048;

/// Why a worker now holds a token.
enum Cue<T> {
    Mail(Mail<T>),
    Stolen,
    /// This worker has a loop on offer.
    Loop(usize),
}

impl<W: Work> Pool<W> {
    /// Turns a dormant helper, if there is one, into a lookout.
    #[cold]
    fn rouse_one(&self) {
        if let Some(helper) = (1..self.peers.len()).find(|&helper| self.end_dormancy(helper)) {
            self.peers[helper].sleep.wake();
        }
    }

    fn end_dormancy(&self, helper: usize) -> bool {
        // SeqCst, here and on `lookouts`: see `lie_dormant`.
        let dormant = &self.peers[helper].dormant;
        let ended = dormant.load(Ordering::SeqCst) && dormant.swap(false, Ordering::SeqCst);
        if ended {
            self.lookouts.fetch_add(1, Ordering::SeqCst);
        }
        ended
    }
}

impl<W: Work> Worker<W> {
    /// The leader's part in one phase.
    #[inline]
    pub(super) fn lead(&self, opening: impl FnOnce(&Self)) {
        let pool = &*self.pool;
        pool.barrier.open();
        // SeqCst: see `lie_dormant`.
        if pool.peers.len() > 1 && pool.lookouts.load(Ordering::SeqCst) == 0 {
            pool.rouse_one();
        }
        // Reading the clock would double the cost of a small instant.
        let burst = if pool.options.timed {
            self.timed_burst(|| opening(self))
        } else {
            opening(self);
            self.drain();
            Tally::default()
        };
        if !pool.barrier.leave() {
            self.help_until_closed(burst);
        }
    }

    fn help_until_closed(&self, mut burst: Tally) {
        let barrier = &self.pool.barrier;
        let mut lookout = Lookout::new(self.index);
        loop {
            lookout.after_burst(burst, Duration::ZERO);
            let Some(cue) = self.wait_for_cue(&mut lookout, || barrier.is_closed()) else { return };
            burst = self.answer(cue);
            if barrier.leave() {
                return;
            }
        }
    }

    /// A helper's whole life.
    pub(super) fn serve(&self) {
        let pool = &*self.pool;
        // Relaxed: ordered against `Scheduler::drop` by the fences in `Sleep`.
        let shut_down = || pool.shutdown.load(Ordering::Relaxed);
        let mut lookout = Lookout::new(self.index);
        self.sleep_dormant(shut_down);
        while let Some(cue) = self.wait_for_cue(&mut lookout, shut_down) {
            // SeqCst, here and below: see `lie_dormant`.
            if pool.lookouts.fetch_sub(1, Ordering::SeqCst) == 1 {
                pool.rouse_one();
            }
            // Relaxed: read by the leader after the barrier.
            pool.helped.store(true, Ordering::Relaxed);
            let burst = self.answer(cue);
            if !lookout.after_burst(burst, self.credit.get()) {
                // The leader takes back what is due here.
                self.credit.set(Duration::ZERO);
            }
            pool.lookouts.fetch_add(1, Ordering::SeqCst);
            pool.release_token();
        }
    }

    fn answer(&self, cue: Cue<W::Task>) -> Tally {
        self.timed_burst(|| match cue {
            Cue::Mail(mail) => self.open_mail(mail),
            Cue::Loop(owner) => self.join_loop(owner),
            Cue::Stolen => {
                let mut tally = self.tally.get();
                tally.steals += 1;
                self.tally.set(tally);
            }
        })
    }

    /// Waits until this worker has a token and something to do, or until `over`.
    fn wait_for_cue(
        &self,
        lookout: &mut Lookout,
        over: impl Fn() -> bool + Copy,
    ) -> Option<Cue<W::Task>> {
        let pool = &*self.pool;
        let peer = &pool.peers[self.index];
        let mut phases_seen = None;
        loop {
            if let Some(mail) = self.take_mail() {
                return Some(Cue::Mail(mail));
            }
            if over() {
                return None;
            }
            let ready = || !peer.mailbox.is_empty() || over();
            match lookout.advise(pool) {
                Advice::Steal(target) if self.try_steal(target) => return Some(Cue::Stolen),
                Advice::Join(owner) if pool.barrier.try_join() => return Some(Cue::Loop(owner)),
                Advice::Steal(_) | Advice::Join(_) | Advice::Yield => thread::yield_now(),
                Advice::Spin => std::hint::spin_loop(),
                Advice::Nap(nap) => {
                    let phases = Some(pool.barrier.phases());
                    let unused = std::mem::replace(&mut phases_seen, phases) == phases;
                    if self.index == 0 || !self.lie_dormant(unused, over) {
                        peer.sleep.sleep_unless(Some(nap), ready);
                    }
                    if pool.has_senders() {
                        pool.wake_addressees();
                    }
                }
                Advice::Sleep => peer.sleep.sleep_unless(None, ready),
            }
        }
    }

    /// On success the stolen tasks are in this worker's queues, and it holds a token.
    fn try_steal(&self, target: StealTarget) -> bool {
        let pool = &*self.pool;
        // The token comes first: a batch in transit is in no queue.
        if !pool.barrier.try_join() {
            return false;
        }
        let stolen = match target {
            StealTarget::Movable(victim) => {
                let Peer { due, movable, .. } = &pool.peers[victim];
                // SAFETY: this worker has just taken a token.
                if let Some(batch) = unsafe { due.steal(LARGEST_BATCH) } {
                    batch.iter().rev().for_each(|&task| self.movable.push(task));
                    return true;
                }
                movable.steal_batch_with_limit(&self.movable, LARGEST_BATCH).is_success()
            }
            StealTarget::Unsettled(victim) => {
                let task = pool.peers[victim].unsettled.steal().success();
                task.is_some_and(|task| {
                    pool.remove_load(victim);
                    pool.add_load(self.index, 1);
                    self.unsettled.push(task);
                    true
                })
            }
        };
        if !stolen {
            pool.release_token();
        }
        stolen
    }

    /// Sleeps with no timeout, unless this is the last lookout of a pool in use.
    ///
    /// This helper stops being a lookout and then looks at the barrier; the
    /// leader opens the barrier and then counts the lookouts. All four are in
    /// one SeqCst order, so a phase never starts unwatched.
    fn lie_dormant(&self, pool_unused: bool, over: impl Fn() -> bool) -> bool {
        let pool = &*self.pool;
        let may_rest = || pool_unused && pool.barrier.is_closed();
        if pool.lookouts.load(Ordering::SeqCst) == 1 && !may_rest() {
            return false;
        }
        pool.peers[self.index].dormant.store(true, Ordering::SeqCst);
        let last = pool.lookouts.fetch_sub(1, Ordering::SeqCst) == 1;
        fence(Ordering::SeqCst);
        if last && !may_rest() {
            pool.end_dormancy(self.index);
            return false;
        }
        self.sleep_dormant(over);
        true
    }

    fn sleep_dormant(&self, over: impl Fn() -> bool) {
        let peer = &self.pool.peers[self.index];
        // Relaxed: ordered against `rouse_one` by the fences in `Sleep`.
        let ready = || !peer.dormant.load(Ordering::Relaxed) || !peer.mailbox.is_empty() || over();
        while !ready() {
            peer.sleep.sleep_unless(None, ready);
        }
        self.pool.end_dormancy(self.index);
    }
}
