//! How loops over data, and the building of worlds, are shared.
//!
//! The owner of a loop always offers it, as it cannot know how long an item will
//! take. A lookout joins one that lasts, and then joins on sight while that pays.

use std::time::{Duration, Instant};

/// A loop that has been seen for this long is likely to last as long again.
const RIPE: Duration = Duration::from_micros(2);
/// Less work than this in a loop does not pay for the cache lines that joining moves.
const WORTHWHILE: Duration = Duration::from_micros(2);
/// How often a lookout that has no reason to expect a loop looks for one.
const LOOK_EVERY: Duration = Duration::from_micros(12);
/// So many loops in a row may disappoint, as long and short ones tend to alternate.
const TRUST: u8 = 4;
/// A world with fewer emissions is built by one worker.
pub(crate) const EMISSIONS_WORTH_SHARING: usize = 512;

/// How many of the `left` items of its share a worker takes at once. What it has
/// taken cannot be stolen, so pieces shrink towards the end.
#[inline]
pub(crate) fn piece_length(left: usize, total: usize, threads: usize) -> usize {
    let longest = (total / (8 * threads)).max(1);
    (left / 4).clamp(longest.div_ceil(16), longest).min(left)
}

/// Whether a world of so many `bytes` stays in the nearest caches while processes read it.
pub(crate) fn stays_cached(bytes: usize) -> bool {
    bytes <= 256 << 10
}

/// A loop on offer: its owner, and its serial number there.
pub(crate) type Offer = (usize, u64);

/// What one idle worker knows of the others' loops.
pub(crate) struct LoopLookout {
    trust: u8,
    next_look: Instant,
    sighted: Option<Offer>,
    /// It has nothing left for this worker, though it may still be on offer.
    joined: Option<Offer>,
}

impl LoopLookout {
    pub(crate) fn new(now: Instant) -> Self {
        Self { trust: 0, next_look: now, sighted: None, joined: None }
    }

    /// The owner of the loop to join now, if any. `eager` joins any at once.
    pub(crate) fn choose(
        &mut self,
        mut offers: impl Iterator<Item = Offer>,
        eager: bool,
        now: Instant,
    ) -> Option<usize> {
        let eager = eager || self.trust > 0;
        if !eager && now < self.next_look {
            return None;
        }
        let offer = offers.find(|&offer| Some(offer) != self.joined);
        let sighted = self.sighted.take();
        self.next_look = now + LOOK_EVERY;
        if eager || offer == sighted {
            self.joined = Some(offer?);
            return offer.map(|(owner, _)| owner);
        }
        if offer.is_some() && sighted.is_none() {
            (self.sighted, self.next_look) = (offer, now + RIPE);
        }
        None
    }

    /// Forgets the loop that it was watching.
    pub(crate) fn look_away(&mut self) {
        self.sighted = None;
    }

    /// Whether it is waiting to see if a loop lasts.
    pub(crate) fn is_watching(&self) -> bool {
        self.sighted.is_some()
    }

    pub(crate) fn after_loop(&mut self, busy: Duration) {
        self.trust = if busy >= WORTHWHILE { TRUST } else { self.trust.saturating_sub(1) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_is_joined_once_it_has_lasted_and_then_on_sight_while_that_pays() {
        let now = Instant::now();
        let mut lookout = LoopLookout::new(now);
        let mut sees = |serial, at| lookout.choose([(0, serial)].into_iter(), false, now + at);
        assert_eq!([sees(1, RIPE), sees(2, 2 * RIPE)], [None, None]);
        let later = 2 * LOOK_EVERY;
        assert_eq!([sees(3, later), sees(3, later + RIPE)], [None, Some(0)]);

        lookout.after_loop(WORTHWHILE);
        assert_eq!(lookout.choose([(0, 3)].into_iter(), false, now + later), None);
        let joins_in_vain = |&serial: &u64| {
            let joined = lookout.choose([(0, serial)].into_iter(), false, now + later);
            lookout.after_loop(Duration::ZERO);
            joined.is_some()
        };
        assert_eq!((4..100).take_while(joins_in_vain).count(), usize::from(TRUST));
    }
}
