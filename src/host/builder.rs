//! A runtime's settings.

use super::Runtime;
use crate::Error;
use crate::run::Settings;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

const THREADS_VARIABLE: &str = "DOWNBEAT_THREADS";
const THREADS: RangeInclusive<usize> = 1..=4096;
#[cfg(feature = "direct")]
const STACK_SIZES: RangeInclusive<usize> = 16 << 10..=1 << 30;

/// Sets up a [`Runtime`].
///
/// ```
/// let runtime = downbeat::Runtime::builder().threads(4).seed(7).build()?;
/// assert_eq!(runtime.threads(), 4);
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    threads: Option<usize>,
    pub(crate) settings: Settings,
}

impl Builder {
    /// The number of workers, the calling thread included, from 1 to 4,096.
    ///
    /// Without this it is the environment's `DOWNBEAT_THREADS`, or else the
    /// number of available cores. One worker spawns no thread, until `compute`
    /// needs one.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The seed of every process's random [`Stream`](crate::Stream). The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Varies the order in which processes run, by `seed`, and spreads even tiny
    /// instants over all threads.
    ///
    /// It is slow, and changes no result unless processes share state outside
    /// signals: use it to find such races.
    pub fn shuffle(mut self, seed: u64) -> Self {
        self.settings.shuffle = Some(seed);
        self
    }

    /// How many operators one process may pass in one instant before that is
    /// reported as an instantaneous loop. The default is 10,000,000.
    pub fn operator_limit(mut self, operators: u32) -> Self {
        // The last count marks a fork's place in program order.
        self.settings.operator_limit = operators.min(u32::MAX - 1);
        self
    }

    /// Records named signals, for [`Machine::take_trace`](crate::Machine::take_trace).
    pub fn trace(mut self, on: bool) -> Self {
        self.settings.trace = on;
        self
    }

    /// Measures each instant, for [`Machine::statistics`](crate::Machine::statistics).
    pub fn statistics(mut self, on: bool) -> Self {
        self.settings.statistics = on;
        self
    }

    /// The bytes of stack of a direct process, from 16 KiB to 1 GiB. The default
    /// is 256 KiB.
    ///
    /// Only the pages that a process touches take memory. A body or branch that
    /// runs on its caller's stack starts with at least half of this free. The
    /// library's own frames and the guard page come on top of it.
    /// Overflowing a stack aborts the program.
    #[cfg(feature = "direct")]
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.settings.stack_size = bytes;
        self
    }

    /// Checks the settings and starts the threads.
    ///
    /// # Errors
    /// [`Error::Setting`] for a value out of range, or [`Error::Resource`] if a
    /// thread cannot start.
    pub fn build(self) -> Result<Runtime, Error> {
        Runtime::with_settings(self.checked()?, false)
    }

    pub(crate) fn checked(self) -> Result<Settings, Error> {
        let mut settings = self.settings;
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let within = |name, value: String| {
            let threads = value.trim().parse().ok().filter(|threads| THREADS.contains(threads));
            threads.ok_or(Error::Setting { name, value, expected: "a whole number from 1 to 4096" })
        };
        let chosen = match (self.threads, std::env::var_os(THREADS_VARIABLE)) {
            (Some(threads), _) => Some(within("threads", threads.to_string())?),
            (None, Some(value)) => {
                Some(within(THREADS_VARIABLE, value.to_string_lossy().into_owned())?)
            }
            (None, None) => None,
        };
        // Asking takes as long as a small run, and one thread has no use for the answer.
        settings.cores = if chosen == Some(1) { 1 } else { cores() };
        settings.threads = chosen.unwrap_or(settings.cores.min(*THREADS.end()));
        if settings.operator_limit == 0 {
            return Err(Error::Setting {
                name: "operator_limit",
                value: "0".into(),
                expected: "at least 1",
            });
        }
        #[cfg(feature = "direct")]
        if !STACK_SIZES.contains(&settings.stack_size) {
            let value = settings.stack_size.to_string();
            return Err(Error::Setting {
                name: "stack_size",
                value,
                expected: "from 16 KiB to 1 GiB, in bytes",
            });
        }
        Ok(settings)
    }
}
