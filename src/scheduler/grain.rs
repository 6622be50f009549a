//! Learns how long tasks must be for stealing them to pay.
//!
//! Short tasks that share data can run slower on two cores than on one. A thief
//! sees that in its own stints, becomes choosier, and gradually forgets why.

use std::time::{Duration, Instant};

/// Steps shorter than this cost more to move between caches than to run.
const FINEST: Duration = Duration::from_nanos(400);
/// Steps this long are worth sharing, whatever they share.
const COARSE: Duration = Duration::from_micros(4);
/// A victim that is stuck in one step for this long always gets help.
const STUCK: Duration = Duration::from_millis(1);
/// So many of the shortest worthwhile steps, queued up, are worth sharing whatever their grain.
const BACKLOG: u32 = 2500;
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

pub(super) struct Grain {
    /// The shortest step worth stealing.
    step: Bar,
    /// How long a victim must be stuck for the one task behind it to be worth stealing.
    patience: Bar,
    /// How long the last victim's steps took before it had help.
    unaided: Option<Duration>,
}

impl Grain {
    pub(super) fn new(now: Instant) -> Self {
        let (step, patience) = (Bar::new((FINEST, COARSE), now), Bar::new((COARSE, STUCK), now));
        Self { step, patience, unaided: None }
    }

    /// Whether a victim that has taken no step for `time` should be watched further.
    pub(super) fn is_patient(&mut self, time: Duration, queued: usize, now: Instant) -> bool {
        self.patience.sink(now);
        queued <= 1 && time < self.patience.height
    }

    /// Whether to steal from a victim with `queued` tasks, whose steps take `step`.
    pub(super) fn is_worth_stealing(
        &mut self,
        step: Duration,
        queued: usize,
        now: Instant,
    ) -> bool {
        self.step.sink(now);
        let backlog = step.saturating_mul(u32::try_from(queued).unwrap_or(u32::MAX));
        let worth = if step < COARSE {
            step >= self.step.height || backlog >= self.step.height * BACKLOG
        } else {
            !self.is_patient(step, queued, now)
        };
        if worth {
            self.unaided = Some(step);
        }
        worth
    }

    /// Judges a stint whose steps took `step`, and tells whether it paid.
    pub(super) fn judge(&mut self, step: Duration, now: Instant) -> bool {
        let Some(unaided) = self.unaided.filter(|_| step < COARSE) else { return true };
        let (paid, bar) = if unaided < COARSE {
            (step < unaided * 7 / 4, &mut self.step)
        } else {
            (step >= self.step.height, &mut self.patience)
        };
        if !paid {
            bar.raise_above(unaided, now);
            self.unaided = None;
        }
        paid
    }

    /// Whether steps of this length are worth stealing on sight.
    pub(super) fn is_ample(&self, step: Duration) -> bool {
        self.unaided.is_some() && step >= self.step.height || step >= COARSE
    }
}
