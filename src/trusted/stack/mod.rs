//! Stacks with a guard page. Each is an owning handle, which [`crate::memory`] keeps for reuse.

#[cfg(unix)]
mod overflow;
#[cfg_attr(target_os = "linux", path = "mapped.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;

pub(crate) use overflow::prepare_thread;
pub(super) use overflow::watch_stack;
pub(crate) use system::*;

#[cfg(not(unix))]
mod overflow {
    //! Without signals, an overflow is reported by the system.
    pub(crate) fn prepare_thread() {}
    pub(crate) fn watch_stack(_limit: usize) {}
}

/// What the system would not give a new stack.
pub(crate) enum Refusal {
    Memory(std::io::Error),
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    Guard(std::io::Error),
}
