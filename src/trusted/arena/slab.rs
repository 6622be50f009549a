//! Sixty-three equal slots, and one word that says which are free.
//!
//! The word's top bit says that a worker *owns* the slab: only it takes slots,
//! and only it may free the slab. It gives a full slab up, and the next worker
//! to free a slot there adopts it. A slab that nobody owns is freed by whoever
//! frees its last slot.

use super::region::{Plot, Region};
use crate::sync::{AtomicU64, Ordering};
use crate::trusted::pages::prefault;
use crate::trusted::raw::{CACHE_LINE, Ptr};
use crate::trusted::update::UpdateIf;
use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::Arc;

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

#[derive(Clone, Copy)]
pub(crate) struct Slab(Ptr<Header>);

pub(crate) enum Freed {
    /// The caller now owns the slab.
    Adopted(Slab),
    Slot,
}

pub(super) fn layout(size: usize) -> Layout {
    Layout::from_size_align(HEADER + SLOTS * size, CACHE_LINE)
        .expect("slots are small")
        .pad_to_align()
}

impl Slab {
    /// A slab of free slots, owned by the caller. `size` is a multiple of the grain.
    pub(crate) fn new(size: usize) -> Self {
        // SAFETY: the layout's size is not zero.
        let memory = NonNull::new(unsafe { alloc::alloc(layout(size)) });
        let memory = memory.unwrap_or_else(|| alloc::handle_alloc_error(layout(size)));
        // SAFETY: it was allocated just now.
        unsafe { Self::at(memory, None) }
    }

    /// As `new`, in the front of `rest`, if that has room.
    pub(super) fn cut_from(rest: &mut Plot, size: usize) -> Option<Self> {
        let (memory, region) = rest.cut(layout(size).size())?.into_parts();
        // SAFETY: the plot was cut just now. Only slabs are, so it starts at a cache line.
        Some(unsafe { Self::at(memory, Some(region)) })
    }

    /// # Safety
    /// The memory is unused, has a slab's layout, and is a plot of `region` if there is one.
    unsafe fn at(memory: NonNull<u8>, region: Option<Arc<Region>>) -> Self {
        // SAFETY: the header lies at the start, and lives until `destroy`.
        unsafe {
            memory.cast().write(Header { word: AtomicU64::new(OWNED | ALL_FREE), region });
            Self(Ptr::new(memory.cast()))
        }
    }

    /// # Safety
    /// `slot` is one of the slab's, and `size` is its own.
    #[inline]
    pub(crate) unsafe fn slot(self, slot: u8, size: usize) -> NonNull<u8> {
        // SAFETY: the caller's promise.
        unsafe { self.0.raw().cast().add(HEADER + usize::from(slot) * size) }
    }

    /// `size` is the slab's own.
    pub(super) fn prefault(self, size: usize) {
        prefault(self.0.raw().cast(), layout(size).size());
    }

    pub(super) fn address(self) -> usize {
        self.0.raw().addr().get()
    }

    pub(crate) fn is_empty(self) -> bool {
        // Relaxed: only a reason to call `give_up`.
        self.0.word.load(Ordering::Relaxed) == OWNED | ALL_FREE
    }

    /// Takes all free slots, as a mask; or, if there are none, gives the slab up.
    ///
    /// # Safety
    /// The caller owns the slab, and after `None` no longer does.
    pub(crate) unsafe fn claim_or_give_up(self) -> Option<u64> {
        // Acquire pairs with the Release in `free`: a slot's last use comes before
        // its next. Release pairs with the Acquire there, for the next owner.
        // Relaxed: the value that counts is the one that the update replaces.
        let (Ok(word) | Err(word)) =
            self.0.word.update_if(Ordering::AcqRel, Ordering::Relaxed, |word| {
                Some(if word == OWNED { 0 } else { OWNED })
            });
        (word != OWNED).then_some(word & ALL_FREE)
    }

    /// Gives the slab up, with the slots in `claimed` that were never used. If that is the
    /// end of it, gives the plot that it lay in.
    ///
    /// # Safety
    /// The caller owns the slab, whose slots have this `size`, and then no longer does.
    pub(crate) unsafe fn give_up(self, claimed: u64, size: usize) -> Option<Plot> {
        // AcqRel pairs with the same in `free`: whoever destroys the slab comes after all its users.
        if self.0.word.fetch_xor(OWNED | claimed, Ordering::AcqRel) | claimed == OWNED | ALL_FREE {
            // SAFETY: no slot is in use, and nobody owns it.
            return unsafe { self.destroy(size) };
        }
        None
    }

    /// Frees one slot. With `adopt`, the caller takes a slab that nobody owns.
    ///
    /// # Safety
    /// `memory` is this `slot` of a slab with this `size`, and is not used again.
    #[inline]
    pub(crate) unsafe fn free(memory: NonNull<u8>, slot: u8, size: usize, adopt: bool) -> Freed {
        // SAFETY: the caller's promise; a slot in use keeps its slab alive.
        let slab = Self(unsafe { Ptr::new(memory.sub(HEADER + usize::from(slot) * size).cast()) });
        let bits = 1 << slot | if adopt { OWNED } else { 0 };
        // AcqRel pairs with `claim_or_give_up`, `give_up` and other calls of this.
        let before = slab.0.word.fetch_or(bits, Ordering::AcqRel);
        if adopt && before & OWNED == 0 {
            return Freed::Adopted(slab);
        }
        if before | bits == ALL_FREE {
            // SAFETY: that was the last slot, and nobody owns the slab.
            unsafe { slab.destroy(size) };
        }
        Freed::Slot
    }

    /// # Safety
    /// Nothing will use the slab again, and its slots have this `size`.
    #[cold]
    unsafe fn destroy(self, size: usize) -> Option<Plot> {
        let memory = self.0.raw().cast::<u8>();
        // SAFETY: the caller's promise; the header says which of `new` and `cut_from` made it.
        unsafe {
            let Some(region) = self.0.raw().read().region else {
                alloc::dealloc(memory.as_ptr(), layout(size));
                return None;
            };
            Some(Plot::from_parts(memory, region, layout(size).size()))
        }
    }
}
