//! Decides, for an idle worker, whether to steal and how long to wait.
//!
//! Busy workers never judge whether their tasks deserve help: they cannot know
//! how long the one in hand will take. The thief does, by watching how fast a
//! victim's step count moves. Nothing here bears on correctness, since every
//! worker drains its own queues.

use super::worker::Tally;
use super::{Pool, Work};
use crate::sync::{Ordering, TIMED};
use std::time::{Duration, Instant};

/// Tasks shorter than this cost more to move between caches than to run.
const GRAIN: Duration = Duration::from_nanos(400);
/// A backlog this long is worth sharing whatever its grain.
const BACKLOG: Duration = Duration::from_micros(1000);
/// How long a victim is watched. Longer than a page fault, which is no sign of heavy work.
const WINDOW: Duration = Duration::from_micros(12);
/// How long to spin before offering the core to others between checks.
const HOT_SPIN: Duration = Duration::from_micros(15);
const SHORTEST_SPIN: Duration = Duration::from_micros(50);
const LONGEST_SPIN: Duration = Duration::from_millis(2);
const SHORTEST_NAP: Duration = Duration::from_micros(100);
/// Bounds how late help comes to work that nothing foretold.
const LONGEST_NAP: Duration = Duration::from_millis(1);
/// From this load on, one settled task too many hardly tips the balance.
const CROWDED: usize = 16;

/// A queue to steal from.
#[derive(Clone, Copy)]
pub(super) enum Prey {
    Movable(usize),
    Unsettled(usize),
}

pub(super) enum Advice {
    Steal(Prey),
    Spin,
    Yield,
    Nap(Duration),
    /// Sleep until woken.
    Sleep,
}

struct Sighting {
    victim: usize,
    steps: u64,
    at: Instant,
}

pub(super) struct Lookout {
    me: usize,
    /// Steal on sight: this worker's own tasks were worth it.
    eager: bool,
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
    pub(super) fn new(me: usize) -> Self {
        let now = Instant::now();
        Self {
            me,
            eager: false,
            spin_until: now,
            idle_since: now,
            next_look: now,
            nap: SHORTEST_NAP,
            sighting: None,
            last_victim: me,
            first_load: (0, 0),
        }
    }

    /// Starts a wait. A worker spins about as long as it has lately worked.
    pub(super) fn after_stint(&mut self, stint: Tally, credit: Duration) {
        let grain = stint.busy.as_nanos() / u128::from(stint.steps.max(1));
        self.eager = stint.busy >= WINDOW && grain >= GRAIN.as_nanos();
        self.idle_since = Instant::now();
        self.next_look = self.idle_since;
        let spin = if self.me == 0 { LONGEST_SPIN } else { credit * 2 };
        self.spin_until = self.idle_since + spin.clamp(SHORTEST_SPIN, LONGEST_SPIN);
        self.nap = SHORTEST_NAP;
        self.sighting = None;
    }

    pub(super) fn advise<W: Work>(&mut self, pool: &Pool<W>) -> Advice {
        if !TIMED {
            return self.find_prey(pool).map_or(Advice::Sleep, Advice::Steal);
        }
        let now = Instant::now();
        if now >= self.next_look
            && let Some(prey) = self.look(pool, now)
        {
            return Advice::Steal(prey);
        }
        // Relaxed: a hint.
        let cores_taken = pool.options.oversubscribed || pool.errands.load(Ordering::Relaxed) > 0;
        if self.sighting.is_some() {
            Advice::Spin
        } else if cores_taken || now >= self.spin_until {
            let nap = self.nap;
            self.nap = LONGEST_NAP.min(nap * 2);
            Advice::Nap(nap)
        } else if now < self.idle_since + HOT_SPIN {
            Advice::Spin
        } else {
            Advice::Yield
        }
    }

    /// Every look takes cache lines from a busy worker, so looks are spaced out.
    fn look<W: Work>(&mut self, pool: &Pool<W>, now: Instant) -> Option<Prey> {
        // Relaxed: a hint.
        let steps_of = |victim: usize| pool.seats[victim].steps.load(Ordering::Relaxed);
        self.next_look = now + WINDOW;
        if let Some(Sighting { victim, steps, at }) = self.sighting.take() {
            let steps = u32::try_from(steps_of(victim) - steps).unwrap_or(u32::MAX);
            let grain = (now - at) / steps.max(1);
            let backlog = u32::try_from(pool.seats[victim].movable.len()).unwrap_or(u32::MAX);
            let worthwhile = grain >= GRAIN || grain.saturating_mul(backlog) >= BACKLOG;
            return self.prey_at(pool, victim).filter(|_| worthwhile);
        }
        let prey = self.find_prey(pool)?;
        let (Prey::Movable(victim) | Prey::Unsettled(victim)) = prey;
        if pool.options.shuffle.is_some() || (self.eager && matches!(prey, Prey::Movable(_))) {
            return Some(prey);
        }
        self.sighting = Some(Sighting { victim, steps: steps_of(victim), at: now });
        None
    }

    fn find_prey<W: Work>(&mut self, pool: &Pool<W>) -> Option<Prey> {
        let threads = pool.seats.len();
        (0..threads).find_map(|_| {
            self.last_victim = (self.last_victim + 1) % threads;
            self.prey_at(pool, self.last_victim)
        })
    }

    fn prey_at<W: Work>(&mut self, pool: &Pool<W>, victim: usize) -> Option<Prey> {
        let seat = &pool.seats[victim];
        if victim == self.me {
            None
        } else if !seat.movable.is_empty() {
            Some(Prey::Movable(victim))
        } else if !seat.unsettled.is_empty() && self.has_room(pool, victim) {
            Some(Prey::Unsettled(victim))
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
