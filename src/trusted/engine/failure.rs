//! How an instant is failed, and how the machine itself never unwinds.

use super::tree::{Life, Step};
use super::{Here, Worker};
use crate::error::{Error, Line};
use crate::trusted::door::{Panic, message_of};
use crate::trusted::order::Position;
use crate::trusted::signal::SignalRef;

/// The payload with which the machine unwinds a process. It is not a failure.
pub(crate) struct Dying;

/// Aborts if it is dropped by a panic of the machine itself, which would leave
/// a phase open for ever, or free what other workers are using.
pub(crate) struct NoUnwinding;

impl NoUnwinding {
    #[inline]
    pub(in crate::trusted) fn during<R>(work: impl FnOnce() -> R) -> R {
        let guard = Self;
        let result = work();
        std::mem::forget(guard);
        result
    }
}

impl Drop for NoUnwinding {
    fn drop(&mut self) {
        internal_error("the machine panicked");
    }
}

/// For a broken rule of the core, after which nothing can be trusted.
#[cold]
pub(crate) fn internal_error(what: &str) -> ! {
    eprintln!("downbeat: internal error: {what}; aborting");
    std::process::abort()
}

impl Worker {
    /// Fails the instant. The scope of `position` must be retained.
    #[cold]
    pub(crate) fn fail(&self, position: Option<Position>, error: Error) {
        self.local.note(|notes| notes.failures.add(position, error));
    }

    #[cold]
    pub(super) fn note_second_emission(&self, signal: &SignalRef, line: Line) {
        self.local.note(|notes| notes.failures.add_repeated(signal, [line]));
    }

    #[cold]
    pub(crate) fn report_panic(&self, panic: Panic, position: Option<Position>, line: Line) {
        self.fail(position, Error::panic(self.clock().instant, message_of(panic), line));
    }

    /// Drops something that may own the last handle to a user's value.
    #[inline]
    pub(super) fn drop_caught<T>(&self, value: T) {
        self.local.door.discard(value);
    }

    /// Reports a panic that belongs to no process.
    #[cold]
    pub(super) fn report_stray_panic(&self, panic: Panic) {
        self.local.door.report(panic);
    }
}

impl Here<'_> {
    /// Fails the instant with a panic of this process, unless it is only dying.
    #[cold]
    pub(in crate::trusted) fn crash(self, panic: Panic) -> Step {
        if !panic.is::<Dying>() || self.life() == Life::Alive {
            self.worker.report_panic(panic, Some(self.retained_position()), self.node.line.get());
        }
        Step::Crashed
    }
}
