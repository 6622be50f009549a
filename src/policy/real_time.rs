//! Lets helpers sleep through a real-time loop whose instants are short.
//!
//! Waking a thread costs about as much as such an instant. So after a rest no
//! lookout is roused until the instant has proved long, or the one before did.

use std::time::{Duration, Instant};

/// A shorter gap between instants is spun through, and a shorter instant needs no lookout.
const LONG: Duration = Duration::from_micros(250);
/// The most steps between two readings of the clock.
const MOST_STEPS_UNCHECKED: u64 = 32;

/// The leader's record of the instant that follows a rest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rest {
    began: Option<Instant>,
    last_was_long: bool,
}

impl Rest {
    /// Notes that no instant will run from `now` until `next`, and tells whether helpers should sleep.
    pub(crate) fn begin(&mut self, now: Instant, next: Instant) -> bool {
        self.last_was_long = self.began.take().is_none_or(|began| now - began >= LONG);
        next.saturating_duration_since(now) >= LONG
    }

    /// Whether the instant that is running has come to need a lookout.
    pub(crate) fn is_over(&mut self, now: Instant) -> bool {
        now - *self.began.get_or_insert(now) >= LONG || self.last_was_long
    }
}

/// Whether to ask [`Rest::is_over`] after so many steps of a burst: ever more rarely, as they prove short.
#[inline]
pub(crate) fn is_time_to_check(steps: u64) -> bool {
    steps.is_power_of_two() || steps % MOST_STEPS_UNCHECKED == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lookout_is_roused_once_an_instant_is_long_and_at_once_in_the_next() {
        let (mut rest, mut now) = (Rest::default(), Instant::now());
        // Whether it is roused as an instant begins, and by its end.
        let mut instant = |length| {
            assert!(rest.begin(now, now + LONG));
            let start = now + LONG;
            now = start + length;
            (rest.is_over(start), rest.is_over(now))
        };
        let roused = [LONG / 2, LONG / 2, LONG, LONG / 2, LONG / 2].map(&mut instant);
        let (at_once, late, never) = ((true, true), (false, true), (false, false));
        assert_eq!(roused, [at_once, never, late, at_once, never]);
    }

    #[test]
    fn a_short_gap_or_an_overrun_is_no_rest() {
        let now = Instant::now();
        assert!(!Rest::default().begin(now, now + LONG / 2));
        assert!(!Rest::default().begin(now + LONG, now));
    }
}
