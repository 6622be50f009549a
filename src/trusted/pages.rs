//! Advice to the kernel about memory that the library has allocated. Only Linux is given any.

use std::ops::Range;
use std::ptr::NonNull;

/// That of x86-64, and of AArch64 with pages of 4 KiB. Elsewhere the advice comes to nothing.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy)]
enum Advice {
    Huge,
    Small,
    Populate,
    Discard,
}

/// Hints that all of `bytes` new bytes at `memory` will soon be written. One call to
/// the kernel is cheaper than a fault for each page, and a huge page cheaper still.
pub(crate) fn prefault(memory: NonNull<u8>, bytes: usize) {
    ask_for_huge(memory, bytes);
    populate(memory.addr().get()..memory.addr().get() + bytes);
}

/// The first half of `prefault`.
pub(crate) fn ask_for_huge(memory: NonNull<u8>, bytes: usize) {
    // SAFETY: this advice changes no contents.
    unsafe { advise(memory, bytes, HUGE_PAGE, Advice::Huge) };
}

/// The second half.
pub(crate) fn populate(addresses: Range<usize>) {
    if let Some(memory) = NonNull::new(std::ptr::without_provenance_mut(addresses.start)) {
        // SAFETY: this advice changes no contents, and the pointer only goes to the kernel.
        unsafe { advise(memory, addresses.len(), page_size(), Advice::Populate) };
    }
}

/// Asks that the gaps in this memory are not filled again to make a huge page.
pub(crate) fn keep_small(memory: NonNull<u8>, bytes: usize) {
    // SAFETY: this advice changes no contents.
    unsafe { advise(memory, bytes, HUGE_PAGE, Advice::Small) };
}

/// Gives back the whole pages among these bytes.
///
/// # Safety
/// They are the caller's, and their contents are not needed.
pub(crate) unsafe fn discard(memory: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe { advise(memory, bytes, page_size(), Advice::Discard) };
}

fn page_size() -> usize {
    #[cfg(target_os = "linux")]
    // SAFETY: it has no preconditions.
    return unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize };
    #[cfg(not(target_os = "linux"))]
    HUGE_PAGE
}

/// Gives `advice` on the whole pages of this size among the bytes. A refusal does no harm.
///
/// # Safety
/// If the advice discards contents, nothing may need them.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
unsafe fn advise(memory: NonNull<u8>, bytes: usize, page: usize, advice: Advice) {
    #[cfg(target_os = "linux")]
    {
        let skipped = memory.addr().get().wrapping_neg() % page;
        let length = bytes.saturating_sub(skipped) / page * page;
        let advice = match advice {
            Advice::Huge => libc::MADV_HUGEPAGE,
            Advice::Small => libc::MADV_NOHUGEPAGE,
            Advice::Populate => libc::MADV_POPULATE_WRITE,
            Advice::Discard => libc::MADV_DONTNEED,
        };
        if length > 0 {
            // SAFETY: the range is within the bytes, and the rest is the caller's promise.
            unsafe { libc::madvise(memory.as_ptr().wrapping_add(skipped).cast(), length, advice) };
        }
    }
}
