//! Running a machine against the wall clock.

use super::inbox::Pace;
use super::{Machine, Status};
use crate::error::{Error, Line};
use std::panic::Location;
use std::time::{Duration, Instant};

/// What [`Machine::run_every`] reports of an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Beat {
    /// The instant that has just run.
    pub instant: u64,
    /// By how much it ended after the next one should have begun, if it did.
    pub overrun: Option<Duration>,
}

/// The times at which instants begin: multiples of a period, so that errors do not add up.
struct Grid {
    origin: Instant,
    first_instant: u64,
    /// At a speed of 1.
    period: Duration,
    speed: f64,
}

impl Grid {
    /// The period at the present speed.
    fn nanoseconds(&self) -> u128 {
        let period = if self.speed == 1.0 { self.period } else { self.period.div_f64(self.speed) };
        period.as_nanos().max(1)
    }

    fn time_of(&self, instant: u64) -> Instant {
        let nanos = self.nanoseconds().saturating_mul((instant - self.first_instant).into());
        self.origin + Duration::from_nanos(nanos.min(NEVER.as_nanos()) as u64)
    }

    /// The first instant that begins after `time`.
    fn instant_after(&self, time: Instant) -> u64 {
        let periods = |elapsed: Duration| (elapsed.as_nanos() / self.nanoseconds()) as u64 + 1;
        self.first_instant + time.checked_duration_since(self.origin).map_or(0, periods)
    }

    /// Goes on at `speed`, with the same share of a period left before `next`, and no arrears.
    fn restart(&mut self, next: u64, speed: f64) {
        let now = Instant::now();
        let left = self.time_of(next).saturating_duration_since(now).mul_f64(self.speed / speed);
        *self = Self { origin: now + left.min(NEVER), first_instant: next, speed, ..*self };
    }
}

/// Later times count as this, so that they cannot overflow the clock.
const NEVER: Duration = Duration::from_secs(100 * 366 * 24 * 3600);
const LONGEST_PERIOD: Duration = Duration::from_secs(366 * 24 * 3600);

impl<T> Machine<T> {
    /// Runs to the end, one instant every `period`, and gives the root's value.
    ///
    /// The first instant begins now and the others at multiples of `period`, so
    /// there is no drift; after an overrun, instants follow each other at once
    /// until they are on time again. After each, `observe` may read its outputs,
    /// give inputs for the next, or [`stop`](Self::stop) the run.
    ///
    /// An idle machine that has been given no input sleeps until a
    /// [`Remote`](crate::Remote) gives one. The instants that pass meanwhile are
    /// counted, but not run or observed. So an observer that polls a device should
    /// give some input, such as a tick, after every instant. A `Remote` can also pause
    /// the run, and change its speed.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let mut machine = downbeat::Runtime::new()?.start_async(|cx| cx.pause_for(3))?;
    /// let mut instants = Vec::new();
    /// machine.run_every(Duration::from_millis(2), |_, beat| instants.push(beat.instant))?;
    /// assert_eq!(instants, [0, 1, 2, 3]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run), and [`Error::Setting`] for a period of zero or of over a year.
    #[track_caller]
    pub fn run_every(
        &mut self,
        period: Duration,
        mut observe: impl FnMut(&mut Self, Beat),
    ) -> Result<T, Error> {
        let line = Location::caller();
        if period.is_zero() || period > LONGEST_PERIOD {
            return Err(Error::Setting {
                name: "period",
                value: format!("{period:?}"),
                expected: "above zero, and at most a year",
            });
        }
        let mut grid =
            Grid { origin: Instant::now(), first_instant: self.instant(), period, speed: 1.0 };
        let mut is_idle = false;
        while !self.is_finished() {
            if self.is_live() {
                self.await_beat(&mut grid, is_idle, line)?;
            }
            let instant = self.instant();
            let status = self.react_at(line)?;
            let (next, next_time) = (self.instant(), grid.time_of(instant + 1));
            let overrun = Instant::now().checked_duration_since(next_time);
            if next > instant + 1 {
                // The instants that a checkpoint has passed over take no time.
                (grid.origin, grid.first_instant) = (next_time, next);
            }
            observe(self, Beat { instant, overrun });
            is_idle = status == Status::Idle
                && self.instant() == next
                && !self.has_inputs()
                && self.is_at_rest();
        }
        self.take_result(line)
    }

    /// Sleeps until the next instant is to begin, which for an idle machine takes an input.
    fn await_beat(&mut self, grid: &mut Grid, mut is_idle: bool, line: Line) -> Result<(), Error> {
        if let Some(due) = self.next_on_tape().filter(|_| is_idle) {
            self.skip_to(due);
            is_idle = false;
        }
        loop {
            let pace = Pace { paused: false, speed: grid.speed };
            if is_idle {
                self.await_input(Some(pace), line)?;
                self.skip_to(grid.instant_after(Instant::now()).max(self.instant()));
                is_idle = !self.has_inputs();
            }
            if !is_idle && self.sleep_until(grid.time_of(self.instant()), pace) {
                return Ok(());
            }
            if let Some(inbox) = &self.inbox {
                inbox.await_resumption();
                grid.restart(self.instant(), inbox.pace().speed);
            }
        }
    }
}
