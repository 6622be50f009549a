//! A presence flag and its lock-free list of waiters, in one atomic word.
//!
//! The word is null (absent), the newest waiter (absent), or `PRESENT`. A
//! waiter is pushed only while the word is not `PRESENT`, and an emitter takes
//! the whole list in the swap that sets it, so each waiter either is taken by
//! the emitter or sees the presence itself.

use super::subscribers::{ListSlot, Listed};
use crate::sync::{AtomicPtr, Cell, Ordering};
use crate::trusted::raw::Ptr;
use std::ptr::{self, NonNull};

const PRESENT: *mut Link = ptr::without_provenance_mut(1);

/// The part of a waiter that a signal knows.
#[derive(Default)]
pub(crate) struct Link {
    older: Cell<Option<Ptr<Link>>>,
    /// Filled in lazily by `withdraw`: a push cannot touch its neighbour.
    newer: Cell<Option<Ptr<Link>>>,
    parked_on: Cell<Option<Ptr<Frontier>>>,
    slot: ListSlot,
}

impl Listed for Link {
    #[inline]
    fn slot(&self) -> &ListSlot {
        &self.slot
    }
}

pub(crate) struct Frontier {
    head: AtomicPtr<Link>,
}

#[inline]
fn waiter(word: *mut Link) -> Option<Ptr<Link>> {
    // SAFETY: any other word was put there by `park`, from a `Ptr` that stays
    // valid until the waiter is released or withdrawn.
    NonNull::new(word).filter(|_| word != PRESENT).map(|link| unsafe { Ptr::new(link) })
}

#[inline]
fn word(waiter: Option<Ptr<Link>>) -> *mut Link {
    waiter.map_or(ptr::null_mut(), |link| link.raw().as_ptr())
}

impl Frontier {
    #[inline]
    pub(crate) fn new(present: bool) -> Self {
        Self { head: AtomicPtr::new(if present { PRESENT } else { ptr::null_mut() }) }
    }

    #[inline]
    pub(crate) fn is_present(&self) -> bool {
        // Acquire pairs with the Release in `release`: the value is there to read.
        self.head.load(Ordering::Acquire) == PRESENT
    }

    /// Parks `link`, which another thread may then resume at once. Returns
    /// false, and keeps nothing, if the signal is present.
    ///
    /// # Safety
    /// This frontier must stay alive until `link` is released or withdrawn.
    #[inline]
    pub(crate) unsafe fn park(&self, link: Ptr<Link>) -> bool {
        // SAFETY: the caller's promise.
        link.parked_on.set(Some(unsafe { Ptr::new(NonNull::from(self)) }));
        link.newer.set(None);
        let head = &self.head;
        // Acquire, here and on failure, pairs with the Release in `release`.
        let mut seen = head.load(Ordering::Acquire);
        while seen != PRESENT {
            link.older.set(waiter(seen));
            // Release pairs with the Acquire in `release`: the emitter sees the
            // waiter as it was suspended.
            match head.compare_exchange(
                seen,
                word(Some(link)),
                Ordering::Release,
                Ordering::Acquire,
            ) {
                Ok(_) => return true,
                Err(newer) => seen = newer,
            }
        }
        link.parked_on.set(None);
        false
    }

    /// Sets the presence. The one caller that finds it unset gets the waiters,
    /// newest first.
    #[inline]
    pub(crate) fn release(&self) -> Option<impl Iterator<Item = Ptr<Link>> + use<>> {
        // Release pairs with the Acquire in `is_present` and `park`; Acquire
        // with the Release in `park`.
        let head = self.head.swap(PRESENT, Ordering::AcqRel);
        let mut next = waiter(head);
        (head != PRESENT).then(|| {
            std::iter::from_fn(move || {
                // Read before it is handed out, for it may then run and park again.
                let link = next?;
                next = link.older.get();
                link.parked_on.set(None);
                Some(link)
            })
        })
    }

    /// Clears a presence that is set. Not during the open phase.
    #[inline]
    pub(crate) fn clear(&self) {
        // Relaxed: the barrier orders this against both neighbouring instants.
        self.head.store(ptr::null_mut(), Ordering::Relaxed);
    }
}

impl Ptr<Link> {
    /// Between phases, or for its owner.
    #[inline]
    pub(crate) fn is_parked(self) -> bool {
        self.parked_on.get().is_some()
    }

    /// Takes this waiter off its frontier, and tells whether it was on one.
    /// Between phases only. Amortised constant time.
    pub(crate) fn withdraw(self) -> bool {
        let Some(frontier) = self.parked_on.take() else { return false };
        // Relaxed, here and below: between phases there is one thread.
        let mut cursor = waiter(frontier.head.load(Ordering::Relaxed));
        // Waiters without a back link are those pushed since the last withdrawal.
        while let Some(link) = cursor {
            cursor = link.older.get().filter(|older| older.newer.replace(Some(link)).is_none());
        }
        let (older, newer) = (self.older.get(), self.newer.get());
        if let Some(older) = older {
            older.newer.set(newer);
        }
        match newer {
            Some(newer) => newer.older.set(older),
            None => frontier.head.store(word(older), Ordering::Relaxed),
        }
        true
    }
}
