//! A presence flag and its lock-free list of waiters, in one atomic word.
//!
//! The word is null (absent), the newest waiter (absent), or `PRESENT`. A
//! waiter is pushed only while the word is not `PRESENT`, and an emitter takes
//! the whole list in the swap that sets it, so each waiter either is taken by
//! the emitter or sees the presence itself.

use super::subscribers::{ListSlot, Listed};
use crate::sync::{AtomicPtr, Cell, Ordering};
use crate::trusted::raw::{Ptr, Ref};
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

    /// What `back` points to, if it has this `mark`.
    #[inline]
    fn marked<T>(&self, mark: usize) -> Option<Ptr<T>> {
        let back = Some(self.back.get()).filter(|back| back.addr() & mark != 0)?;
        NonNull::new(back.map_addr(|address| address & !mark).cast()).map(Ptr::new)
    }

    /// Between phases, or for its owner.
    #[inline]
    pub(crate) fn is_parked(&self) -> bool {
        !self.back.get().is_null()
    }

    /// What another waiter is parked for in its place, if any.
    #[inline]
    pub(crate) fn audience<T>(&self) -> Option<Ptr<T>> {
        self.marked(IN_AUDIENCE)
    }

    /// For one that is on no frontier itself. An audience is aligned as a link is.
    #[inline]
    pub(crate) fn set_audience(&self, audience: Option<Ptr<()>>) {
        let marked = |audience: Ptr<()>| audience.raw().as_ptr().map_addr(|at| at | IN_AUDIENCE);
        self.back.set(audience.map_or(ptr::null_mut(), marked));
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
    NonNull::new(word).filter(|_| word != PRESENT).map(Ptr::new)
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
    /// Until `link` is released or withdrawn, both stay alive, and `link` is in no list.
    #[inline]
    pub(crate) unsafe fn park(&self, link: Ref<'_, Link>) -> bool {
        link.back.set(ptr::from_ref(self).cast_mut().map_addr(|at| at | ON_FRONTIER).cast());
        let (head, own) = (&self.head, word(Some(link.ptr())));
        // Acquire, here and on failure, pairs with the Release in `release`.
        let mut seen = head.load(Ordering::Acquire);
        while seen != PRESENT {
            link.set_older(waiter(seen));
            // Release pairs with the Acquire in `release`: the emitter sees the
            // waiter as it was suspended.
            match head.compare_exchange(seen, own, Ordering::Release, Ordering::Acquire) {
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
        // SAFETY: each was parked until the swap, and so is alive. Its link is read before it is
        // handed out, for it may then run and park again.
        let waiters = std::iter::from_fn(move || unsafe {
            let link = next?.get();
            next = link.older();
            link.back.set(ptr::null_mut());
            Some(link.ptr())
        });
        (head != PRESENT).then_some(waiters)
    }

    /// Clears a presence that is set. Not during the open phase.
    #[inline]
    pub(crate) fn clear(&self) {
        // Relaxed: the barrier orders this against both neighbouring instants.
        self.head.store(ptr::null_mut(), Ordering::Relaxed);
    }
}

impl Link {
    /// Takes a waiter that is in no audience off its frontier, and tells whether it was on one.
    /// Amortised constant time.
    ///
    /// # Safety
    /// No other thread touches the frontier or its waiters.
    pub(crate) unsafe fn withdraw(&self) -> bool {
        if !self.is_parked() {
            return false;
        }
        let frontier = |link: &Self| link.marked::<Frontier>(ON_FRONTIER);
        // SAFETY: all these are parked, and so they and their frontier are alive.
        // Relaxed, here and below: there is one thread.
        unsafe {
            // Waiters without a back link are the newest: those pushed since the last walk.
            let mut cursor =
                frontier(self).and_then(|on| waiter(on.get().head.load(Ordering::Relaxed)));
            while let Some(link) = cursor {
                cursor = link.get().older().filter(|older| frontier(&older.get()).is_some());
                cursor.inspect(|older| older.get().back.set(word(Some(link)).cast()));
            }
            let older = self.older();
            if let Some(frontier) = frontier(self) {
                frontier.get().head.store(word(older), Ordering::Relaxed);
            } else if let Some(newer) = waiter(self.back.get().cast()) {
                newer.get().set_older(older);
            }
            let back = self.back.replace(ptr::null_mut());
            older.inspect(|older| older.get().back.set(back));
        }
        true
    }
}
