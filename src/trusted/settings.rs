//! A runtime's settings. One of them is unsafe, and so is made here.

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
    /// Processes that would stay on their first worker may move after all.
    pub(super) migrate: bool,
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
            migrate: false,
            #[cfg(feature = "direct")]
            stack_size: 256 << 10,
        }
    }
}

#[cfg(feature = "direct")]
impl crate::Builder {
    /// Lets workers steal direct processes that have already started, which
    /// evens out uneven work.
    ///
    /// # Safety
    /// A direct process may then change thread at any operator that can suspend.
    /// In every program that this runtime runs, across such an operator, no direct
    /// process may
    ///
    /// - hold a value that is not `Send` and is shared with its thread or tied to
    ///   it, such as an `Rc` cloned from a thread-local, `rand::rng()` or a
    ///   `MutexGuard`; nor
    /// - use a thread-local both before and after in one function, or in
    ///   functions that can be inlined into one, since the compiler may keep its
    ///   address. That includes the thread-locals of libraries: `errno`,
    ///   `thread::current`, printing, and the seeds of `HashMap::new`.
    pub unsafe fn migrate_stacks(mut self) -> Self {
        self.settings.migrate = true;
        self
    }
}
