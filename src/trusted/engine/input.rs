//! An emission by the host, made at the start of an instant.

use super::Worker;
use super::open::emit::FromHost;
use crate::error::{Error, Line, Misuse};
use crate::trusted::order::Position;
use crate::trusted::signal::{AnySignal, Broadcast, SignalRef};

pub(crate) struct Input {
    emission: Box<dyn Emission>,
    signal: SignalId,
    is_event: bool,
    line: Line,
}

/// Tells a signal from all others, for as long as a handle to it is held.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SignalId(usize);

impl SignalId {
    pub(crate) fn of(signal: &impl AnySignal) -> Self {
        Self::of_handle(signal.handle())
    }

    pub(crate) fn of_handle(signal: &SignalRef) -> Self {
        Self(signal.header().address())
    }
}

trait Emission: Send {
    fn emit(self: Box<Self>, worker: &Worker, position: Position, line: Line);

    #[cfg(feature = "serde")]
    fn value(&self) -> &dyn std::any::Any;
}

impl<S: Broadcast + 'static> Emission for (S, S::Emitted) {
    fn emit(self: Box<Self>, worker: &Worker, position: Position, line: Line) {
        let (signal, value) = *self;
        if worker.bind(signal.handle()) {
            let emitted = worker.emit(&signal, value, FromHost { leader: worker, position, line });
            emitted.unwrap_or_else(|error| worker.fail(Some(position), *error));
        } else {
            let instant = worker.clock().instant;
            worker.fail(Some(position), Error::misuse(instant, Misuse::OtherRun, line));
        }
    }

    #[cfg(feature = "serde")]
    fn value(&self) -> &dyn std::any::Any {
        &self.1
    }
}

impl Input {
    pub(crate) fn new<S: Broadcast>(signal: &S, value: S::Emitted, line: Line) -> Self {
        let emission = Box::new((signal.to_handle(), value));
        Self { emission, signal: SignalId::of(signal), is_event: !S::ORDERED, line }
    }

    pub(crate) fn signal(&self) -> SignalId {
        self.signal
    }

    /// Its signal, if that is an event.
    pub(crate) fn event(&self) -> Option<SignalId> {
        self.is_event.then_some(self.signal)
    }

    /// What it will emit, and where it was given.
    #[cfg(feature = "serde")]
    pub(crate) fn value(&self) -> (&dyn std::any::Any, Line) {
        (self.emission.value(), self.line)
    }

    #[inline]
    pub(super) fn emit(self, leader: &Worker, position: Position) {
        self.emission.emit(leader, position, self.line);
    }
}
