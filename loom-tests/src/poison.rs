//! Overwrites freed memory.
//!
//! Loom does not know when a scope or a signal is freed. Once overwritten, its
//! cells and atomics name no loom object, so a schedule that uses them fails.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::NonNull;

thread_local! {
    /// An address in the block that a model watches, or 0.
    static WATCHED: Cell<usize> = const { Cell::new(0) };
    static WATCHED_WAS_FREED: Cell<bool> = const { Cell::new(false) };
}

/// Looks out for the end of the block that holds `address`.
pub(crate) fn watch(address: NonNull<u8>) {
    WATCHED.set(address.addr().get());
    WATCHED_WAS_FREED.set(false);
}

/// Whether the watched block has been freed since the last call.
pub(crate) fn take_freed() -> bool {
    WATCHED_WAS_FREED.take()
}

struct Poisoning;

#[global_allocator]
static ALLOCATOR: Poisoning = Poisoning;

// SAFETY: every block comes from `System`, and goes back to it.
unsafe impl GlobalAlloc for Poisoning {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if (block.addr()..block.addr() + layout.size()).contains(&WATCHED.get()) {
            WATCHED.set(0);
            WATCHED_WAS_FREED.set(true);
        }
        // SAFETY: the caller gives up a live block of this layout.
        unsafe {
            block.write_bytes(0xDB, layout.size());
            // Otherwise the compiler drops the write as dead.
            System.dealloc(std::hint::black_box(block), layout);
        }
    }
}
