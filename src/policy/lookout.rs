//! Decides, for an idle worker, whether to help, and with what.
//!
//! Busy workers never judge whether their tasks deserve help: they cannot know
//! how long the one in hand will take. The thief does, by watching how fast a
//! victim's step count moves.

use super::dealing::Credit;
use super::governor::{Help, Restraint};
use super::grain::Pace;
use super::loops::LoopLookout;
use super::placement::has_room;
use super::waiting::{Wait, Waiting};
use std::time::{Duration, Instant};

/// How long a victim is watched. Longer than a page fault, which is no sign of heavy work.
const WINDOW: Duration = Duration::from_micros(12);
/// A thief takes half of a queue, up to this many tasks.
pub(crate) const LARGEST_BATCH: usize = 2048;

/// What an idle worker can see of its pool. Any of it may be out of date, and
/// each look takes a cache line from a busy worker.
pub(crate) trait View {
    fn workers(&self) -> usize;
    /// Tasks queued at `worker` that may run anywhere.
    fn movable(&self, worker: usize) -> usize;
    /// Those of them that were due when the phase began.
    fn due(&self, worker: usize) -> usize;
    /// Tasks queued at `worker` that will stay where they first run.
    fn unsettled(&self, worker: usize) -> usize;
    /// Tasks that live on `worker`, or are queued to settle there.
    fn load(&self, worker: usize) -> usize;
    /// Tasks that `worker` has run so far.
    fn steps(&self, worker: usize) -> u64;
    /// The serial number of the loop that `worker` has on offer.
    fn offered_loop(&self, worker: usize) -> Option<u64>;
    /// The governor's verdict.
    fn help(&self) -> Help;
    /// The number of phases that have begun.
    fn phase(&self) -> u64;
    /// Whether other threads of ours need the cores more than a spinner does.
    fn are_cores_taken(&self) -> bool;
}

/// A queue to steal from.
#[derive(Clone, Copy)]
pub(crate) enum StealTarget {
    Movable(usize),
    Unsettled(usize),
}

impl StealTarget {
    pub(crate) fn victim(self) -> usize {
        let (Self::Movable(victim) | Self::Unsettled(victim)) = self;
        victim
    }
}

pub(crate) enum Advice {
    Steal(StealTarget),
    /// Join the loop that this worker has on offer.
    Join(usize),
    Wait(Wait),
}

/// A stretch of work, from getting a token to having no task left.
#[derive(Clone, Copy)]
pub(crate) struct Burst {
    pub(crate) start: Instant,
    pub(crate) end: Instant,
    /// It began in another worker's loop.
    pub(crate) in_loop: bool,
}

fn per_step(time: Duration, steps: u64) -> Duration {
    time / u32::try_from(steps.max(1)).unwrap_or(u32::MAX)
}

fn queued_at(view: &impl View, victim: usize) -> usize {
    view.movable(victim) + view.unsettled(victim)
}

#[derive(Clone, Copy)]
struct Sighting {
    victim: usize,
    steps: u64,
    queued: usize,
    at: Instant,
}

pub(crate) struct Lookout {
    me: usize,
    /// Helps with whatever it sees, as a shuffle wants.
    greedy: bool,
    loops: LoopLookout,
    waiting: Waiting,
    next_look: Instant,
    sighting: Option<Sighting>,
    last_victim: usize,
    restraint: Restraint,
    /// Whether it may take fine-grained work, as of this look.
    is_welcome: bool,
}

impl Lookout {
    pub(crate) fn new(me: usize, greedy: bool, now: Instant) -> Self {
        Self {
            me,
            greedy,
            loops: LoopLookout::new(now),
            waiting: Waiting::new(now),
            next_look: now,
            sighting: None,
            last_victim: me,
            restraint: Restraint::default(),
            is_welcome: true,
        }
    }

    pub(crate) fn begin_wait(&mut self, now: Instant, credit: Credit) {
        self.waiting.begin(now, credit);
        (self.next_look, self.sighting) = (now, None);
    }

    pub(crate) fn end_wait(&mut self, now: Instant) {
        self.waiting.end(now);
    }

    /// Learns from the burst that ended a wait.
    pub(crate) fn judge(&mut self, burst: Burst) {
        self.end_wait(burst.start);
        if burst.in_loop {
            self.loops.after_loop(burst.end - burst.start);
        }
    }

    pub(crate) fn advise(&mut self, view: &impl View, now: Instant) -> Advice {
        if let Some(help) = self.find_help(view, now) {
            return help;
        }
        let is_watching = self.sighting.is_some() || self.loops.is_watching();
        Advice::Wait(match self.waiting.advise(now, view.are_cores_taken()) {
            // Not a spin: a victim whose core this worker holds would seem stuck.
            Wait::Nap(_) if is_watching => Wait::Yield,
            Wait::Nap(_)
                if view.help() == Help::Suspended
                    && self.waiting.may_stand_by(now)
                    && !view.are_cores_taken() =>
            {
                Wait::Yield
            }
            wait => wait,
        })
    }

    /// Any way to help, whether or not it pays. The answer does not depend on `now`.
    pub(crate) fn any_help(&mut self, view: &impl View, now: Instant) -> Option<Advice> {
        let join = self.find_loop(view, true, now);
        join.or_else(|| self.find_target(view).map(Advice::Steal))
    }

    fn find_help(&mut self, view: &impl View, now: Instant) -> Option<Advice> {
        if self.greedy {
            return self.any_help(view, now);
        }
        self.is_welcome = self.restraint.may_help(view.help(), || view.phase(), now);
        let join = self.find_loop(view, false, now);
        join.or_else(|| (now >= self.next_look).then(|| self.look(view, now))?.map(Advice::Steal))
    }

    fn find_loop(&mut self, view: &impl View, eager: bool, now: Instant) -> Option<Advice> {
        let offers =
            (0..view.workers()).filter_map(|owner| Some((owner, view.offered_loop(owner)?)));
        if !eager && !self.is_welcome {
            self.loops.look_away();
            return None;
        }
        self.loops.choose(offers, eager, now).map(Advice::Join)
    }

    fn look(&mut self, view: &impl View, now: Instant) -> Option<StealTarget> {
        self.next_look = now + WINDOW;
        if let Some(sighting) = self.sighting.take() {
            return self.look_again(view, sighting, now);
        }
        let victim = self.find_target(view)?.victim();
        self.sighting = Some(Sighting {
            victim,
            steps: view.steps(victim),
            queued: queued_at(view, victim),
            at: now,
        });
        None
    }

    fn look_again(
        &mut self,
        view: &impl View,
        sighting: Sighting,
        now: Instant,
    ) -> Option<StealTarget> {
        let Sighting { victim, steps, at, .. } = sighting;
        let target = self.target_at(view, victim)?;
        let queued = queued_at(view, victim);
        // To queue a crowd is one long step, and no sign of how long theirs will be.
        let steps = (view.steps(victim) - steps).max(queued.saturating_sub(sighting.queued) as u64);
        let pace = Pace { step: per_step(now - at, steps), queued, due: view.due(victim) };
        pace.is_worth_stealing(self.is_welcome).then_some(target)
    }

    fn find_target(&mut self, view: &impl View) -> Option<StealTarget> {
        (0..view.workers()).find_map(|_| {
            self.last_victim = (self.last_victim + 1) % view.workers();
            self.target_at(view, self.last_victim)
        })
    }

    fn target_at(&self, view: &impl View, victim: usize) -> Option<StealTarget> {
        if victim == self.me {
            None
        } else if view.movable(victim) > 0 {
            Some(StealTarget::Movable(victim))
        } else if view.unsettled(victim) > 0 && has_room(view.load(self.me), view.load(victim)) {
            Some(StealTarget::Unsettled(victim))
        } else {
            None
        }
    }
}
