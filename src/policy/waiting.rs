//! How an idle worker waits: it spins, then offers its core, then naps.
//!
//! Spinning answers within a microsecond, but takes a core, which the very
//! thread that it waits for may need. A nap costs a wake-up of tens of
//! microseconds. So a worker spins only while that has lately been rewarded.

use super::dealing::Credit;
use std::time::{Duration, Instant};

/// How long to spin before offering the core to others between checks.
const HOT_SPIN: Duration = Duration::from_micros(3);
/// A yield that takes this long has let another thread run.
const SWITCH: Duration = Duration::from_nanos(1500);
/// The range of a rewarded worker's spin. The least is longer than a sleep and
/// a wake-up take, or one late instant would make the next late too.
const SPIN: (Duration, Duration) = (Duration::from_micros(250), Duration::from_millis(2));
/// Each wait that outlasts that spin halves the next, up to so many times.
const MOST_HALVINGS: u32 = 4;
/// What each rewarded wait saves up for a longer spin, and the most that is saved. Where waking
/// is slow, as on a crowded host, two workers in close exchange would otherwise sleep in turn.
const SAVING: (Duration, Duration) = (Duration::from_micros(2), Duration::from_millis(4));
/// The range of a nap. The longest bounds how late help comes to work that nothing foretold.
const NAP: (Duration, Duration) = (Duration::from_micros(100), Duration::from_millis(4));
/// The shortest nap while other threads of ours need the cores.
const CROWDED_NAP: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wait {
    Spin,
    Yield,
    Nap(Duration),
}

/// How the owner of a loop waits for its helpers' last pieces, having done so for `time`.
#[inline]
pub(crate) fn owner_wait(time: Duration) -> Wait {
    match time {
        _ if time < HOT_SPIN => Wait::Spin,
        _ if time < SPIN.0 => Wait::Yield,
        _ => Wait::Nap(NAP.1),
    }
}

pub(super) struct Waiting {
    since: Instant,
    /// A wait that ends within this time is one that spinning rewards.
    worth_spinning: Duration,
    halvings: u32,
    savings: Duration,
    /// When it offered its core, if that is the last that it did.
    yielded_at: Option<Instant>,
    /// Its last wait ended as it got its core back, so likely the thread it waits for had it.
    shares_core: bool,
}

impl Waiting {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            since: now,
            worth_spinning: Duration::ZERO,
            halvings: 0,
            savings: Duration::ZERO,
            yielded_at: None,
            shares_core: false,
        }
    }

    /// A worker may spin about as long as it has lately worked.
    #[inline]
    pub(super) fn begin(&mut self, now: Instant, credit: Credit) {
        (self.since, self.worth_spinning) = (now, (credit.0 * 2).clamp(SPIN.0, SPIN.1));
    }

    #[inline]
    pub(super) fn end(&mut self, now: Instant) {
        self.shares_core = self.yielded_at.take().is_some_and(|at| now - at >= SWITCH);
        let is_rewarded = now - self.since < self.worth_spinning;
        (self.halvings, self.savings) = if is_rewarded {
            (0, SAVING.1.min(self.savings + SAVING.0))
        } else {
            (MOST_HALVINGS.min(self.halvings + 1), self.savings / 2)
        };
    }

    /// Whether it should stay awake, given that it will soon be needed.
    #[inline]
    pub(super) fn may_stand_by(&self, now: Instant) -> bool {
        now - self.since < NAP.1
    }

    /// `cores_taken` says that other threads of ours need the cores more than a spinner does.
    #[inline]
    pub(super) fn advise(&mut self, now: Instant, cores_taken: bool) -> Wait {
        let idle = now - self.since;
        self.yielded_at = None;
        if cores_taken {
            Wait::Nap(idle.clamp(CROWDED_NAP, NAP.1))
        } else if idle < HOT_SPIN && !self.shares_core {
            Wait::Spin
        } else if idle < self.savings.max(self.worth_spinning / (1 << self.halvings)) {
            self.yielded_at = Some(now);
            Wait::Yield
        } else {
            // As long as the wait so far: naps are few, and at most double it.
            Wait::Nap(idle.clamp(NAP.0, NAP.1))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_stops_spinning_while_that_is_in_vain() {
        let mut now = Instant::now();
        let mut waiting = Waiting::new(now);
        // What it does late in the shortest spin, in a wait of this length.
        let wait = |length| {
            waiting.begin(now, Credit::default());
            let advice = waiting.advise(now + SPIN.0 * 3 / 4, false);
            now += length;
            waiting.end(now);
            advice
        };
        let (long, short, nap) = (NAP.1, SPIN.0 * 4 / 5, Wait::Nap(SPIN.0 * 3 / 4));
        assert_eq!([long, long, short, short].map(wait), [Wait::Yield, nap, nap, Wait::Yield]);
    }

    #[test]
    fn many_short_waits_pay_for_one_long_spin() {
        let now = Instant::now();
        let mut waiting = Waiting::new(now);
        waiting.begin(now, Credit::default());
        (0..1000).for_each(|_| waiting.end(now));
        assert_eq!(waiting.advise(now + 6 * SPIN.0, false), Wait::Yield);
        waiting.end(now + NAP.1);
        assert_eq!(waiting.advise(now + 6 * SPIN.0, false), Wait::Nap(6 * SPIN.0));
    }

    #[test]
    fn a_long_wait_takes_few_naps() {
        let start = Instant::now();
        let (mut waiting, mut now, mut naps) = (Waiting::new(start), start + SPIN.0, 0);
        while now - start < 4 * NAP.1 {
            let Wait::Nap(nap) = waiting.advise(now, false) else { panic!("it is still awake") };
            (now, naps) = (now + nap, naps + 1);
        }
        assert_eq!(naps, 7);
    }
}
