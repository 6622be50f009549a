//! Each operator's protocol, written once for both styles.
//!
//! A style admits the operator, calls [`Operator::begin`], and then suspends in
//! its own way and calls [`Operator::resume`] until there is an answer.

#[cfg(feature = "serde")]
mod checkpoint;
mod compute;
mod for_each;
mod group;
mod query;
mod random;
mod scope;
mod time;
mod wait;

pub use group::Group;
pub use random::Stream;

#[cfg(feature = "serde")]
pub(crate) use checkpoint::{Progress, Restore};
pub(crate) use compute::Compute;
pub(crate) use scope::Scoped;
pub(crate) use time::{Halt, Pause};
pub(crate) use wait::{Next, Present, WaitAny, WaitImmediate, WaitValue};

use crate::trusted::engine::Here;

pub(crate) trait Operator: Sized {
    type Output;

    /// Answers at once, or returns `None` having set the process's wait or refused it.
    ///
    /// # Safety
    /// The process has no wait. Unless the operator is [`Forgettable`], the process
    /// runs none of its own code until it has the answer or is doomed.
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Self::Output>;

    /// As `begin`, for a caller that can tell whether it had to suspend. That must
    /// not depend on what other processes have done so far in this instant.
    ///
    /// # Safety
    /// As for `begin`.
    #[inline]
    unsafe fn begin_polled(&mut self, here: Here<'_>) -> Option<Self::Output> {
        // SAFETY: the caller's promise.
        unsafe { self.begin(here) }
    }

    /// As `begin`, after a suspension.
    ///
    /// # Safety
    /// The last wait that this process set was set by this operator, and the
    /// process has suspended and been resumed, alive, since.
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Self::Output>;

    #[inline]
    fn map<T, F: Fn(Self::Output) -> T + Send>(self, convert: F) -> Map<Self, F> {
        Map { operator: self, convert }
    }
}

/// An operator that may be a future, which can be forgotten once it has begun.
///
/// # Safety
/// It lends the machine nothing that it borrows.
pub(crate) unsafe trait Forgettable: Operator {}

// SAFETY: `convert` stays with the operator.
unsafe impl<T, O: Forgettable, F: Fn(O::Output) -> T> Forgettable for Map<O, F> {}

pub(crate) struct Map<O, F> {
    operator: O,
    convert: F,
}

impl<T, O: Operator, F: Fn(O::Output) -> T> Operator for Map<O, F> {
    type Output = T;

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<T> {
        // SAFETY: the caller's promise.
        unsafe { self.operator.begin(here) }.map(&self.convert)
    }

    #[inline]
    unsafe fn begin_polled(&mut self, here: Here<'_>) -> Option<T> {
        // SAFETY: the caller's promise.
        unsafe { self.operator.begin_polled(here) }.map(&self.convert)
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<T> {
        // SAFETY: the caller's promise.
        unsafe { self.operator.resume(here) }.map(&self.convert)
    }
}

/// The result of a construct that nothing but an enclosing watch can preempt.
#[inline]
pub(crate) fn unpreempted<T>(result: Option<T>) -> T {
    result.expect("only `watch` and `timeout` outlive the preemption of their body")
}
