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
pub(crate) struct Link {
    place: Cell<Place>,
    /// Null unless it is parked. Then its frontier, marked with `ON_FRONTIER`, until `withdraw`
    /// fills in the next newer waiter: a push cannot touch its neighbour. Or else the
    /// audience that it is in, marked with `IN_AUDIENCE`.
    back: Cell<*mut ()>,
}

const ON_FRONTIER: usize = 1;
const IN_AUDIENCE: usize = 2;

/// A waiter is on a frontier or in a list, never both.
#[derive(Clone, Copy)]
union Place {
    older: Option<Ptr<Link>>,
    slot: ListSlot,
}

impl Default for Link {
    #[inline]
    fn default() -> Self {
        Self {
            place: Cell::new(Place { slot: ListSlot::default() }),
            back: Cell::new(ptr::null_mut()),
        }
    }
}

impl Link {
    /// # Safety
    /// It has not joined a list since it was parked.
    #[inline]
    unsafe fn older(&self) -> Option<Ptr<Self>> {
        // SAFETY: the caller's promise.
        unsafe { self.place.get().older }
    }

    #[inline]
    fn set_older(&self, older: Option<Ptr<Self>>) {
        // Over a slot, so that every byte is defined even where a pointer is shorter.
        let mut place = Place { slot: ListSlot::default() };
        place.older = older;
        self.place.set(place);
    }

    /// The frontier that it is parked on, unless that has given way to a newer waiter.
    #[inline]
    fn frontier(&self) -> Option<Ptr<Frontier>> {
        let back = self.back.get();
        let frontier = NonNull::new(back.map_addr(|address| address & !ON_FRONTIER).cast());
        // SAFETY: the promise of `park`.
        frontier.filter(|_| back.addr() & ON_FRONTIER != 0).map(|at| unsafe { Ptr::new(at) })
    }
}

impl Listed for Link {
    #[inline]
    fn slot(&self) -> ListSlot {
        // SAFETY: all its bytes are always defined, and any are a slot.
        unsafe { self.place.get().slot }
    }

    #[inline]
    fn set_slot(&self, slot: ListSlot) {
        self.place.set(Place { slot });
    }

    #[inline]
    fn set_index(&self, index: u32) {
        self.set_slot(ListSlot { index, ..self.slot() });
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
    /// Until `link` is released or withdrawn, this frontier stays alive and `link` is in no list.
    #[inline]
    pub(crate) unsafe fn park(&self, link: Ptr<Link>) -> bool {
        link.back.set(ptr::from_ref(self).cast_mut().map_addr(|at| at | ON_FRONTIER).cast());
        let head = &self.head;
        // Acquire, here and on failure, pairs with the Release in `release`.
        let mut seen = head.load(Ordering::Acquire);
        while seen != PRESENT {
            link.set_older(waiter(seen));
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
        link.back.set(ptr::null_mut());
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
                // SAFETY: it was parked until the swap.
                next = unsafe { link.older() };
                link.back.set(ptr::null_mut());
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
        !self.back.get().is_null()
    }

    /// What another waiter is parked for in its place, if any.
    #[inline]
    pub(crate) fn audience(self) -> Option<Ptr<()>> {
        let back = self.back.get();
        let audience = NonNull::new(back.map_addr(|address| address & !IN_AUDIENCE));
        // SAFETY: it came from a `Ptr`, in `set_audience`.
        audience.filter(|_| back.addr() & IN_AUDIENCE != 0).map(|at| unsafe { Ptr::new(at) })
    }

    /// For one that is on no frontier itself. An audience is aligned as a link is.
    #[inline]
    pub(crate) fn set_audience(self, audience: Option<Ptr<()>>) {
        let marked = |audience: Ptr<()>| audience.raw().as_ptr().map_addr(|at| at | IN_AUDIENCE);
        self.back.set(audience.map_or(ptr::null_mut(), marked));
    }

    /// Takes a waiter that is in no audience off its frontier, and tells whether it was on one.
    /// Between phases only. Amortised constant time.
    pub(crate) fn withdraw(self) -> bool {
        if !self.is_parked() {
            return false;
        }
        // SAFETY: this is asked only of waiters that are parked.
        let older_than = |link: Self| unsafe { link.older() };
        // Waiters without a back link are the newest: those pushed since the last walk.
        // Relaxed, here and below: between phases there is one thread.
        let mut cursor = self.frontier().and_then(|on| waiter(on.head.load(Ordering::Relaxed)));
        while let Some(link) = cursor {
            cursor = older_than(link).filter(|older| older.frontier().is_some());
            cursor.inspect(|older| older.back.set(word(Some(link)).cast()));
        }
        let older = older_than(self);
        if let Some(frontier) = self.frontier() {
            frontier.head.store(word(older), Ordering::Relaxed);
        } else if let Some(newer) = waiter(self.back.get().cast()) {
            newer.set_older(older);
        }
        let back = self.back.replace(ptr::null_mut());
        older.inspect(|older| older.back.set(back));
        true
    }
}
