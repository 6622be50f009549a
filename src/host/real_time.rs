//! Running a machine against the wall clock.

use super::{Machine, Status};
use crate::Error;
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
    period: Duration,
}

impl Grid {
    fn time_of(&self, instant: u64) -> Instant {
        const SECOND: u128 = 1_000_000_000;
        let nanos = self.period.as_nanos() * u128::from(instant - self.first_instant);
        self.origin + Duration::new((nanos / SECOND) as u64, (nanos % SECOND) as u32)
    }

    /// The first instant that begins after `time`.
    fn instant_after(&self, time: Instant) -> u64 {
        self.first_instant + ((time - self.origin).as_nanos() / self.period.as_nanos()) as u64 + 1
    }
}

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
    /// give some input, such as a tick, after every instant.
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
        let grid = Grid { origin: Instant::now(), first_instant: self.instant(), period };
        while !self.is_finished() {
            let instant = self.instant();
            if self.is_live() {
                self.sleep_until(grid.time_of(instant));
            }
            let status = self.react_at(line)?;
            let overrun = Instant::now().checked_duration_since(grid.time_of(instant + 1));
            observe(self, Beat { instant, overrun });
            if status == Status::Idle
                && self.instant() == instant + 1
                && !self.has_inputs()
                && self.is_at_rest()
            {
                self.await_input(line)?;
                self.skip_to(grid.instant_after(Instant::now()).max(instant + 1));
            }
        }
        self.take_result(line)
    }
}
