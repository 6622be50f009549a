//! Each operator's protocol, written once for both styles.
//!
//! A style admits the operator, calls [`Operator::begin`], and then suspends in
//! its own way and calls [`Operator::resume`] until there is an answer.
#![allow(unsafe_code)]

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
    fn begin(&mut self, here: Here<'_>) -> Option<Self::Output>;

    /// As `begin`, after a suspension.
    ///
    /// # Safety
    /// The last wait that this process set was set by this operator, and the
    /// process has suspended and been resumed, alive, since.
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Self::Output>;

    #[inline]
    fn map<T, F: Fn(Self::Output) -> T>(self, convert: F) -> Map<Self, F> {
        Map { operator: self, convert }
    }
}

pub(crate) struct Map<O, F> {
    operator: O,
    convert: F,
}

impl<T, O: Operator, F: Fn(O::Output) -> T> Operator for Map<O, F> {
    type Output = T;

    #[inline]
    fn begin(&mut self, here: Here<'_>) -> Option<T> {
        self.operator.begin(here).map(&self.convert)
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
