//! Judges whether a victim's tasks are long enough for stealing them to pay.
//!
//! Short tasks that share data can run slower on two cores than on one. For those that
//! are due, which come again, the governor finds that out. For the others a thief sees
//! it in its own bursts, and leaves them alone for a while: briefly at first, as it may
//! have been unlucky, and longer each time that it was not.

use std::time::{Duration, Instant};

/// Steps shorter than this cost more to move between caches than to run.
const FINEST: Duration = Duration::from_nanos(400);
/// Steps this long are worth sharing, whatever they share.
const COARSE: Duration = Duration::from_micros(4);
/// This much queued work is worth sharing whatever its grain.
const BACKLOG: Duration = Duration::from_millis(1);
/// The same for tasks that were due, which mostly come again, and then stay with their thief.
const DUE_BACKLOG: Duration = Duration::from_micros(100);
/// Due steps as long as the first are worth one move if they add up to the second.
const RECURRING: (Duration, Duration) = (Duration::from_nanos(150), Duration::from_micros(16));
/// One slow burst may mean only cold caches, or an interrupt.
const STRIKES: u8 = 2;
/// The range of the time for which a disappointed thief abstains.
const ABSTINENCE: (Duration, Duration) = (Duration::from_millis(1), Duration::from_millis(128));

/// What a thief has seen of a victim.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub(super) step: Duration,
    pub(super) queued: usize,
    /// Those of the queued tasks that were due when the phase began.
    pub(super) due: usize,
}

impl Pace {
    pub(super) fn is_coarse(self) -> bool {
        self.step >= COARSE
    }
}

pub(super) struct Grain {
    /// How long the last victim's steps took before it had help.
    unaided: Option<Duration>,
    /// Slow bursts in a row.
    strikes: u8,
    /// The length of the last abstinence, less what good bursts have made up for.
    abstinence: Duration,
    abstains_until: Instant,
}

impl Grain {
    pub(super) fn new(now: Instant) -> Self {
        Self { unaided: None, strikes: 0, abstinence: Duration::ZERO, abstains_until: now }
    }

    pub(super) fn is_worth_stealing(&mut self, pace: Pace, now: Instant) -> bool {
        let Pace { step, queued, due } = pace;
        let time_for = |tasks| step.saturating_mul(u32::try_from(tasks).unwrap_or(u32::MAX));
        let may_pay = step >= FINEST || time_for(queued) >= BACKLOG;
        let worth = step >= COARSE
            || time_for(due) >= DUE_BACKLOG
            || (step >= RECURRING.0 && time_for(due) >= RECURRING.1)
            || (may_pay && (due > 0 || now >= self.abstains_until));
        if worth {
            self.unaided = Some(step);
        }
        worth
    }

    /// Judges a burst whose steps took `step`, and tells whether helping still seems to pay.
    pub(super) fn judge(&mut self, step: Duration, now: Instant) -> bool {
        let Some(unaided) = self.unaided.filter(|_| step < COARSE) else { return true };
        // A victim that seemed slow may only have been held up, by a page fault say.
        let paid = if unaided < COARSE { step < unaided * 7 / 4 } else { step >= FINEST };
        if paid {
            (self.strikes, self.abstinence) = (0, self.abstinence * 3 / 4);
            return true;
        }
        self.strikes += 1;
        if self.strikes == STRIKES {
            self.abstinence = (4 * self.abstinence).clamp(ABSTINENCE.0, ABSTINENCE.1);
            (self.unaided, self.strikes, self.abstains_until) = (None, 0, now + self.abstinence);
        }
        self.unaided.is_some()
    }

    /// Whether steps of this length are worth stealing on sight.
    pub(super) fn is_ample(&self, step: Duration) -> bool {
        step >= COARSE || (step >= FINEST && self.unaided.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TINY: Duration = Duration::from_nanos(60);
    const SHORT: Duration = Duration::from_micros(1);
    const CROWD: Pace = Pace { step: TINY, queued: 500, due: 500 };

    #[test]
    fn tiny_steps_are_stolen_only_if_they_add_up() {
        let now = Instant::now();
        let is_stolen = |pace| Grain::new(now).is_worth_stealing(pace, now);
        assert!(!is_stolen(CROWD));
        assert!(!is_stolen(Pace { queued: 5000, ..CROWD }));
        assert!(is_stolen(Pace { queued: 5000, due: 5000, ..CROWD }));
        assert!(is_stolen(Pace { queued: 50_000, ..CROWD }));
        assert!(is_stolen(Pace { step: 3 * TINY, ..CROWD }));
        assert!(!is_stolen(Pace { step: 3 * TINY, due: 0, ..CROWD }));
    }

    #[test]
    fn two_slow_bursts_in_a_row_end_help_for_longer_each_time() {
        let (mut now, pace) = (Instant::now(), Pace { step: SHORT, due: 0, ..CROWD });
        let mut grain = Grain::new(now);
        assert!(grain.is_worth_stealing(pace, now));
        assert!([2 * SHORT, SHORT].into_iter().all(|step| grain.judge(step, now)));
        for abstinence in [1, 4, 16, 64, 128, 128].map(Duration::from_millis) {
            assert_eq!([(); 2].map(|()| grain.judge(2 * SHORT, now)), [true, false]);
            assert!(grain.is_ample(COARSE) && !grain.is_ample(SHORT));
            now += abstinence;
            assert!(!grain.is_worth_stealing(pace, now - TINY));
            assert!(grain.is_worth_stealing(pace, now));
        }
    }
}
