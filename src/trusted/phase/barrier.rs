//! Detects that a phase is over.
//!
//! Empty queues prove nothing: a stolen batch is in no queue, and a running
//! task may yet make others. So everything that can lead to work holds a
//! [`Token`]: a worker with a task or a non-empty queue, a piece of mail, a
//! reply token. A token is made only while another exists, so a count of zero
//! is final until the leader reopens.

use super::require;
use crate::sync::{AtomicU64, Ordering};
use crate::trusted::{raw::Unique, update::UpdateIf};
use std::num::NonZeroU64;

/// How many stamps a pool draws at a time, so that pools seldom meet.
const STAMPS: u64 = 1 << 20;

/// The stamps drawn so far. Not from `sync`: only uniqueness matters.
static DRAWN: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);

/// One count of a barrier, which keeps a phase open. It holds that phase's stamp.
#[must_use = "the phase stays open until the token is returned"]
pub(crate) struct Token(NonZeroU64, Unique);

#[derive(Default)]
pub(crate) struct Barrier {
    tokens: AtomicU64,
    stamp: AtomicU64,
}

impl Barrier {
    /// Opens a phase and gives the leader its token.
    ///
    /// # Safety
    /// The caller is the leader, has seen the last phase closed, and is done with the workers.
    #[inline]
    pub(crate) unsafe fn open(&self) -> Token {
        let last = self.stamp();
        // Relaxed: only uniqueness matters.
        let last =
            if last % STAMPS > 0 { last } else { DRAWN.fetch_add(STAMPS, Ordering::Relaxed) };
        // Relaxed: it has one writer, and the Release below publishes it.
        self.stamp.store(last + 1, Ordering::Relaxed);
        // Release pairs with the Acquire in `try_join`: a thief sees all that
        // the leader wrote between phases. SeqCst also orders this before the
        // leader counts the dormant: see `scheduler::dormancy`.
        self.tokens.swap(1, Ordering::SeqCst);
        self.token()
    }

    /// # Safety
    /// A token of this barrier is held until this returns.
    #[inline]
    pub(crate) unsafe fn mint(&self) -> Token {
        // Relaxed: that token's `leave` comes later, so the count stays above zero.
        self.tokens.fetch_add(1, Ordering::Relaxed);
        self.token()
    }

    /// Takes a token if a phase is open. It need not be the phase that the
    /// caller last saw.
    pub(crate) fn try_join(&self) -> Option<Token> {
        let one_more = |tokens| (tokens > 0).then_some(tokens + 1);
        // Acquire pairs with the Release in `open`, through the updates since.
        self.tokens.update_if(Ordering::Acquire, Ordering::Relaxed, one_more).ok()?;
        Some(self.token())
    }

    /// Returns a token, and tells whether it was the last.
    #[inline]
    pub(crate) fn leave(&self, token: Token) -> bool {
        self.admit(&token);
        // Release pairs with the Acquire in `is_closed`, and with this Acquire
        // when the leader leaves last: it sees all that was written in the phase.
        self.tokens.fetch_sub(1, Ordering::AcqRel) == 1
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.tokens.load(Ordering::Acquire) == 0
    }

    /// The number of the latest phase, which no other phase of any pool has had, or 0 before
    /// the first. Exact for the holder of a token; otherwise a hint that the pool is in use.
    #[inline]
    pub(crate) fn stamp(&self) -> u64 {
        // Relaxed: see `open`.
        self.stamp.load(Ordering::Relaxed)
    }

    /// Checks that `token` is one of this barrier's, and gives its stamp.
    #[inline]
    pub(super) fn admit(&self, token: &Token) -> u64 {
        require(token.0.get() == self.stamp(), "a token is of another pool");
        token.0.get()
    }

    /// For a count that has just been added.
    #[inline]
    fn token(&self) -> Token {
        Token(NonZeroU64::new(self.stamp()).expect("a phase is open"), Unique)
    }
}
