//! A runtime's settings.

use crate::trusted::Migration;

/// A runtime's settings. `Builder` checks their ranges.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) threads: usize,
    pub(crate) cores: usize,
    pub(crate) seed: u64,
    pub(crate) shuffle: Option<u64>,
    pub(crate) operator_limit: u32,
    pub(crate) trace: bool,
    pub(crate) statistics: bool,
    pub(crate) migration: Migration,
    #[cfg(feature = "direct")]
    pub(crate) stack_size: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            threads: 1,
            cores: 1,
            seed: 0,
            shuffle: None,
            operator_limit: 10_000_000,
            trace: false,
            statistics: false,
            migration: Migration::default(),
            #[cfg(feature = "direct")]
            stack_size: 256 << 10,
        }
    }
}
