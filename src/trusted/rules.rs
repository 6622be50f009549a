//! What the core does when one of its rules is broken: it aborts, as a panic could be caught.

use std::mem::forget;

#[cold]
pub(super) fn internal_error(what: &str) -> ! {
    _ = std::panic::catch_unwind(|| eprintln!("downbeat: internal error: {what}; aborting"));
    std::process::abort()
}

/// Checks what code outside the core was asked to do.
#[inline(always)]
pub(super) fn require(holds: bool, otherwise: &str) {
    if !holds {
        internal_error(otherwise);
    }
}

/// Aborts unless it is forgotten.
pub(super) struct NoUnwinding;

impl Drop for NoUnwinding {
    fn drop(&mut self) {
        internal_error("the machine panicked");
    }
}

/// Runs a part of the machine that may not be left half done: that would keep a phase open
/// for ever, or free what other workers are using.
#[inline(always)]
pub(super) fn without_unwinding<R>(work: impl FnOnce() -> R) -> R {
    let (guard, result) = (NoUnwinding, work());
    forget(guard);
    result
}
