//! Decides, for an idle worker, whether to steal and how long to wait.
//!
//! Busy workers never judge whether their tasks deserve help: they cannot know
//! how long the one in hand will take. The thief does, by watching how fast a
//! victim's step count moves. Nothing here bears on correctness, since every
//! worker drains its own queues.

use super::governor::Sharing;
use super::grain::{Grain, Pace};
use super::loops::LoopLookout;
use crate::sync::{Ordering, TIMED};
use crate::trusted::scheduler::Tally;
use crate::trusted::scheduler::{Pool, Work};
use std::time::{Duration, Instant};

/// How long a victim is watched. Longer than a page fault, which is no sign of heavy work.
const WINDOW: Duration = Duration::from_micros(12);
/// How long to spin before offering the core to others between checks.
const HOT_SPIN: Duration = Duration::from_micros(15);
/// Longer than a sleep and a wake-up take, or one late instant would make the next late too.
const SHORTEST_SPIN: Duration = Duration::from_micros(250);
const LONGEST_SPIN: Duration = Duration::from_millis(2);
const SHORTEST_NAP: Duration = Duration::from_micros(100);
/// Bounds how late help comes to work that nothing foretold.
const LONGEST_NAP: Duration = Duration::from_millis(1);
/// From this load on, one settled task too many hardly tips the balance.
const CROWDED: usize = 16;

/// A queue to steal from.
#[derive(Clone, Copy)]
pub(crate) enum StealTarget {
    Movable(usize),
    Unsettled(usize),
}

pub(crate) enum Advice {
    Steal(StealTarget),
    /// Join the loop that this worker has on offer.
    Join(usize),
    Spin,
    Yield,
    Nap(Duration),
    /// Sleep until woken.
    Sleep,
}

fn per_step(time: Duration, steps: u64) -> Duration {
    time / u32::try_from(steps.max(1)).unwrap_or(u32::MAX)
}

#[derive(Clone, Copy)]
struct Sighting {
    victim: usize,
    steps: u64,
    at: Instant,
}

pub(crate) struct Lookout {
    me: usize,
    /// The steps of the last burst, if it paid. Long ones are reason to steal on sight.
    paid_step: Option<Duration>,
    grain: Grain,
    loops: LoopLookout,
    /// The last advice was to join a loop.
    in_loop: bool,
    spin_until: Instant,
    idle_since: Instant,
    next_look: Instant,
    nap: Duration,
    sighting: Option<Sighting>,
    last_victim: usize,
    /// The phase in which this worker last looked, and its load on first looking.
    first_load: (u64, usize),
}

impl Lookout {
    pub(crate) fn new(me: usize) -> Self {
        let now = Instant::now();
        Self {
            me,
            paid_step: None,
            grain: Grain::new(now),
            loops: LoopLookout::new(now),
            in_loop: false,
            spin_until: now,
            idle_since: now,
            next_look: now,
            nap: SHORTEST_NAP,
            sighting: None,
            last_victim: me,
            first_load: (0, 0),
        }
    }

    /// Starts a wait, and tells whether the burst paid. A worker spins about as
    /// long as it has lately worked.
    pub(crate) fn after_burst(&mut self, burst: Tally, credit: Duration) -> bool {
        self.idle_since = Instant::now();
        let step = per_step(burst.busy, burst.steps);
        let was_loop = std::mem::take(&mut self.in_loop);
        if was_loop {
            self.loops.after_loop(burst.busy);
        }
        // A short burst says more about cold caches than about its tasks.
        let telling = TIMED && !was_loop && burst.busy >= WINDOW;
        let paid = !telling || self.grain.judge(step, self.idle_since);
        self.paid_step = (telling && paid).then_some(step);
        self.next_look = self.idle_since;
        let spin = if self.me == 0 { LONGEST_SPIN } else { credit * 2 };
        self.spin_until = self.idle_since + spin.clamp(SHORTEST_SPIN, LONGEST_SPIN);
        self.nap = SHORTEST_NAP;
        self.sighting = None;
        paid
    }

    pub(crate) fn advise<W: Work>(&mut self, pool: &Pool<W>) -> Advice {
        let now = Instant::now();
        let offers =
            (0..pool.peers.len()).filter_map(|owner| Some((owner, pool.offered_loop(owner)?)));
        let owner = self.loops.choose(offers, !TIMED || pool.options.shuffle.is_some(), now);
        self.in_loop = owner.is_some();
        if let Some(owner) = owner {
            return Advice::Join(owner);
        }
        if !TIMED {
            return self.find_target(pool).map_or(Advice::Sleep, Advice::Steal);
        }
        if let Some(target) = (now >= self.next_look).then(|| self.look(pool, now)).flatten() {
            return Advice::Steal(target);
        }
        let cores_taken = pool.options.threads > pool.options.cores || pool.has_senders();
        if self.sighting.is_some() || self.loops.is_watching() {
            Advice::Spin
        } else if cores_taken || now >= self.spin_until {
            let nap = if cores_taken { LONGEST_NAP } else { self.nap };
            self.nap = LONGEST_NAP.min(nap * 2);
            Advice::Nap(nap)
        } else if now < self.idle_since + HOT_SPIN {
            Advice::Spin
        } else {
            Advice::Yield
        }
    }

    /// Every look takes cache lines from a busy worker, so looks are spaced out.
    fn look<W: Work>(&mut self, pool: &Pool<W>, now: Instant) -> Option<StealTarget> {
        // Relaxed: a hint.
        let steps_of = |victim: usize| pool.peers[victim].steps.load(Ordering::Relaxed);
        self.next_look = now + WINDOW;
        if let Some(sighting @ Sighting { victim, steps, at }) = self.sighting.take() {
            let target = self.target_at(pool, victim)?;
            let (steps, peer) = (steps_of(victim) - steps, &pool.peers[victim]);
            let queued = peer.movable_tasks() + peer.unsettled.len();
            if steps == 0 && self.grain.is_patient(now - at, queued, now) {
                self.sighting = Some(sighting);
                return None;
            }
            let (step, aided) = (per_step(now - at, steps), now < self.spin_until);
            let pace = Pace { step, queued, due: peer.due.len(), aided };
            let sharing = if matches!(target, StealTarget::Movable(_)) {
                pool.sharing()
            } else {
                Sharing::Untried
            };
            return self.grain.is_worth_stealing(pace, sharing, now).then_some(target);
        }
        let target = self.find_target(pool)?;
        let (StealTarget::Movable(victim) | StealTarget::Unsettled(victim)) = target;
        let eager = self.paid_step.is_some_and(|step| self.grain.is_ample(step, pool.sharing()));
        if pool.options.shuffle.is_some() || (eager && matches!(target, StealTarget::Movable(_))) {
            return Some(target);
        }
        self.sighting = Some(Sighting { victim, steps: steps_of(victim), at: now });
        None
    }

    fn find_target<W: Work>(&mut self, pool: &Pool<W>) -> Option<StealTarget> {
        let threads = pool.peers.len();
        (0..threads).find_map(|_| {
            self.last_victim = (self.last_victim + 1) % threads;
            self.target_at(pool, self.last_victim)
        })
    }

    fn target_at<W: Work>(&mut self, pool: &Pool<W>, victim: usize) -> Option<StealTarget> {
        let peer = &pool.peers[victim];
        if victim == self.me {
            None
        } else if peer.movable_tasks() > 0 {
            Some(StealTarget::Movable(victim))
        } else if !peer.unsettled.is_empty() && self.has_room(pool, victim) {
            Some(StealTarget::Unsettled(victim))
        } else {
            None
        }
    }

    /// A stolen task that settles stays for good, so stealing must not undo an
    /// even placement. It may go on as long as the stolen tasks end.
    fn has_room<W: Work>(&mut self, pool: &Pool<W>, victim: usize) -> bool {
        let load = pool.load(self.me);
        if self.first_load.0 != pool.barrier.phases() {
            self.first_load = (pool.barrier.phases(), load);
        }
        load + 1 < pool.load(victim) || (CROWDED..=self.first_load.1).contains(&load)
    }
}
