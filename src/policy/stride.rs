//! How many of its due tasks a worker takes from its run queue at once.
//!
//! Each taking is an atomic update, which waits for all that the last step has left
//! in flight. But what has been taken cannot be stolen. So a worker takes several
//! only from a long list, and only while no stretch of its lists has stood out as slow.

use std::time::{Duration, Instant};

/// That of a worker with no thieves.
pub(crate) const LONGEST_STRIDE: usize = 64;
const STRIDE: usize = 8;
/// A list is long while it has so many tasks left for each worker.
const LONG: usize = 32;
/// The tasks between two readings of the clock.
const STRETCH: usize = 128;
/// A stretch stands out if it takes this long, and over half of the time of its list.
const SLOW: Duration = Duration::from_micros(200);
/// The lists that are taken singly after that.
const WARINESS: u8 = 16;

#[derive(Clone, Copy)]
struct Timing {
    began: Instant,
    stretch_began: Instant,
    left_then: usize,
    slowest: Duration,
}

pub(crate) struct Stride {
    long: usize,
    wary_for: u8,
    timing: Option<Timing>,
}

impl Stride {
    pub(crate) fn new(threads: usize) -> Self {
        Self { long: LONG * threads, wary_for: 1, timing: None }
    }

    /// How many to take of the `left` tasks of a list.
    #[inline]
    pub(crate) fn next(&mut self, left: usize, clock: impl FnOnce() -> Instant) -> usize {
        let is_long = left >= self.long;
        let is_time = match &self.timing {
            Some(timing) => !is_long || left + STRETCH <= timing.left_then,
            None => is_long,
        };
        if is_time {
            self.time(left, clock());
        }
        if is_long && self.wary_for == 0 { STRIDE } else { 1 }
    }

    fn time(&mut self, left: usize, now: Instant) {
        let (began, slowest) = self.timing.map_or((now, Duration::ZERO), |timing| {
            (timing.began, timing.slowest.max(now - timing.stretch_began))
        });
        self.timing = Some(Timing { began, stretch_began: now, left_then: left, slowest });
        if left < self.long {
            let stands_out = slowest >= SLOW && 2 * slowest > now - began;
            self.wary_for = if stands_out { WARINESS } else { self.wary_for.saturating_sub(1) };
            self.timing = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Goes through a list whose tasks take `time`, and gives the longest stride.
    fn longest(stride: &mut Stride, tasks: usize, time: impl Fn(usize) -> Duration) -> usize {
        let (mut now, mut done, mut longest) = (Instant::now(), 0, 0);
        while done < tasks {
            let count = stride.next(tasks - done, || now);
            now += (done..done + count).map(&time).sum();
            (done, longest) = (done + count, longest.max(count));
        }
        longest
    }

    #[test]
    fn only_long_and_even_lists_are_taken_in_strides() {
        let (stride, light) = (&mut Stride::new(2), Duration::from_nanos(100));
        assert_eq!([(); 2].map(|()| longest(stride, 1000, |_| light)), [1, STRIDE]);
        assert_eq!(longest(stride, 2 * LONG - 1, |_| light), 1);
        assert_eq!([(); 2].map(|()| longest(stride, 1000, |_| SLOW)), [STRIDE; 2]);

        longest(stride, 1000, |task| if task / STRIDE == 50 { SLOW } else { light });
        let singly = (0..100).take_while(|_| longest(stride, 1000, |_| light) == 1).count();
        assert_eq!(singly, usize::from(WARINESS));
    }
}
