//! Overwrites freed memory.
//!
//! Loom does not know when a scope or a signal is freed. Once overwritten, its
//! cells and atomics name no loom object, so a schedule that uses them fails.

use std::alloc::{GlobalAlloc, Layout, System};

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
        // SAFETY: the caller gives up a live block of this layout.
        unsafe {
            block.write_bytes(0xDB, layout.size());
            // Otherwise the compiler drops the write as dead.
            System.dealloc(std::hint::black_box(block), layout);
        }
    }
}
