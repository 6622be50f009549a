//! Finds out whether sharing fine-grained work pays, by now and then trying the other way.
//!
//! Tiny steps that share data can run slower on two cores than on one, above all where
//! the cores share no cache. No worker can tell that from its own part. So the leader
//! times whole instants, with help and without, and keeps to the quicker way for ever
//! longer. The host may move the cores, so no verdict is final.

use std::time::{Duration, Instant};

/// So many instants move data and are not timed, after a change to help, and to going without.
const SETTLING: (u32, u32) = (2, 1);
/// A window has a multiple of so many instants, as programs often alternate between two kinds.
const CYCLE: u32 = 2;
const SHORTEST_WINDOW: Duration = Duration::from_micros(300);
/// Work that takes this long for each step or item is worth sharing, with no trial.
const COARSE: Duration = Duration::from_micros(1);
/// The range of the number of windows between two trials.
const PATIENCE: (u32, u32) = (5, 640);
/// Help nearly always pays if an instant takes the first, or a step or item the second.
const AMPLE: (Duration, Duration) = (Duration::from_millis(1), Duration::from_nanos(250));
/// Going without is then tried so much more rarely.
const RARELY: u32 = 32;
/// A trial of help moves data there and back, so it waits so much longer.
const RELUCTANCE: u32 = 4;
/// The longest that it goes without help before it tries again.
const LONGEST_ALONE: Duration = Duration::from_millis(250);
/// Help is turned away only if the work is done in this share of the time without it.
const MARGIN: f64 = 0.95;
/// Patience grows by the first if a trial confirms the way in force, and by the second if clearly.
const GROWTH: (u32, u32) = (4, 16);
const CLEARLY: f64 = 1.25;

/// Whether helpers should take fine-grained work.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Help {
    Welcome,
    /// Not for the few instants of a trial.
    Suspended,
    Unwanted,
}

/// A verdict changes only between instants, so a helper disregards it in one that lasts this long.
const ENDLESS: Duration = Duration::from_millis(16);

/// One helper's side of it.
#[derive(Default)]
pub(super) struct Restraint {
    /// The phase that it last saw while help was not welcome, and when.
    seen: Option<(u64, Instant)>,
}

impl Restraint {
    #[inline]
    pub(super) fn may_help(&mut self, help: Help, phase: impl Fn() -> u64, now: Instant) -> bool {
        match self.seen {
            _ if help == Help::Welcome => true,
            Some((_, since)) if now - since < ENDLESS => false,
            Some((seen, _)) if seen == phase() => true,
            _ => {
                self.seen = Some((phase(), now));
                false
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Window {
    instants: u32,
    time: Duration,
    /// The work done before it.
    began_at: u64,
}

/// The way that is in force, and since when.
#[derive(Clone, Copy, Default)]
struct Spell {
    is_alone: bool,
    windows: u32,
    time: Duration,
    /// Seconds for a unit of work in the last window. Noise only adds, so the next may stand in.
    cost: Option<f64>,
}

pub(crate) struct Governor {
    spell: Spell,
    /// The cost of the way that is in force, while the other is on trial.
    to_beat: Option<f64>,
    patience: u32,
    settling: u32,
    window: Window,
}

impl Governor {
    pub(crate) fn new() -> Self {
        let (spell, window) = Default::default();
        Self { spell, to_beat: None, patience: PATIENCE.0, settling: SETTLING.0, window }
    }

    pub(crate) fn help(&self) -> Help {
        match (self.is_alone(), self.to_beat) {
            (false, _) => Help::Welcome,
            (true, Some(_)) => Help::Suspended,
            (true, None) => Help::Unwanted,
        }
    }

    fn is_alone(&self) -> bool {
        self.spell.is_alone != self.to_beat.is_some()
    }

    /// Notes an instant that took `time`. `work` counts all steps and items of loops so far.
    pub(crate) fn note(&mut self, time: Duration, was_helped: bool, work: impl FnOnce() -> u64) {
        // Help may be slow to wake, and must not be judged by its absence.
        if !was_helped && !self.is_alone() && self.window.instants == 0 {
            self.settling = self.settling.max(1);
        }
        if self.settling > 0 {
            self.settling -= 1;
            self.window = Window { began_at: work(), ..Window::default() };
            return;
        }
        self.window.instants += 1;
        self.window.time += time;
        if self.window.instants % CYCLE == 0 && self.window.time >= SHORTEST_WINDOW {
            let now_at = work();
            let window =
                std::mem::replace(&mut self.window, Window { began_at: now_at, ..<_>::default() });
            let was_alone = self.is_alone();
            let work = (now_at - window.began_at).max(1);
            self.judge(window, window.time.as_secs_f64() / work as f64);
            if self.is_alone() != was_alone {
                self.settling = if was_alone { SETTLING.0 } else { SETTLING.1 };
            }
        }
    }

    fn judge(&mut self, window: Window, cost: f64) {
        let spell = &mut self.spell;
        if let Some(to_beat) = self.to_beat.take() {
            let is_alone =
                if spell.is_alone { to_beat < MARGIN * cost } else { cost < MARGIN * to_beat };
            let is_confirmed = is_alone == spell.is_alone;
            let growth = if cost > CLEARLY * to_beat { GROWTH.1 } else { GROWTH.0 };
            self.patience =
                if is_confirmed { PATIENCE.1.min(growth * self.patience) } else { PATIENCE.0 };
            *spell = Spell { is_alone, ..Spell::default() };
            return;
        }
        let least = spell.cost.replace(cost).map_or(cost, |last| last.min(cost));
        (spell.windows, spell.time) = (spell.windows.saturating_add(1), spell.time + window.time);
        let is_coarse = least >= COARSE.as_secs_f64();
        let is_due = if spell.is_alone {
            spell.windows >= RELUCTANCE * self.patience || spell.time >= LONGEST_ALONE || is_coarse
        } else {
            let is_ample =
                window.time >= AMPLE.0 * window.instants || least >= AMPLE.1.as_secs_f64();
            spell.windows >= self.patience * if is_ample { RARELY } else { 1 } && !is_coarse
        };
        self.to_beat = is_due.then_some(least);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs instants of 1,000 steps that take so many microseconds with help and without,
    /// and counts those that go without.
    fn spent_alone(governor: &mut Governor, instants: u64, [helped, alone]: [u64; 2]) -> usize {
        let first = governor.window.began_at + 1000 * u64::from(governor.window.instants);
        let instant = |&count: &u64| {
            let is_alone = governor.is_alone();
            let time = Duration::from_micros(if is_alone { alone } else { helped });
            governor.note(time, !is_alone, || first + 1000 * count);
            is_alone
        };
        (1..=instants).filter(instant).count()
    }

    #[test]
    fn it_keeps_to_the_quicker_way_and_follows_a_change() {
        let governor = &mut Governor::new();
        assert!(spent_alone(governor, 2000, [100, 150]) < 40);
        assert!(spent_alone(governor, 4000, [240, 150]) > 3000);
        spent_alone(governor, 2000, [100, 150]);
        assert!(spent_alone(governor, 2000, [100, 150]) < 40);
    }

    #[test]
    fn a_helper_disregards_the_verdict_in_an_endless_instant_only() {
        let (mut restraint, now) = (Restraint::default(), Instant::now());
        let helps = |(phase, at): (u64, u32)| {
            restraint.may_help(Help::Unwanted, || phase, now + at * ENDLESS / 2)
        };
        assert_eq!(
            [(1, 0), (9, 2), (9, 3), (9, 4), (10, 5)].map(helps),
            [false, false, false, true, false]
        );
    }

    #[test]
    fn coarse_work_is_never_tried_alone() {
        assert_eq!(spent_alone(&mut Governor::new(), 10_000, [2000, 1000]), 0);
    }

    #[test]
    fn help_that_has_yet_to_come_is_not_judged() {
        let mut governor = Governor::new();
        for instant in 0..1000 {
            governor.note(SHORTEST_WINDOW, false, || 1000 * instant);
            assert!(!governor.is_alone());
        }
    }
}
