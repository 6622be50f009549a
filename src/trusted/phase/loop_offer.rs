//! Lets idle workers join a loop that another worker is in the middle of.
//!
//! The owner never waits for a helper to come, only for those that came to
//! leave. So the loop may borrow from its owner's stack.

use super::{InPhase, Pool, Work, Worker};
use crate::sync::{AtomicU64, Ordering};
use crate::trusted::{raw::Phased, rules::without_unwinding, update::UpdateIf};

type Loop<'a, W> = &'a (dyn Fn(&Worker<W>) + Sync + 'a);

/// The parts of an offer's word: the helpers inside, whether more may come, and a serial number.
const HELPERS: u64 = OPEN - 1;
const OPEN: u64 = 1 << 16;
const SERIAL: u64 = OPEN << 1;

/// The loop that one worker has on offer, if any.
pub(super) struct LoopOffer<W: Work> {
    word: AtomicU64,
    /// Written by the owner while it is closed and empty, and read by those inside.
    work: Phased<Option<Loop<'static, W>>>,
}

impl<W: Work> LoopOffer<W> {
    pub(super) fn new() -> Self {
        Self { word: AtomicU64::new(0), work: Phased::new(None) }
    }
}

impl<W: Work> Pool<W> {
    /// The serial number of the loop that `worker` has on offer. A hint.
    #[inline]
    pub(crate) fn loop_at(&self, worker: usize) -> Option<u64> {
        // Relaxed: a hint.
        let word = self.loops[worker].word.load(Ordering::Relaxed);
        (word & OPEN != 0).then_some(word / SERIAL)
    }
}

impl<W: Work> Worker<W> {
    /// Calls `work` here, and on any worker that is idle meanwhile, each with its
    /// own worker. Returns once all the calls have.
    pub(crate) fn offer_loop(&self, work: Loop<'_, W>) {
        let offer = &self.pool().loops[self.index];
        if offer.work.get().is_some() {
            // A loop inside a loop: the outer one is there to help with.
            return work(self);
        }
        // SAFETY: only the lifetime changes, and `Withdrawal` waits for every helper, even
        // if `work` unwinds. The offer is closed and empty, so nobody reads the cell.
        unsafe { offer.work.replace(Some(std::mem::transmute::<Loop<W>, Loop<'static, W>>(work))) };
        let _withdrawal = Withdrawal(self, offer);
        // Release pairs with the Acquire in `join_loop`: a helper sees the loop and its data.
        offer.word.fetch_add(SERIAL | OPEN, Ordering::Release);
        self.announce_loop();
        work(self);
    }
}

impl<W: Work> InPhase<'_, W> {
    /// Takes part in the loop that `owner` has on offer, if it still has.
    /// Tells whether `owner` was left waiting for this worker alone.
    pub(crate) fn join_loop(&mut self, owner: usize) -> bool {
        let offer = &self.pool().loops[owner];
        let one_more = |word| (word & OPEN != 0).then_some(word + 1);
        // Acquire pairs with the Release in `offer_loop`.
        if offer.word.update_if(Ordering::Acquire, Ordering::Relaxed, one_more).is_err() {
            return false;
        }
        without_unwinding(|| offer.work.get().expect("an open offer has a loop")(self));
        // Release pairs with the Acquire in `Withdrawal`.
        offer.word.fetch_sub(1, Ordering::Release) & (OPEN | HELPERS) == 1
    }
}

/// Closes a worker's offer, and waits for the helpers to leave.
struct Withdrawal<'a, W: Work>(&'a Worker<W>, &'a LoopOffer<W>);

impl<W: Work> Drop for Withdrawal<'_, W> {
    fn drop(&mut self) {
        let Self(owner, offer) = *self;
        // Relaxed: `is_empty` does the ordering.
        offer.word.fetch_sub(OPEN, Ordering::Relaxed);
        // Acquire pairs with the Release in `join_loop`: the owner sees what helpers wrote.
        let is_empty = || offer.word.load(Ordering::Acquire) & HELPERS == 0;
        while !is_empty() {
            without_unwinding(|| owner.wait_for_helpers(is_empty));
        }
        // SAFETY: the offer is closed and empty.
        unsafe { offer.work.replace(None) };
    }
}
