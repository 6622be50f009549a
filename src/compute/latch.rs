//! Tells a process that a computation begun in an earlier instant is over.

use crate::scheduler::{MailSender, ReplyToken};
use crate::sync::Mutex;
use crate::trusted::{Engine, Runnable, Worker};
use std::sync::Arc;

pub(crate) struct Latch(Mutex<State>);

enum State {
    Running,
    Awaited(MailSender<Engine>, ReplyToken, Runnable),
    Finished,
}

impl Latch {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State::Running)))
    }

    /// Keeps the task of a suspended process until the work is over.
    pub(super) fn attach(&self, worker: &Worker, task: Runnable) {
        let mut state = self.0.lock();
        match *state {
            State::Running => *state = State::Awaited(worker.sender(), worker.reply_token(), task),
            _ => worker.push(task),
        }
    }

    pub(super) fn finish(&self) {
        let state = std::mem::replace(&mut *self.0.lock(), State::Finished);
        if let State::Awaited(sender, reply_token, node) = state {
            sender.deliver(reply_token, node);
        }
    }
}
