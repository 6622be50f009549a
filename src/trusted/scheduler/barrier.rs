//! Detects that a phase is over.
//!
//! Empty queues prove nothing: a stolen batch is in no queue, and a running
//! task may yet make others. So everything that can lead to work holds a
//! *token*: a worker with a task or a non-empty queue, a piece of mail, a
//! reply token. A token is made only by the holder of another, or by joining while
//! one exists, so a count of zero is final until the leader reopens.

use crate::sync::{AtomicU64, AtomicUsize, Ordering};
use crate::trusted::update::UpdateIf;

pub(crate) struct Barrier {
    tokens: AtomicUsize,
    /// Phases opened so far. Exact for the holder of a token; otherwise a hint,
    /// from which helpers learn that the pool is in use.
    phases: AtomicU64,
}

impl Barrier {
    pub(crate) fn new() -> Self {
        Self { tokens: AtomicUsize::new(0), phases: AtomicU64::new(0) }
    }

    /// Opens a phase and gives the leader its token.
    #[inline]
    pub(crate) fn open(&self) {
        // Relaxed: it has one writer, and the Release below publishes it.
        self.phases.store(self.phases() + 1, Ordering::Relaxed);
        // Release pairs with the Acquire in `try_join`: a thief sees all that
        // the leader wrote between phases. SeqCst also orders this before the
        // leader counts the lookouts, against `Worker::lie_dormant`.
        self.tokens.swap(1, Ordering::SeqCst);
    }

    /// Makes a token. The caller holds one.
    #[inline]
    pub(crate) fn mint(&self) {
        // Relaxed: the caller's own `leave` comes later, so the count stays above zero.
        self.tokens.fetch_add(1, Ordering::Relaxed);
    }

    /// Takes a token if a phase is open. It need not be the phase that the
    /// caller last saw.
    pub(crate) fn try_join(&self) -> bool {
        // Acquire pairs with the Release in `open`, through the updates since.
        self.tokens
            .update_if(Ordering::Acquire, Ordering::Relaxed, |tokens| {
                (tokens > 0).then_some(tokens + 1)
            })
            .is_ok()
    }

    /// Returns a token, and tells whether it was the last.
    #[inline]
    pub(crate) fn leave(&self) -> bool {
        // Release pairs with the Acquire in `is_closed`, and with this Acquire
        // when the leader leaves last: it sees all that was written in the phase.
        self.tokens.fetch_sub(1, Ordering::AcqRel) == 1
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.tokens.load(Ordering::Acquire) == 0
    }

    #[inline]
    pub(crate) fn phases(&self) -> u64 {
        // Relaxed: see `open`.
        self.phases.load(Ordering::Relaxed)
    }
}
