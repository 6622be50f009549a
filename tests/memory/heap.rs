//! The counting allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
static CAP: AtomicUsize = AtomicUsize::new(usize::MAX);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
pub static REFUSES_HUGE_PAGES: AtomicBool = AtomicBool::new(false);

/// Some allocators give no more than a page's.
const LARGEST_ALIGNMENT: usize = 4096;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every request goes to `System` unchanged, or is refused.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if live() + layout.size() > CAP.load(Relaxed) || layout.align() > LARGEST_ALIGNMENT {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller's promise.
        let block = unsafe { System.alloc(layout) };
        if !block.is_null() {
            count_taken(layout.size());
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count_freed(layout.size());
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

pub fn count_taken(bytes: usize) {
    ALLOCATIONS.fetch_add(1, Relaxed);
    let live = LIVE.fetch_add(bytes, Relaxed) + bytes;
    if live > PEAK.load(Relaxed) {
        PEAK.fetch_max(live, Relaxed);
    }
}

pub fn count_freed(bytes: usize) {
    LIVE.fetch_sub(bytes, Relaxed);
}

/// The bytes in the heap, and on the library's huge pages.
pub fn live() -> usize {
    LIVE.load(Relaxed)
}

/// How many blocks have been asked for, or resized.
pub fn allocations() -> usize {
    ALLOCATIONS.load(Relaxed)
}

/// The most bytes that were live at once since the last call.
pub fn take_peak() -> usize {
    PEAK.swap(live(), Relaxed)
}

/// Runs `work` while all that would take more than `bytes` besides is refused.
pub fn capped<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    CAP.store(live() + bytes, Relaxed);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    CAP.store(usize::MAX, Relaxed);
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `test` while no other does, since the counts are the whole program's.
pub fn alone(test: impl FnOnce() + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    REFUSES_HUGE_PAGES.store(false, Relaxed);
    crate::support::within_deadline(test);
}

/// As [`alone`], while the system gives no huge pages, so that memory is counted in small steps.
pub fn alone_on_the_heap(test: impl FnOnce() + Send + 'static) {
    alone(|| {
        REFUSES_HUGE_PAGES.store(true, Relaxed);
        test();
    });
}
