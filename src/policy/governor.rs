//! Compares whole instants with and without helpers, where steps are short.
//!
//! A thief sees only its own bursts. It cannot tell that its help has slowed the
//! leader, or the closure, by more than it saved. The leader can, from the time
//! that a run takes for each step.

use super::grain::COARSE;
use std::time::Duration;

/// Reading the clock would show in an instant with fewer steps.
const FEWEST_STEPS: u64 = 64;
/// A window lasts at least this long, and at least this many instants.
const WINDOW: (Duration, u32) = (Duration::from_millis(2), 8);
/// How much more than alone a step may cost before its window counts as slow.
const TOLERANCE: f64 = 1.125;
/// One slow window may mean only that a core was taken away.
const STRIKES: u32 = 2;
/// In windows. The first of a rest has cold caches.
const SHORTEST_REST: u32 = 2;
const LONGEST_REST: u32 = 128;
/// Windows of sharing, for each thread, before the leader is timed alone again.
/// The shortest rest then costs under 2%, however well the program scales.
const SHELF_LIFE: u32 = 128;

/// What thieves may do with short movable tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sharing {
    /// Nothing is known, so they go by their own judgement.
    Untried,
    /// They may take even tiny ones, as a loss would be noticed.
    Watched,
    /// They leave them to the leader.
    Resting,
}

#[derive(Clone, Copy, Default)]
struct Window {
    time: Duration,
    instants: u32,
    steps: Steps,
}

/// Counts of tasks run.
#[derive(Clone, Copy, Default)]
pub(crate) struct Steps {
    pub(crate) leader: u64,
    pub(crate) helpers: u64,
}

#[derive(Default)]
struct Verdicts {
    /// Seconds a step, in the last two windows that the leader had to itself.
    alone: [Option<f64>; 2],
    /// Windows since then.
    age: u32,
    strikes: u32,
    /// In windows: the length of the last rest, and what is left of it.
    rest: u32,
    rest_left: u32,
}

impl Verdicts {
    fn sharing(&self) -> Sharing {
        match self.alone {
            _ if self.rest_left > 0 => Sharing::Resting,
            [Some(_), Some(_)] => Sharing::Watched,
            _ => Sharing::Untried,
        }
    }

    fn judge(&mut self, Window { time, steps, .. }: Window, threads: u32) {
        let cost = time.as_secs_f64() / (steps.leader + steps.helpers) as f64;
        let (was_resting, is_warm) = (self.rest_left > 0, self.rest_left < self.rest);
        self.rest_left = self.rest_left.saturating_sub(1);
        if steps.helpers <= steps.leader / 16 {
            if is_warm && self.alone[0].is_some_and(|before| cost > 2.0 * before) {
                // This is no longer the work that earned the rest.
                self.rest_left = 0;
            }
            (self.alone, self.age, self.strikes) = ([Some(cost), self.alone[0]], 0, 0);
        } else if !was_resting && time.div_duration_f64(COARSE) < steps.leader as f64 {
            self.judge_sharing(cost, threads);
        }
    }

    fn judge_sharing(&mut self, cost: f64, threads: u32) {
        let alone = self.alone.into_iter().flatten().fold(f64::INFINITY, f64::min);
        self.strikes = if cost > alone * TOLERANCE { self.strikes + 1 } else { 0 };
        self.age += 1;
        if self.strikes == STRIKES {
            self.rest_for(LONGEST_REST.min(4 * self.rest));
        } else if self.age >= SHELF_LIFE * threads {
            self.rest_for(SHORTEST_REST);
        } else if self.strikes == 0 {
            self.rest /= 2;
        }
    }

    fn rest_for(&mut self, windows: u32) {
        self.rest = windows.max(SHORTEST_REST);
        (self.rest_left, self.age, self.strikes) = (self.rest, 0, 0);
    }
}

/// The leader's record of one run.
pub(crate) struct Governor {
    /// How many threads can run at once.
    threads: u32,
    /// The totals when the last instant ended.
    counted: Steps,
    is_worth_timing: bool,
    window: Window,
    verdicts: Verdicts,
}

impl Governor {
    pub(crate) fn new(threads: u32, totals: Steps) -> Self {
        let (window, verdicts) = Default::default();
        Self { threads, counted: totals, is_worth_timing: false, window, verdicts }
    }

    #[inline]
    pub(crate) fn is_worth_timing(&self) -> bool {
        self.is_worth_timing
    }

    /// Takes the totals of steps after an instant, the helpers' only if they may have
    /// changed, and its `time` if that was measured. Now and then, gives a verdict.
    #[inline]
    pub(crate) fn after_instant(
        &mut self,
        leader: u64,
        helpers: Option<u64>,
        time: Option<Duration>,
    ) -> Option<Sharing> {
        let before = self.counted;
        self.counted = Steps { leader, helpers: helpers.unwrap_or(before.helpers) };
        let steps = Steps {
            leader: leader - before.leader,
            helpers: self.counted.helpers - before.helpers,
        };
        // A rest is counted in windows, so it needs them.
        self.is_worth_timing =
            steps.leader + steps.helpers >= FEWEST_STEPS || self.verdicts.rest_left > 0;
        self.enter(time?, steps)
    }

    fn enter(&mut self, time: Duration, steps: Steps) -> Option<Sharing> {
        let window = &mut self.window;
        window.time += time;
        window.instants += 1;
        window.steps.leader += steps.leader;
        window.steps.helpers += steps.helpers;
        if window.time < WINDOW.0 || window.instants < WINDOW.1 {
            return None;
        }
        self.verdicts.judge(std::mem::take(window), self.threads);
        Some(self.verdicts.sharing())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 10,000 steps, of which the helpers took half or none.
    fn window(milliseconds: u64, shared: bool) -> Window {
        let helpers = if shared { 5000 } else { 0 };
        let steps = Steps { leader: 10_000 - helpers, helpers };
        Window { time: Duration::from_millis(milliseconds), instants: WINDOW.1, steps }
    }

    /// How many of `windows` a run spends resting, if it shares whenever it is watched.
    fn rested(verdicts: &mut Verdicts, windows: usize, alone: u64, shared: u64) -> usize {
        let rests = |_: &usize| {
            let sharing = verdicts.sharing();
            let is_shared = sharing == Sharing::Watched;
            verdicts.judge(window(if is_shared { shared } else { alone }, is_shared), 2);
            sharing == Sharing::Resting
        };
        (0..windows).filter(rests).count()
    }

    #[test]
    fn help_that_pays_is_hardly_interrupted() {
        assert!((1..100).contains(&rested(&mut Verdicts::default(), 10_000, 4, 3)));
    }

    #[test]
    fn help_that_harms_is_stopped_until_it_pays() {
        let mut verdicts = Verdicts::default();
        assert!(rested(&mut verdicts, 10_000, 4, 6) > 9800);
        assert!(rested(&mut verdicts, 1000, 4, 3) < 150);
    }

    #[test]
    fn heavier_work_cuts_a_rest_short() {
        let mut verdicts = Verdicts::default();
        rested(&mut verdicts, 200, 4, 6);
        assert!(verdicts.rest_left > 10);
        verdicts.judge(window(12, false), 2);
        assert_eq!(verdicts.sharing(), Sharing::Watched);
    }

    #[test]
    fn one_slow_window_is_excused() {
        let mut verdicts = Verdicts::default();
        rested(&mut verdicts, 10, 4, 3);
        for milliseconds in [9, 3, 9, 3] {
            verdicts.judge(window(milliseconds, true), 2);
            assert_eq!(verdicts.sharing(), Sharing::Watched);
        }
    }

    #[test]
    fn a_run_that_shares_from_the_start_is_timed_alone_only_if_its_steps_are_short() {
        for (milliseconds, expected) in [(3, Sharing::Resting), (30, Sharing::Untried)] {
            let mut verdicts = Verdicts::default();
            (0..2 * SHELF_LIFE).for_each(|_| verdicts.judge(window(milliseconds, true), 2));
            assert_eq!(verdicts.sharing(), expected);
        }
    }
}
