//! The outer loops of leader and helpers: get a token, work, give it back, wait.
//!
//! Without a token a thread touches only atomics and its own [`Lookout`].
//! Mail wakes its addressee, at the latest when its sender leaves, and the last
//! token wakes the leader; no other wake-up is needed for a phase to end.

use super::affinity::Affinity;
use super::mail::Mail;
use super::{Peer, Work, Worker};
use crate::observe::timeline::Activity;
use crate::policy::dealing::Credit;
use crate::policy::lookout::{Advice, Burst, LARGEST_BATCH, Lookout, StealTarget};
use crate::policy::waiting::Wait;
use crate::sync::{Ordering, RefCell, TIMED, thread};
use std::time::{Duration, Instant};

/// Why a worker now holds a token.
enum Cue<T> {
    Mail(Mail<T>),
    Stolen,
    /// This worker has a loop on offer.
    Loop(usize),
}

impl<W: Work> Worker<W> {
    /// The leader's part in one phase.
    #[inline]
    pub(super) fn lead(&self, lookout: &RefCell<Option<Lookout>>, opening: impl FnOnce(&Self)) {
        let pool = &*self.pool;
        pool.barrier.open();
        self.post_lookout();
        // Reading the clock would double the cost of a small instant.
        let activity = if pool.options.timed {
            let activity = pool.timelines[0].current();
            self.timed_burst(Instant::now(), || opening(self));
            self.mark(Activity::Idle);
            Some(activity)
        } else {
            opening(self);
            self.drain();
            None
        };
        let credit = self.credit.get();
        if !pool.barrier.leave() {
            let mut lookout = lookout.borrow_mut();
            let lookout = lookout.get_or_insert_with(|| pool.new_lookout(0));
            self.help_until_closed(lookout, credit);
        }
        if let Some(activity) = activity {
            self.mark(activity);
        }
    }

    fn help_until_closed(&self, lookout: &mut Lookout, credit: Credit) {
        let barrier = &self.pool.barrier;
        lookout.begin_wait(Instant::now(), credit);
        while let Some((cue, start)) = self.wait_for_cue(lookout, || barrier.is_closed()) {
            self.answer(cue, start, lookout);
            if barrier.leave() {
                return;
            }
        }
    }

    /// A helper's whole life.
    pub(super) fn serve(&self, affinity: Option<Affinity>) {
        let pool = &*self.pool;
        // Relaxed: ordered against `Scheduler::drop` by the fences in `Sleep`.
        let shut_down = || pool.shutdown.load(Ordering::Relaxed);
        let mut lookout = pool.new_lookout(self.index);
        self.sleep_dormant(shut_down);
        affinity.inspect(Affinity::release);
        lookout.begin_wait(Instant::now(), Credit::default());
        while let Some((cue, start)) = self.wait_for_cue(&mut lookout, shut_down) {
            pool.leave_lookout();
            W::before_helping(self);
            self.answer(cue, start, &mut lookout);
            W::after_helping(self);
            pool.return_to_lookout();
            pool.release_token();
        }
    }

    /// Works until no task is left, and readies `lookout` for the wait that follows.
    fn answer(&self, cue: Cue<W::Task>, start: Instant, lookout: &mut Lookout) {
        let in_loop = matches!(cue, Cue::Loop(_));
        self.mark(Activity::Shared);
        let (steps, end) = self.timed_burst(start, || match cue {
            Cue::Mail(mail) => self.open_mail(mail),
            Cue::Loop(owner) => self.join_loop(owner),
            Cue::Stolen => {
                let mut tally = self.tally.get();
                tally.steals += 1;
                self.tally.set(tally);
            }
        });
        self.mark(Activity::Idle);
        lookout.judge(Burst { start, end, steps, in_loop });
        lookout.begin_wait(end, self.credit.get());
        self.pool.barrier.note_help();
    }

    /// Waits until this worker has a token and something to do, or until `over`.
    fn wait_for_cue(
        &self,
        lookout: &mut Lookout,
        over: impl Fn() -> bool + Copy,
    ) -> Option<(Cue<W::Task>, Instant)> {
        let pool = &*self.pool;
        let peer = &pool.peers[self.index];
        let ready = || !peer.mailbox.is_empty() || over();
        let mut phases_seen = None;
        loop {
            let now = Instant::now();
            if let Some(mail) = self.take_mail() {
                return Some((Cue::Mail(mail), now));
            }
            if over() {
                lookout.end_wait(now);
                return None;
            }
            let advice =
                if TIMED { Some(lookout.advise(pool, now)) } else { lookout.any_help(pool, now) };
            match advice {
                Some(Advice::Steal(target)) if self.try_steal(target) => {
                    pool.mark_theft(target.victim());
                    if let StealTarget::Movable(_) = target {
                        pool.hints.set_has_volunteer(true);
                    }
                    return Some((Cue::Stolen, now));
                }
                Some(Advice::Join(owner)) if pool.barrier.try_join() => {
                    pool.hints.set_has_volunteer(true);
                    return Some((Cue::Loop(owner), now));
                }
                Some(Advice::Steal(_) | Advice::Join(_)) => thread::yield_now(),
                Some(Advice::Wait(wait)) => self.wait(wait, lookout, &mut phases_seen, over),
                None => peer.sleep.sleep_unless(None, ready),
            }
        }
    }

    /// Waits a while. A helper that is not needed as a lookout lies dormant instead.
    #[inline]
    fn wait(
        &self,
        wait: Wait,
        lookout: &mut Lookout,
        phases_seen: &mut Option<u64>,
        over: impl Fn() -> bool + Copy,
    ) {
        let pool = &*self.pool;
        let may_be_spared = self.index > 0 && (matches!(wait, Wait::Nap(_)) || pool.is_resting());
        if may_be_spared {
            let phases = Some(pool.barrier.phases());
            let unused = std::mem::replace(phases_seen, phases) == phases || pool.is_resting();
            if self.lie_dormant(unused, over) {
                let now = Instant::now();
                lookout.end_wait(now);
                return lookout.begin_wait(now, Credit::default());
            }
        }
        match wait {
            Wait::Spin => self.spin(over),
            Wait::Yield => thread::yield_now(),
            Wait::Nap(nap) => self.nap(nap, over),
        }
    }

    /// A few turns at once, as asking the policy takes longer than news does to arrive.
    #[inline]
    fn spin(&self, over: impl Fn() -> bool) {
        let mailbox = &self.pool.peers[self.index].mailbox;
        (0..8).take_while(|_| mailbox.is_empty() && !over()).for_each(|_| std::hint::spin_loop());
    }

    fn nap(&self, nap: Duration, over: impl Fn() -> bool) {
        let peer = &self.pool.peers[self.index];
        peer.sleep.sleep_unless(Some(nap), || !peer.mailbox.is_empty() || over());
        if self.pool.has_senders() {
            self.pool.wake_addressees();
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
}
