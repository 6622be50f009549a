//! Lets a thread outside the pool hand tasks back to the workers.

use super::mail::Mail;
use super::{Pool, Task, Token, Work, Worker};
use crate::sync::Ordering;
use std::sync::Arc;

/// Keeps the phase open until a [`MailSender`] delivers a task with it.
pub(crate) struct ReplyToken {
    token: Token,
    from: usize,
}

/// Wakes nobody until it is dropped: while its thread has more to do, a worker
/// would only take the core from it. Meanwhile, lookouts pass deliveries on between naps.
pub(crate) struct MailSender<W: Work> {
    /// Owned, since the run may end between a delivery and the wake-up.
    pool: Arc<Pool<W>>,
}

impl<W: Work> Worker<W> {
    #[inline]
    pub(crate) fn reply_token(&self) -> ReplyToken {
        ReplyToken { token: self.mint(), from: self.index() }
    }

    pub(crate) fn sender(&self) -> MailSender<W> {
        // Relaxed: a hint.
        self.pool().shared.senders.fetch_add(1, Ordering::Relaxed);
        MailSender {
            pool: self.pool().shared.owner.upgrade().expect("the scheduler owns the pool"),
        }
    }
}

impl<W: Work> MailSender<W> {
    pub(crate) fn pool(&self) -> Arc<Pool<W>> {
        Arc::clone(&self.pool)
    }

    /// Hands `task` and `reply_token` to the worker that made it.
    #[inline]
    pub(crate) fn deliver(&self, reply_token: ReplyToken, task: Task<W>) {
        let ReplyToken { token, from } = reply_token;
        self.pool.shared.peers[from].mailbox.push(token, Mail::Task(task));
    }
}

impl<W: Work> Drop for MailSender<W> {
    fn drop(&mut self) {
        // Relaxed: a hint.
        self.pool.shared.senders.fetch_sub(1, Ordering::Relaxed);
        self.pool.wake_addressees();
    }
}

impl<W: Work> Pool<W> {
    pub(crate) fn has_senders(&self) -> bool {
        // Relaxed: a hint.
        self.shared.senders.load(Ordering::Relaxed) > 0
    }

    pub(crate) fn wake_addressees(&self) {
        for peer in self.shared.peers.iter().filter(|peer| !peer.mailbox.is_empty()) {
            peer.sleep.wake();
        }
    }
}
