//! The outer loops of leader and helpers: get a token, work, give it back, wait.
//!
//! Without a token a thread touches only atomics and its own [`Lookout`].
//! Mail wakes its addressee, at the latest when its sender leaves, and the last
//! token wakes the leader; no other wake-up is needed for a phase to end.

use super::leading::Affinity;
use super::mail::Mail;
use super::queues::BurstStart;
use super::{InPhase, Leading, Pool, Seat, Task, Token, Work, Worker};
use crate::observe::timeline::Activity;
use crate::policy::dealing::Credit;
use crate::policy::lookout::{Advice, Burst, LARGEST_BATCH, Lookout, StealTarget};
use crate::policy::waiting::Wait;
use crate::sync::{Ordering, TIMED, thread};
use std::time::{Duration, Instant};

/// Why a worker now holds a token.
enum Cue<T> {
    Mail(Mail<T>),
    Stolen,
    /// This worker has a loop on offer.
    Loop(usize),
}

/// If the pool is timed: what the leader was doing as a phase opened, and its first burst.
pub(crate) struct Opening(Option<(Activity, BurstStart)>);

/// What the leader takes from its first burst into the wait for the phase to close.
pub(crate) struct Lead {
    activity: Option<Activity>,
    credit: Credit,
}

impl<W: Work> Worker<W> {
    #[inline]
    pub(crate) fn before_opening(&self) -> Opening {
        self.post_lookout();
        // Reading the clock would double the cost of a small instant.
        let activity = self.queues.timed.then(|| self.pool().shared.timelines[0].current());
        Opening(activity.map(|activity| (activity, self.begin_burst(Instant::now()))))
    }

    /// On success the stolen tasks are in this worker's queues.
    fn try_steal(&self, target: StealTarget) -> bool {
        let (pool, own) = (self.pool(), &self.queues);
        let is_stolen = match target {
            StealTarget::Movable(victim) => match self.steal_due(victim, LARGEST_BATCH) {
                Some(batch) => {
                    batch.for_each(|task| own.movable.push(task));
                    true
                }
                None => {
                    let movable = &pool.shared.peers[victim].movable;
                    movable.steal_batch_with_limit(&own.movable, LARGEST_BATCH).is_success()
                }
            },
            StealTarget::Unsettled(victim) => {
                let task = pool.shared.peers[victim].unsettled.steal().success();
                task.is_some_and(|task| {
                    pool.remove_load(victim);
                    pool.add_load(self.index(), 1);
                    own.unsettled.push(task);
                    true
                })
            }
        };
        if is_stolen {
            self.note_theft(target);
        }
        is_stolen
    }

    fn note_theft(&self, target: StealTarget) {
        self.pool().mark_theft(target.victim());
        if let StealTarget::Movable(_) = target {
            self.pool().shared.hints.set_has_volunteer(true);
        }
        let mut tally = self.queues.tally.get();
        tally.steals += 1;
        self.queues.tally.set(tally);
    }
}

impl<W: Work> InPhase<'_, W> {
    /// Runs what the opening has left with the leader.
    #[inline]
    pub(crate) fn after_opening(&mut self, pool: &Pool<W>, opening: Opening) -> Lead {
        self.drain(pool);
        let activity = opening.0.map(|(activity, burst)| {
            self.end_burst(burst);
            self.mark(Activity::Idle);
            activity
        });
        Lead { activity, credit: self.queues.credit.get() }
    }

    /// Works until no task is left, and readies `lookout` for the wait that follows.
    fn answer(&mut self, pool: &Pool<W>, cue: Cue<Task<W>>, start: Instant, lookout: &mut Lookout) {
        let in_loop = matches!(cue, Cue::Loop(_));
        self.mark(Activity::Shared);
        let burst = self.begin_burst(start);
        match cue {
            Cue::Mail(mail) => self.open_mail(mail),
            Cue::Loop(owner) => {
                pool.shared.hints.set_has_volunteer(true);
                if self.join_loop(owner) {
                    pool.shared.peers[owner].sleep.wake();
                }
            }
            Cue::Stolen => {}
        }
        self.drain(pool);
        let end = self.end_burst(burst);
        self.mark(Activity::Idle);
        lookout.judge(Burst { start, end, in_loop });
        lookout.begin_wait(end, self.queues.credit.get());
    }
}

impl<W: Work> Seat<'_, W> {
    /// Returns the leader's token, and helps until the phase is closed.
    #[inline]
    pub(crate) fn close(&mut self, token: Token, lead: Lead, leading: &mut Leading<W>) {
        let pool = self.pool();
        if !pool.barrier.leave(token) {
            let lookout = leading.lookout.get_or_insert_with(|| pool.new_lookout(0));
            self.help_until_closed(lookout, lead.credit);
        }
        if let Some(activity) = lead.activity {
            pool.shared.timelines[0].mark(activity);
        }
    }

    fn help_until_closed(&mut self, lookout: &mut Lookout, credit: Credit) {
        let pool = self.pool();
        lookout.begin_wait(Instant::now(), credit);
        while let Some((token, cue, start)) =
            self.wait_for_cue(lookout, || pool.barrier.is_closed())
        {
            self.enter(&token, |leader| leader.answer(pool, cue, start, lookout));
            if pool.barrier.leave(token) {
                return;
            }
        }
    }

    /// A helper's whole life.
    pub(crate) fn serve(&mut self, affinity: Option<Affinity>) {
        let pool = self.pool();
        // Relaxed: ordered against `Leading::drop` by the fences in `Sleep`.
        let shut_down = || pool.shared.shutdown.load(Ordering::Relaxed);
        let mut lookout = pool.new_lookout(self.index());
        self.sleep_dormant(shut_down);
        affinity.inspect(Affinity::release);
        lookout.begin_wait(Instant::now(), Credit::default());
        while let Some((token, cue, start)) = self.wait_for_cue(&mut lookout, shut_down) {
            pool.leave_lookout();
            self.enter(&token, |helper| helper.answer(pool, cue, start, &mut lookout));
            pool.return_to_lookout();
            pool.release_token(token);
        }
    }

    /// Waits until this worker has a token and something to do, or until `over`.
    fn wait_for_cue(
        &mut self,
        lookout: &mut Lookout,
        over: impl Fn() -> bool + Copy,
    ) -> Option<(Token, Cue<Task<W>>, Instant)> {
        let pool = self.pool();
        let peer = &pool.shared.peers[self.index()];
        let ready = || !peer.mailbox.is_empty() || over();
        let mut phases_seen = None;
        loop {
            let now = Instant::now();
            if let Some((token, mail)) = peer.mailbox.take() {
                return Some((token, Cue::Mail(mail), now));
            }
            if over() {
                lookout.end_wait(now);
                return None;
            }
            let advice =
                if TIMED { Some(lookout.advise(pool, now)) } else { lookout.any_help(pool, now) };
            match advice {
                Some(Advice::Steal(target)) => match self.steal(target) {
                    Some(token) => return Some((token, Cue::Stolen, now)),
                    None => thread::yield_now(),
                },
                Some(Advice::Join(owner)) => match pool.barrier.try_join() {
                    Some(token) => return Some((token, Cue::Loop(owner), now)),
                    None => thread::yield_now(),
                },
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
        let pool = self.pool();
        let may_be_spared = self.index() > 0 && (matches!(wait, Wait::Nap(_)) || pool.is_resting());
        if may_be_spared {
            let phases = Some(pool.barrier.stamp());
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
        let mailbox = &self.peer().mailbox;
        (0..8).take_while(|_| mailbox.is_empty() && !over()).for_each(|_| std::hint::spin_loop());
    }

    fn nap(&self, nap: Duration, over: impl Fn() -> bool) {
        let peer = self.peer();
        peer.sleep.sleep_unless(Some(nap), || !peer.mailbox.is_empty() || over());
        if self.pool().has_senders() {
            self.pool().wake_addressees();
        }
    }

    /// On success the stolen tasks are in this worker's queues.
    fn steal(&mut self, target: StealTarget) -> Option<Token> {
        // The token comes first: a batch in transit is in no queue.
        let token = self.pool().barrier.try_join()?;
        if self.enter(&token, |thief| thief.try_steal(target)) {
            return Some(token);
        }
        self.pool().release_token(token);
        None
    }
}
