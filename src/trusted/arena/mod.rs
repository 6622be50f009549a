//! Memory for scopes and signals: a slot of a [`Slab`] if one is offered, or else the global allocator's.
//!
//! Which slab a worker takes from, and when it lets one go, is left to [`crate::memory`]. That holds
//! only owning handles, so at worst it leaks.

mod region;
mod slab;

pub(crate) use region::{Plot, vacate};
pub(crate) use slab::{Slab, Slot};

use super::{current, pages, raw::Unique, rules::NoUnwinding};
use crate::sync::SLABS;
use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Slots have a multiple of this size, and are aligned to it.
pub(crate) const GRAIN: usize = 16;
pub(crate) const LARGEST_SLOT: usize = 1024;

/// Where a block came from. A slot of a slab has its index.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Origin(u8);

impl Origin {
    pub(super) const GLOBAL: Self = Self(u8::MAX - 1);
    /// [`pages::map_huge`].
    pub(super) const MAPPED: Self = Self(u8::MAX);
}

/// Memory for `layout`, whose size is not zero.
#[inline(always)]
pub(super) fn allocate(layout: Layout) -> (NonNull<u8>, Origin) {
    let size = layout.size().next_multiple_of(GRAIN);
    let fits = SLABS && size <= LARGEST_SLOT && layout.align() <= GRAIN;
    // A caller may be half way through setting a wait.
    let guard = NoUnwinding;
    let slot = current::with(|worker| worker.filter(|_| fits)?.local.own.slabs.take_slot(size));
    std::mem::forget(guard);
    match slot {
        Some(slot) if slot.size == size => (slot.memory, Origin(slot.index)),
        _ => {
            (from_heap(layout).unwrap_or_else(|| alloc::handle_alloc_error(layout)), Origin::GLOBAL)
        }
    }
}

pub(super) fn from_heap(layout: Layout) -> Option<NonNull<u8>> {
    assert!(layout.size() > 0);
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { alloc::alloc(layout) })
}

/// Frees a block, on any thread, even after its run.
///
/// # Safety
/// It came with `origin` for `layout`, and is not used again.
#[inline]
pub(super) unsafe fn free(memory: NonNull<u8>, layout: Layout, origin: Origin) {
    let size = layout.size().next_multiple_of(GRAIN);
    // SAFETY: the caller's promise.
    unsafe {
        match origin {
            Origin::GLOBAL => alloc::dealloc(memory.as_ptr(), layout),
            Origin::MAPPED => pages::unmap(pages::span(memory, layout.size())),
            Origin(index) => current::with(|worker| {
                let adopted = Slot { memory, size, index, _unique: Unique }.free(worker.is_some());
                worker.inspect(|worker| worker.local.own.slabs.note_freed(size, adopted));
            }),
        }
    }
}
