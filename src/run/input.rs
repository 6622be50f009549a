//! An emission by the host, made at the start of an instant.

use crate::error::{Error, Line, Misuse};
use crate::signal::{Origin, Refusal};
use crate::trusted::{Emitter, Place, Position, SignalRef};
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

trait Emission: Send {
    fn emit(self: Box<Self>, host: FromHost<'_>) -> Result<(), Box<Refusal>>;

    #[cfg(feature = "serde")]
    fn value(&self) -> &dyn std::any::Any;
}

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
struct FromHost<'a> {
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

impl Emitter<'_> {
    pub(crate) fn emit_inputs(self, inputs: &mut Vec<Input>) {
        let (leader, instant) = (self.worker(), self.worker().clock().instant);
        #[cfg(feature = "serde")]
        leader.note_inputs(inputs.iter().map(Input::signal));
        for (Input { emission, line, .. }, index) in inputs.drain(..).zip(0..) {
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
    }
}
