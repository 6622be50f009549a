//! Divides a slice among the workers that join its loop, on demand.
//!
//! Each takes pieces from the front of its own share. One that has run out takes
//! the back half of another's. So a worker mostly gets one long stretch, and the
//! same one in the next loop over the same data.

use super::{Work, Worker};
use crate::observe::timeline::Activity;
use crate::policy::loops::piece_length;
use crate::policy::waiting::{Wait, owner_wait};
use crate::sync::{Mutex, Ordering, TIMED, thread};
use crossbeam_utils::CachePadded;
use smallvec::SmallVec;
use std::time::Instant;

/// Some of a loop's items, and the index of the first.
pub(crate) struct Piece<'a, T> {
    pub(crate) start: usize,
    pub(crate) items: &'a mut [T],
}

impl<T> Piece<'_, T> {
    #[inline]
    pub(crate) fn indices(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.items.len()
    }

    fn empty() -> Self {
        Self { start: 0, items: &mut [] }
    }

    /// Leaves the first `length` items here, and gives the others.
    fn split_off(&mut self, length: usize) -> Self {
        let (front, back) = std::mem::take(&mut self.items).split_at_mut(length);
        self.items = front;
        Self { start: self.start + length, items: back }
    }
}

type Share<'a, T> = CachePadded<Mutex<Piece<'a, T>>>;

/// The pieces that fall to one worker.
pub(crate) struct Pieces<'s, 'a, T, W: Work> {
    worker: &'s Worker<W>,
    /// One for each worker; none if this one works alone, on `whole`.
    shares: &'s [Share<'a, T>],
    whole: Option<Piece<'a, T>>,
    total: usize,
}

impl<'a, T, W: Work> Pieces<'_, 'a, T, W> {
    fn take_own(&self) -> Option<Piece<'a, T>> {
        let mut share = self.shares.get(self.worker.index())?.lock();
        let left = share.items.len();
        if left == 0 {
            return None;
        }
        let length = if self.worker.is_shuffled() {
            let length = 1 + self.worker.random_below(left.div_ceil(4));
            if self.worker.random_below(2) == 0 {
                return Some(share.split_off(left - length));
            }
            length
        } else {
            piece_length(left, self.total, self.shares.len())
        };
        let rest = share.split_off(length);
        Some(std::mem::replace(&mut *share, rest))
    }

    fn steal(&self) -> Option<()> {
        let me = self.worker.index();
        let (before, from_me) = self.shares.split_at_checked(me)?;
        let stolen = from_me.iter().skip(1).chain(before).find_map(|victim| {
            let mut victim = victim.lock();
            let left = victim.items.len();
            (left > 0).then(|| victim.split_off(left / 2))
        })?;
        *self.shares[me].lock() = stolen;
        Some(())
    }
}

impl<'a, T, W: Work> Iterator for Pieces<'_, 'a, T, W> {
    type Item = Piece<'a, T>;

    fn next(&mut self) -> Option<Piece<'a, T>> {
        loop {
            if let Some(piece) = self.whole.take().or_else(|| self.take_own()) {
                return Some(piece);
            }
            self.steal()?;
        }
    }
}

impl<W: Work> Worker<W> {
    /// Calls `visit` on this worker and on any that are idle, with pieces that
    /// hold each of `items` once. Each call must take all its pieces.
    #[inline]
    pub(crate) fn split<'a, T: Send>(
        &self,
        items: &'a mut [T],
        visit: &(dyn Fn(&Self, Pieces<'_, 'a, T, W>) + Sync),
    ) {
        let (threads, total) = (self.pool().shared.peers.len(), items.len());
        let whole = Piece { start: 0, items };
        if total < 2 || (threads == 1 && !self.is_shuffled()) {
            let alone =
                || visit(self, Pieces { worker: self, shares: &[], whole: Some(whole), total });
            return if total < 2 { alone() } else { self.marked(Activity::Shared, alone) };
        }
        let mut whole = Some(whole);
        let share = |index| whole.take_if(|_| index == self.index()).unwrap_or_else(Piece::empty);
        self.share(total, (0..threads).map(share), visit);
    }

    #[inline]
    fn share<'a, T: Send>(
        &self,
        total: usize,
        shares: impl Iterator<Item = Piece<'a, T>>,
        visit: &(dyn Fn(&Self, Pieces<'_, 'a, T, W>) + Sync),
    ) {
        let shares: SmallVec<[Share<'a, T>; 4]> =
            shares.map(|share| Mutex::new(share).into()).collect();
        let items = &self.peer().items;
        // Relaxed: a hint with one writer.
        items.store(items.load(Ordering::Relaxed) + total as u64, Ordering::Relaxed);
        let shares = &shares[..];
        let work = |worker: &Self| visit(worker, Pieces { worker, shares, whole: None, total });
        self.marked(Activity::Shared, || self.offer_loop(&work));
    }

    /// Called once this worker has a loop on offer.
    #[inline]
    pub(crate) fn announce_loop(&self) {
        if self.queues.resting.get() {
            self.check_rest();
        }
        if self.is_shuffled() {
            self.pool().shared.peers.iter().for_each(|peer| peer.sleep.wake());
            thread::yield_now();
        }
    }

    /// Waits until the helpers in this worker's loop `have_left`.
    pub(crate) fn wait_for_helpers(&self, have_left: impl Fn() -> bool + Copy) {
        let since = TIMED.then(Instant::now);
        loop {
            match since.map(|since| owner_wait(since.elapsed())) {
                Some(Wait::Spin) => std::hint::spin_loop(),
                Some(Wait::Yield) => thread::yield_now(),
                _ => self.peer().sleep.sleep_unless(None, have_left),
            }
            if have_left() {
                return;
            }
        }
    }
}
