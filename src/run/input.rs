//! Emissions that the leader makes as it opens a phase: the host's, and those that were sent ahead.

use crate::error::{Error, Line, Misuse};
use crate::signal::{Origin, Refusal};
use crate::trusted::{Emitter, Place, Position, SignalRef, Worker};
use crate::{AnySignal, Broadcast};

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
        Self(signal.address())
    }
}

pub(crate) trait Emission: Send {
    fn emit(self: Box<Self>, host: FromHost<'_>) -> Result<(), Box<Refusal>>;

    #[cfg(feature = "serde")]
    fn value(&self) -> &dyn std::any::Any {
        &()
    }
}

/// An emission that the leader makes for the run itself, and the line that has caused it.
pub(crate) type Arrival = (Box<dyn Emission>, Line);

impl<S: Broadcast + 'static> Emission for (S, S::Emitted) {
    fn emit(self: Box<Self>, host: FromHost<'_>) -> Result<(), Box<Refusal>> {
        let (signal, value) = *self;
        signal.deposit(value, host)
    }

    #[cfg(feature = "serde")]
    fn value(&self) -> &dyn std::any::Any {
        &self.1
    }
}

impl Input {
    pub(crate) fn new<S: Broadcast>(signal: &S, value: S::Emitted, line: Line) -> Self {
        let emission = Box::new((signal.to_handle(), value));
        Self { emission, signal: SignalId::of(signal), is_event: S::IS_EVENT, line }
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
}

#[derive(Clone, Copy)]
pub(crate) struct FromHost<'a> {
    leader: Emitter<'a>,
    position: Position,
    line: Line,
}

impl<'a> Origin<'a> for FromHost<'a> {
    fn emitter(self) -> Emitter<'a> {
        self.leader
    }

    fn position(self) -> Position {
        self.position
    }

    fn place(self) -> Place {
        self.position.place
    }

    fn line(self) -> Line {
        self.line
    }
}

impl Worker {
    #[inline]
    pub(crate) fn has_arrivals(&self) -> bool {
        !self.local.own.arrivals.borrow().is_empty()
    }
}

impl Emitter<'_> {
    /// And then the arrivals.
    pub(crate) fn emit_inputs(self, inputs: &mut Vec<Input>) {
        let (leader, instant) = (self.worker(), self.worker().clock().instant);
        #[cfg(feature = "serde")]
        if !inputs.is_empty() {
            leader.note_inputs(inputs.iter().map(Input::signal));
        }
        let mut arrivals = leader.local.own.arrivals.take();
        let inputs = inputs.drain(..).map(|input| (input.emission, input.line));
        for ((emission, line), index) in inputs.chain(arrivals.drain(..)).zip(0..) {
            let position = Position::host(index);
            let emitted = leader.call(|| emission.emit(FromHost { leader: self, position, line }));
            let fail = |error| leader.fail(Some(position), error);
            match emitted.map(|emitted| emitted.map_err(|refusal| *refusal)) {
                Ok(Ok(())) => {}
                Ok(Err(Refusal::OtherRun)) => fail(Error::misuse(instant, Misuse::OtherRun, line)),
                Ok(Err(Refusal::Outside(fault))) => fail(Error::world(Some(instant), fault, line)),
                Ok(Err(Refusal::Panic(panic))) | Err(panic) => leader.report_stray_panic(panic),
            }
        }
        *leader.local.own.arrivals.borrow_mut() = arrivals;
    }
}
