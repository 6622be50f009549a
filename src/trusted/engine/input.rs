//! An emission by the host, made at the start of an instant.

use super::Worker;
use crate::error::{Error, Line, Misuse};
use crate::trusted::order::Position;
use crate::trusted::signal::Broadcast;
use crate::trusted::signal::sealed::Erased;

pub(crate) struct Input {
    emit: Box<Emit>,
    event: Option<usize>,
}

type Emit = dyn FnOnce(&Worker, Position) + Send;

impl Input {
    pub(crate) fn new<S: Broadcast>(signal: &S, value: S::Emitted, line: Line) -> Self {
        let event = (!S::ORDERED).then(|| signal.handle().header().raw().addr().get());
        let signal = signal.to_handle();
        let emit = Box::new(move |worker: &Worker, position| {
            if worker.bind(signal.handle()) {
                worker.emit(&signal, value, position, line);
            } else {
                let instant = worker.clock().instant;
                worker
                    .fail(Some(position), Error::Misuse { instant, kind: Misuse::OtherRun, line });
            }
        });
        Self { emit, event }
    }

    /// A number that tells the signal from all others, if it is an event.
    pub(crate) fn event(&self) -> Option<usize> {
        self.event
    }

    #[inline]
    pub(super) fn emit(self, leader: &Worker, position: Position) {
        (self.emit)(leader, position);
    }
}
