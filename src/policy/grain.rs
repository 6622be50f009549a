//! Learns how long tasks must be for stealing them to pay.
//!
//! Short tasks that share data can run slower on two cores than on one. A thief
//! sees that in its own bursts, becomes choosier, and gradually forgets why.

use super::governor::Sharing;
use std::time::{Duration, Instant};

/// Steps shorter than this cost more to move between caches than to run.
const FINEST: Duration = Duration::from_nanos(400);
/// Steps this long are worth sharing, whatever they share.
pub(crate) const COARSE: Duration = Duration::from_micros(4);
/// A victim that is stuck in one step for this long always gets help.
const STUCK: Duration = Duration::from_millis(1);
/// So many of the shortest worthwhile steps, queued up, are worth sharing whatever their grain.
const BACKLOG: u32 = 2500;
/// Due tasks mostly come again, and then stay with their thief. This much of them is worth one move.
const RECURRING: Duration = Duration::from_micros(8);
/// So many good bursts excuse a slow one, which may mean only that the core was taken away.
const EXCUSE: u8 = 8;
const MOST_TRUST: u8 = 3 * EXCUSE;
const HALF_LIFE: Duration = Duration::from_millis(100);

/// A bar that is raised by disappointment, and sinks back with time.
struct Bar {
    height: Duration,
    range: (Duration, Duration),
    raised_at: Instant,
}

impl Bar {
    fn new(range: (Duration, Duration), now: Instant) -> Self {
        Self { height: range.0, range, raised_at: now }
    }

    fn sink(&mut self, now: Instant) {
        while self.height > self.range.0 && now - self.raised_at > HALF_LIFE {
            self.height = self.range.0.max(self.height / 2);
            self.raised_at += HALF_LIFE;
        }
    }

    fn raise_above(&mut self, step: Duration, now: Instant) {
        self.height = self.range.1.min(2 * self.height.max(step));
        self.raised_at = now;
    }
}

/// What a thief has seen of a victim.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub(crate) step: Duration,
    pub(crate) queued: usize,
    /// Those of the queued tasks that were due when the phase began.
    pub(crate) due: usize,
    /// The thief has just been working too, which may have slowed the victim.
    pub(crate) aided: bool,
}

pub(crate) struct Grain {
    /// The shortest step worth stealing.
    step: Bar,
    /// How long a victim must be stuck for the one task behind it to be worth stealing.
    patience: Bar,
    /// How long the last victim's steps took before it had help.
    unaided: Option<Duration>,
    /// Good bursts that have yet to be spent on an excuse.
    trust: u8,
}

impl Grain {
    pub(crate) fn new(now: Instant) -> Self {
        let (step, patience) = (Bar::new((FINEST, COARSE), now), Bar::new((COARSE, STUCK), now));
        Self { step, patience, unaided: None, trust: 0 }
    }

    /// Whether a victim that has taken no step for `time` should be watched further.
    pub(crate) fn is_patient(&mut self, time: Duration, queued: usize, now: Instant) -> bool {
        self.patience.sink(now);
        queued <= 1 && time < self.patience.height
    }

    pub(crate) fn is_worth_stealing(&mut self, pace: Pace, sharing: Sharing, now: Instant) -> bool {
        self.step.sink(now);
        let Pace { step, queued, due, aided } = pace;
        let time_for = |tasks| step.saturating_mul(u32::try_from(tasks).unwrap_or(u32::MAX));
        let worth = match sharing {
            _ if step >= COARSE => !self.is_patient(step, queued, now),
            Sharing::Resting => false,
            Sharing::Watched if time_for(due) >= RECURRING => {
                // The governor judges this.
                self.unaided = None;
                return true;
            }
            _ => step >= self.step.height || time_for(queued) >= self.step.height * BACKLOG,
        };
        // In the midst of helping, a crowd that seems slow has more likely lost its core.
        if worth && !(aided && queued > 1 && sharing == Sharing::Watched) {
            self.unaided = Some(step);
        }
        worth
    }

    /// Judges a burst whose steps took `step`, and tells whether helping still seems to pay.
    pub(crate) fn judge(&mut self, step: Duration, now: Instant) -> bool {
        let Some(unaided) = self.unaided.filter(|_| step < COARSE) else { return true };
        let (paid, bar) = if unaided < COARSE {
            (step < unaided * 7 / 4, &mut self.step)
        } else {
            (step >= self.step.height, &mut self.patience)
        };
        if paid {
            self.trust = MOST_TRUST.min(self.trust + 1);
        } else if self.trust >= EXCUSE {
            self.trust -= EXCUSE;
        } else {
            bar.raise_above(unaided, now);
            self.unaided = None;
        }
        self.unaided.is_some()
    }

    /// Whether steps of this length are worth stealing on sight.
    pub(crate) fn is_ample(&self, step: Duration, sharing: Sharing) -> bool {
        let is_trusted = match sharing {
            Sharing::Untried => self.unaided.is_some(),
            Sharing::Watched => true,
            Sharing::Resting => false,
        };
        is_trusted && step >= self.step.height || step >= COARSE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TINY: Duration = Duration::from_nanos(60);
    const SHORT: Duration = Duration::from_micros(1);
    const CROWD: Pace = Pace { step: TINY, queued: 500, due: 500, aided: false };

    /// How many bursts in a row, up to 100, with such steps are put up with.
    fn excused(grain: &mut Grain, step: Duration, now: Instant) -> usize {
        (0..100).take_while(|_| grain.judge(step, now)).count()
    }

    fn is_stolen(pace: Pace, sharing: Sharing) -> bool {
        let now = Instant::now();
        Grain::new(now).is_worth_stealing(pace, sharing, now)
    }

    #[test]
    fn tiny_steps_are_stolen_only_if_many_are_due_and_a_loss_would_be_noticed() {
        assert!(is_stolen(CROWD, Sharing::Watched));
        assert!(!is_stolen(CROWD, Sharing::Untried));
        assert!(!is_stolen(Pace { due: 50, ..CROWD }, Sharing::Watched));
    }

    #[test]
    fn a_rest_holds_back_short_steps_but_never_long_ones() {
        assert!(!is_stolen(Pace { step: SHORT, ..CROWD }, Sharing::Resting));
        assert!(is_stolen(Pace { step: COARSE, ..CROWD }, Sharing::Resting));
    }

    #[test]
    fn only_good_bursts_excuse_a_slow_one() {
        let now = Instant::now();
        for (good, excuses) in [(0, 0), (EXCUSE - 1, 0), (EXCUSE, 1), (200, 3)] {
            let (mut grain, pace) = (Grain::new(now), Pace { step: SHORT, ..CROWD });
            assert!(grain.is_worth_stealing(pace, Sharing::Untried, now));
            assert!((0..good).all(|_| grain.judge(SHORT, now)));
            assert_eq!(excused(&mut grain, 2 * SHORT, now), excuses);
            assert!(!grain.is_worth_stealing(pace, Sharing::Untried, now));
            assert!(grain.is_worth_stealing(pace, Sharing::Untried, now + 3 * HALF_LIFE));
        }
    }

    #[test]
    fn a_victim_that_stalls_does_not_end_help_that_pays() {
        let now = Instant::now();
        let mut grain = Grain::new(now);
        for pace in [CROWD, Pace { step: 3 * COARSE, aided: true, ..CROWD }] {
            assert!(grain.is_worth_stealing(pace, Sharing::Watched, now));
        }
        assert_eq!(excused(&mut grain, TINY, now), 100);
    }
}
