//! Tells a process that a computation begun in an earlier instant is over.

use crate::engine::tree::NodeRef;
use crate::engine::{Engine, Worker};
use crate::scheduler::{Courier, Errand};
use crate::sync::Mutex;
use std::sync::Arc;

pub(crate) struct Latch(Mutex<State>);

enum State {
    Running,
    Awaited(Courier<Engine>, Errand, NodeRef),
    Finished,
}

impl Latch {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State::Running)))
    }

    /// Leaves a suspended process with the latch, unless the work is over.
    pub(in crate::engine) fn attach(&self, worker: &Worker, node: NodeRef) -> bool {
        let mut state = self.0.lock();
        let running = matches!(*state, State::Running);
        if running {
            *state = State::Awaited(worker.courier(), worker.errand(), node);
        }
        running
    }

    pub(super) fn finish(&self) {
        let state = std::mem::replace(&mut *self.0.lock(), State::Finished);
        if let State::Awaited(courier, errand, node) = state {
            courier.deliver(errand, node);
        }
    }
}
