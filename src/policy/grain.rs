//! Judges whether a victim's tasks are long enough, or many enough, to be stolen.

use std::time::Duration;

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

/// What a thief has seen of a victim.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub(super) step: Duration,
    pub(super) queued: usize,
    /// Those of the queued tasks that were due when the phase began.
    pub(super) due: usize,
}

impl Pace {
    /// `is_welcome` is the governor's verdict on help with short steps.
    pub(super) fn is_worth_stealing(self, is_welcome: bool) -> bool {
        let Self { step, queued, due } = self;
        let time_for = |tasks| step.saturating_mul(u32::try_from(tasks).unwrap_or(u32::MAX));
        let may_pay = step >= FINEST
            || time_for(queued) >= BACKLOG
            || time_for(due) >= DUE_BACKLOG
            || (step >= RECURRING.0 && time_for(due) >= RECURRING.1);
        step >= COARSE || (may_pay && is_welcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TINY: Duration = Duration::from_nanos(60);
    const CROWD: Pace = Pace { step: TINY, queued: 500, due: 500 };

    #[test]
    fn tiny_steps_are_stolen_only_if_they_add_up() {
        let is_stolen = |pace: Pace| pace.is_worth_stealing(true);
        assert!(!is_stolen(CROWD));
        assert!(!is_stolen(Pace { queued: 5000, ..CROWD }));
        assert!(is_stolen(Pace { queued: 5000, due: 5000, ..CROWD }));
        assert!(is_stolen(Pace { queued: 50_000, ..CROWD }));
        assert!(is_stolen(Pace { step: 3 * TINY, ..CROWD }));
        assert!(!is_stolen(Pace { step: 3 * TINY, due: 0, ..CROWD }));
    }

    #[test]
    fn only_coarse_steps_are_stolen_while_help_is_unwelcome() {
        let is_stolen = |step| Pace { step, ..CROWD }.is_worth_stealing(false);
        assert_eq!([COARSE / 2, COARSE].map(is_stolen), [false, true]);
    }
}
