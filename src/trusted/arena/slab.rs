//! Sixty-three equal slots, and one word that says which are free.
//!
//! The word's top bit says that somebody *owns* the slab, by holding its [`Slab`]: only they take
//! slots. They give a full slab up, and the next worker to free a slot there adopts it. A slab that
//! nobody owns is freed by whoever frees its last slot.

use super::region::{Plot, Region};
use super::{GRAIN, LARGEST_SLOT, from_heap};
use crate::sync::{AtomicU64, Ordering};
use crate::trusted::raw::{CACHE_LINE, Ptr, Unique};
use crate::trusted::update::UpdateIf;
use std::alloc::{self, Layout};
use std::{ptr::NonNull, sync::Arc};

const SLOTS: usize = 63;
const OWNED: u64 = 1 << SLOTS;
const ALL_FREE: u64 = OWNED - 1;
/// So slots whose size is a multiple of a cache line share none.
const HEADER: usize = size_of::<Header>().next_multiple_of(CACHE_LINE);

struct Header {
    word: AtomicU64,
    /// None if the slab is an allocation of its own.
    region: Option<Arc<Region>>,
}

/// The right to take slots from a slab. Dropping it leaks the slab.
#[must_use]
pub(crate) struct Slab {
    header: Ptr<Header>,
    size: usize,
    /// The slots that it has claimed, and not yet handed out.
    claimed: u64,
    _unique: Unique,
}

/// Memory that nothing else uses.
pub(crate) struct Slot {
    pub(in crate::trusted) memory: NonNull<u8>,
    pub(in crate::trusted) size: usize,
    pub(in crate::trusted) index: u8,
    pub(in crate::trusted) _unique: Unique,
}

impl Slab {
    /// The layout of one whose slots have this `size`.
    pub(crate) fn layout(size: usize) -> Layout {
        assert!(size % GRAIN == 0 && size <= LARGEST_SLOT);
        Layout::from_size_align(HEADER + SLOTS * size, CACHE_LINE)
            .expect("it is small")
            .pad_to_align()
    }

    /// A slab of free slots: in the front of `rest` if that has room, and otherwise on the heap.
    pub(crate) fn new(size: usize, rest: Option<&mut Plot>) -> Self {
        let layout = Self::layout(size);
        // Only slabs are cut from a plot, so it starts at a cache line.
        let (memory, region) = match rest.and_then(|rest| rest.cut(layout.size())) {
            Some(plot) => (plot.memory(), Some(plot.region)),
            None => (from_heap(layout).unwrap_or_else(|| alloc::handle_alloc_error(layout)), None),
        };
        // SAFETY: the memory is unused, and has a slab's layout.
        unsafe { memory.cast().write(Header { word: AtomicU64::new(OWNED | ALL_FREE), region }) };
        Self { header: Ptr::new(memory.cast()), size, claimed: 0, _unique: Unique }
    }

    pub(crate) fn address(&self) -> usize {
        self.header.address()
    }

    fn word(&self) -> &AtomicU64 {
        // SAFETY: a slab lives while it is owned, or has a slot in use.
        unsafe { &self.header.raw().as_ref().word }
    }

    /// The lowest of the slots that it has claimed.
    #[inline(always)]
    pub(crate) fn take_slot(&mut self) -> Option<Slot> {
        let index = std::num::NonZero::new(self.claimed)?.trailing_zeros() as u8;
        self.claimed &= self.claimed - 1;
        // SAFETY: the slot is one of this slab's.
        let memory =
            unsafe { self.header.raw().cast().add(HEADER + usize::from(index) * self.size) };
        Some(Slot { memory, size: self.size, index, _unique: Unique })
    }

    /// Whether it must claim slots before it can hand one out.
    #[inline(always)]
    pub(crate) fn is_spent(&self) -> bool {
        self.claimed == 0
    }

    pub(crate) fn is_empty(&self) -> bool {
        // Relaxed: only a reason to call `give_up`.
        self.word().load(Ordering::Relaxed) == OWNED | ALL_FREE
    }

    /// Claims all free slots; or, if it then has none, gives the slab up.
    pub(crate) fn claim_or_give_up(self) -> Option<Self> {
        let is_full = |word| word | self.claimed == OWNED;
        let claim = |word| Some(if is_full(word) { 0 } else { OWNED });
        // Acquire pairs with the Release in `free`: a slot's last use comes before
        // its next. Release pairs with the Acquire there, for the next owner.
        // Relaxed: the value that counts is the one that the update replaces.
        let (Ok(word) | Err(word)) =
            self.word().update_if(Ordering::AcqRel, Ordering::Relaxed, claim);
        (!is_full(word)).then_some(Self { claimed: self.claimed | word & ALL_FREE, ..self })
    }

    /// If that is the end of it, gives the plot that it lay in.
    pub(crate) fn give_up(self) -> Option<Plot> {
        // AcqRel pairs with the same in `free`: whoever destroys the slab comes after all its users.
        let before = self.word().fetch_xor(OWNED | self.claimed, Ordering::AcqRel);
        // SAFETY: no slot is in use, and nobody owns it.
        (before | self.claimed == OWNED | ALL_FREE).then(|| unsafe { self.destroy() })?
    }

    /// # Safety
    /// Nothing will use the slab again.
    #[cold]
    unsafe fn destroy(self) -> Option<Plot> {
        let (memory, layout) = (self.header.raw().cast::<u8>(), Self::layout(self.size));
        // SAFETY: the caller's promise; the header says where `new` took the memory from.
        unsafe {
            let Some(region) = self.header.raw().read().region else {
                alloc::dealloc(memory.as_ptr(), layout);
                return None;
            };
            Some(Plot { offset: self.address() - region.0.address(), region, bytes: layout.size() })
        }
    }
}

impl Slot {
    pub(crate) fn address(&self) -> usize {
        self.memory.addr().get()
    }

    /// With `adopt`, gives the slab if nobody owns it.
    #[inline]
    pub(in crate::trusted) fn free(self, adopt: bool) -> Option<Slab> {
        // SAFETY: so far into its slab it was taken from.
        let header = unsafe { self.memory.sub(HEADER + usize::from(self.index) * self.size) };
        let slab =
            Slab { header: Ptr::new(header.cast()), size: self.size, claimed: 0, _unique: Unique };
        let bits = 1 << self.index | if adopt { OWNED } else { 0 };
        // AcqRel pairs with `claim_or_give_up`, `give_up` and other calls of this.
        let before = slab.word().fetch_or(bits, Ordering::AcqRel);
        if before | bits == ALL_FREE {
            // SAFETY: that was the last slot, and nobody owns the slab.
            return unsafe { slab.destroy() }.and(None);
        }
        (adopt && before & OWNED == 0).then_some(slab)
    }
}
