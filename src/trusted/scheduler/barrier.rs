//! Detects that a phase is over.
//!
//! Empty queues prove nothing: a stolen batch is in no queue, and a running
//! task may yet make others. So everything that can lead to work holds a
//! *token*: a worker with a task or a non-empty queue, a piece of mail, a
//! reply token. A token is made only by the holder of another, or by joining while
//! one exists, so a count of zero is final until the leader reopens.

use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use crate::trusted::update::UpdateIf;

/// Added to the count while the holder of the only token keeps others from joining.
const SEIZED: usize = 1 << (usize::BITS - 1);

pub(crate) struct Barrier {
    tokens: AtomicUsize,
    /// Phases opened so far. Exact for the holder of a token; otherwise a hint,
    /// from which helpers learn that the pool is in use.
    phases: AtomicU64,
    /// Work has been done that the opening did not start. It shares the line that both sides hold.
    helped: AtomicBool,
}

impl Barrier {
    pub(crate) fn new() -> Self {
        Self {
            tokens: AtomicUsize::new(0),
            phases: AtomicU64::new(0),
            helped: AtomicBool::new(false),
        }
    }

    /// Opens a phase and gives the leader its token.
    #[inline]
    pub(crate) fn open(&self) {
        // Relaxed: it has one writer, and the Release below publishes it.
        self.phases.store(self.phases() + 1, Ordering::Relaxed);
        // Release pairs with the Acquire in `try_join`: a thief sees all that
        // the leader wrote between phases. SeqCst also orders this before the
        // leader counts the dormant: see `dormancy`.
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
        // Acquire pairs with the Release in `open` or `alone`, through the updates since.
        self.tokens
            .update_if(Ordering::Acquire, Ordering::Relaxed, |tokens| {
                (tokens > 0 && tokens < SEIZED).then_some(tokens + 1)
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

    /// Call before returning a token that came by mail or by joining.
    #[inline]
    pub(crate) fn note_help(&self) {
        // Relaxed, here and below: `leave` orders it.
        self.helped.store(true, Ordering::Relaxed);
    }

    /// Whether help has been noted since the last call. Between phases.
    #[inline]
    pub(crate) fn take_helped(&self) -> bool {
        let helped = self.helped.load(Ordering::Relaxed);
        if helped {
            self.helped.store(false, Ordering::Relaxed);
        }
        helped
    }

    /// Runs `work` while nobody can join, if the caller holds the only token and no help is noted.
    #[inline]
    pub(crate) fn alone<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        self.seize(1, || (!self.helped.load(Ordering::Relaxed)).then(work))?
    }

    /// Runs `work` while nobody can join, if there are no tokens but the `held` of the caller.
    #[inline]
    pub(crate) fn seize<R>(&self, held: usize, work: impl FnOnce() -> R) -> Option<R> {
        // Acquire pairs with the Release in `leave`: the caller sees all that others did.
        self.tokens
            .compare_exchange(held, held + SEIZED, Ordering::Acquire, Ordering::Relaxed)
            .ok()?;
        let result = Some(work());
        // Release pairs with the Acquire in `try_join`: a later joiner sees `work`.
        self.tokens.fetch_sub(SEIZED, Ordering::Release);
        result
    }
}
