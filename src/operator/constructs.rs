//! The futures of the constructs that start children.

use crate::Group;
use crate::error::Line;
use crate::trusted::{Operation, Registry, Scoped};
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

/// The result of a construct that nothing but an enclosing watch can preempt.
#[inline]
pub(crate) fn unpreempted<T>(result: Option<T>) -> T {
    result.expect("only `watch` and `timeout` outlive the preemption of their body")
}

/// Such a construct, whose result is then converted.
pub(crate) struct Map<T, F>(Operation<Scoped<'static, T>>, F);

impl<T, F> Map<T, F> {
    #[inline]
    pub(crate) fn new<R>(construct: Scoped<'static, T>, line: Line, convert: F) -> Self
    where
        F: Fn(T) -> R,
    {
        Self(Operation::construct(construct, line), convert)
    }
}

impl<T, R, F: Fn(T) -> R + Unpin> Future for Map<T, F> {
    type Output = R;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<R> {
        Pin::new(&mut self.0).poll(context).map(|result| self.1(unpreempted(result)))
    }
}

/// The future of [`parallel_each`](crate::AsyncCx::parallel_each) and
/// [`group`](crate::AsyncCx::group). It borrows nothing from their arguments.
#[must_use = "an operator does nothing until it is awaited"]
pub struct Fork<T>(Operation<Scoped<'static, T>>);

impl<T> Fork<T> {
    #[inline]
    pub(crate) fn new(construct: Scoped<'static, T>, line: Line) -> Self {
        Self(Operation::construct(construct, line))
    }
}

impl<T> Future for Fork<T> {
    type Output = T;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        Pin::new(&mut self.0).poll(context).map(unpreempted)
    }
}

impl<T> fmt::Debug for Fork<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fork").finish_non_exhaustive()
    }
}

impl fmt::Debug for Group<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Group").finish_non_exhaustive()
    }
}

// No panic happens under its lock.
impl std::panic::RefUnwindSafe for Registry {}
