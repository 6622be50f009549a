//! Waiting for signals.

use super::Reading;
use crate::trusted::{Answer, Operator, SignalRef, Suspension};
use crate::{AnySignal, Broadcast, Shared, Signal, World};
use std::any::Any;

/// The value that woke a process: kept for it if a guard held it back, else still in the signal.
#[inline(always)]
fn value_of<V>(answer: Answer, read: impl FnOnce() -> Option<Shared<V>>) -> Option<Shared<V>> {
    let value = if let Answer::Kept(kept) = answer { unbox(kept) } else { read() };
    Some(value.expect("a signal that woke a waiter has a value"))
}

#[cold]
#[expect(clippy::boxed_local, reason = "a wait has room for a thin pointer only")]
fn unbox<T: 'static>(kept: Box<Box<dyn Any + Send>>) -> Option<T> {
    (*kept).downcast().ok().map(|value| *value)
}

pub(crate) struct WaitValue<'a, S>(pub(crate) &'a S);

impl<S: Broadcast> Operator for WaitValue<'_, S> {
    type Output = Shared<S::Value>;

    #[inline(always)]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Self::Output> {
        let here = suspension.here();
        here.audit_read(Some(self.0.handle()), Reading::Value);
        if suspension.for_value(self.0.handle()) {
            here.leave_footprint(self.0);
        }
        None
    }

    #[inline(always)]
    fn resume(&mut self, answer: Answer, suspension: Suspension<'_>) -> Option<Self::Output> {
        suspension.here().follow_trail(self.0);
        value_of(answer, || suspension.here().read_last(self.0.source()))
    }
}

/// Makes a world present, and waits for its value.
pub(crate) struct Next<'a, W>(WaitValue<'a, W>);

impl<'a, W: World> Next<'a, W> {
    #[inline]
    pub(crate) fn new(world: &'a W) -> Self {
        Self(WaitValue(world))
    }
}

impl<W: World> Operator for Next<'_, W> {
    type Output = Shared<W::Value>;

    #[inline]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Self::Output> {
        self.0.0.make_world_present(suspension.here().emitter());
        self.0.begin(suspension)
    }

    #[inline]
    fn resume(&mut self, answer: Answer, suspension: Suspension<'_>) -> Option<Self::Output> {
        self.0.resume(answer, suspension)
    }
}

pub(crate) struct WaitImmediate<'a, T: 'static>(pub(crate) &'a Signal<T>);

impl<T: Send + Sync> Operator for WaitImmediate<'_, T> {
    type Output = Shared<T>;

    #[inline]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Shared<T>> {
        let value = suspension.here().read_current(self.0.event());
        if value.is_none() {
            return self.begin_polled(suspension);
        }
        suspension.here().audit_presence(self.0.event().source().handle());
        value
    }

    /// Suspends even if the event is present, or a poll would show that it is absent so far.
    #[inline]
    fn begin_polled(&mut self, suspension: Suspension<'_>) -> Option<Shared<T>> {
        let signal = self.0.event().source().handle();
        suspension.here().audit_presence(signal);
        suspension.for_presence(signal, true);
        None
    }

    #[inline]
    fn resume(&mut self, answer: Answer, suspension: Suspension<'_>) -> Option<Shared<T>> {
        value_of(answer, || suspension.here().read_current(self.0.event()))
    }
}

pub(crate) struct Present<'a>(pub(crate) &'a SignalRef);

impl Operator for Present<'_> {
    type Output = bool;

    #[inline]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<bool> {
        if !self.0.is_present() {
            return self.begin_polled(suspension);
        }
        suspension.here().audit_presence(self.0);
        suspension.here().bind(self.0).then_some(true)
    }

    #[inline]
    fn begin_polled(&mut self, suspension: Suspension<'_>) -> Option<bool> {
        suspension.here().audit_presence(self.0);
        suspension.for_presence(self.0, false);
        None
    }

    #[inline]
    fn resume(&mut self, answer: Answer, _: Suspension<'_>) -> Option<bool> {
        Some(!matches!(answer, Answer::Absent))
    }
}

pub(crate) struct WaitAny(Vec<SignalRef>);

impl WaitAny {
    pub(crate) fn new(signals: &[&dyn AnySignal]) -> Self {
        Self(signals.iter().map(|signal| signal.handle().clone()).collect())
    }
}

impl Operator for WaitAny {
    type Output = Vec<usize>;

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Vec<usize>> {
        self.0.iter().for_each(|signal| suspension.here().audit_presence(signal));
        if self.0.is_empty() {
            suspension.for_ever();
        } else if self.0.iter().all(|signal| suspension.here().bind(signal)) {
            suspension.for_any(std::mem::take(&mut self.0));
        }
        None
    }

    fn resume(&mut self, answer: Answer, _: Suspension<'_>) -> Option<Vec<usize>> {
        let Answer::Kept(present) = answer else { unreachable!("closure leaves an answer") };
        Some(*(*present).downcast().expect("the answer is a list of indices"))
    }
}
