//! The one setting that is unsafe.

/// Whether direct processes that have started may change thread.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Migration(pub(super) bool);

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
        self.settings.migration = Migration(true);
        self
    }
}
