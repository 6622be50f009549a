//! Tells a process that a computation begun in an earlier instant is over.

use crate::scheduler::{MailSender, ReplyToken};
use crate::sync::Mutex;
use crate::trusted::engine::tree::NodeRef;
use crate::trusted::engine::{Engine, Worker};
use crate::trusted::phase::Runnable;
use std::sync::Arc;

pub(crate) struct Latch(Mutex<State>);

enum State {
    Running,
    Awaited(MailSender<Engine>, ReplyToken, Runnable<NodeRef>),
    Finished,
}

impl Latch {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State::Running)))
    }

    /// Leaves a suspended process with the latch, unless the work is over.
    pub(in crate::trusted::engine) fn attach(&self, worker: &Worker, node: NodeRef) -> bool {
        let mut state = self.0.lock();
        let running = matches!(*state, State::Running);
        if running {
            *state = State::Awaited(worker.sender(), worker.reply_token(), worker.task(node));
        }
        running
    }

    pub(super) fn finish(&self) {
        let state = std::mem::replace(&mut *self.0.lock(), State::Finished);
        if let State::Awaited(sender, reply_token, node) = state {
            sender.deliver(reply_token, node);
        }
    }
}
