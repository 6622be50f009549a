//! Memory straight from the kernel, and advice about it. Only Linux gives or takes any.

use std::ops::Range;
use std::ptr::NonNull;

/// That of x86-64, and of AArch64 with pages of 4 KiB. Elsewhere the advice comes to nothing.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

#[cfg(target_os = "linux")]
pub(super) use linux::*;
#[cfg(not(target_os = "linux"))]
pub(super) use others::*;

#[cfg(target_os = "linux")]
mod linux {
    use super::{HUGE_PAGE, NonNull, Range};
    use std::ffi::{c_int, c_void};
    use std::io::{self, ErrorKind::OutOfMemory};

    pub(crate) fn address(at: usize) -> *mut c_void {
        std::ptr::with_exposed_provenance_mut(at)
    }

    pub(crate) fn page_size() -> usize {
        // SAFETY: it has no preconditions.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
    }

    /// New, zeroed pages: `length` bytes and `spare` more.
    pub(crate) fn map(length: usize, spare: usize, flags: c_int) -> io::Result<Range<usize>> {
        let total = length.checked_add(spare).ok_or(OutOfMemory)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | flags;
        // SAFETY: a new anonymous mapping, at an address of the kernel's choice.
        match unsafe { libc::mmap(std::ptr::null_mut(), total, access, flags, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(start.expose_provenance()..start.addr() + total),
        }
    }

    /// # Safety
    /// These pages came from `map`, and are not used again.
    pub(crate) unsafe fn unmap(pages: Range<usize>) {
        // SAFETY: the caller's promise.
        unsafe { libc::munmap(address(pages.start), pages.len()) };
    }

    /// Memory that starts at a huge page, and asks for such. It is no part of the user's heap,
    /// which need not give so large an alignment, nor give the memory back.
    pub(crate) fn map_huge(bytes: usize) -> Option<NonNull<u8>> {
        let all = map(bytes.checked_next_multiple_of(page_size())?, HUGE_PAGE, 0).ok()?;
        let start = all.start.next_multiple_of(HUGE_PAGE);
        let end = start + all.len() - HUGE_PAGE;
        // SAFETY: nothing points into the two ends, and the advice changes no contents.
        unsafe {
            [all.start..start, end..all.end].into_iter().for_each(|ends| unmap(ends));
            _ = advise(start..end, libc::MADV_HUGEPAGE);
        }
        NonNull::new(address(start).cast())
    }

    /// Gives `advice` on the whole pages among `bytes`.
    ///
    /// # Safety
    /// If it discards contents, nothing may need them.
    pub(crate) unsafe fn advise(bytes: Range<usize>, advice: c_int) -> io::Result<()> {
        let (page, start) = (page_size(), bytes.start.next_multiple_of(page_size()));
        let length = bytes.end.saturating_sub(start) / page * page;
        // SAFETY: the caller's promise.
        let is_taken = length == 0 || unsafe { libc::madvise(address(start), length, advice) } == 0;
        if is_taken { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Gives back the whole pages among `bytes`, and asks that no huge page of `within` fills the gap.
    ///
    /// # Safety
    /// Nothing needs their contents.
    pub(crate) unsafe fn discard(bytes: Range<usize>, within: Range<usize>) {
        // SAFETY: the caller's promise.
        _ = unsafe { (advise(within, libc::MADV_NOHUGEPAGE), advise(bytes, libc::MADV_DONTNEED)) };
    }
}

#[cfg(not(target_os = "linux"))]
mod others {
    use super::{NonNull, Range};

    pub(crate) fn map_huge(_: usize) -> Option<NonNull<u8>> {
        None
    }

    pub(crate) unsafe fn unmap(_: Range<usize>) {}

    pub(crate) unsafe fn discard(_: Range<usize>, _: Range<usize>) {}
}

/// Hints that these `bytes` will soon be written: one call to the kernel is cheaper than a
/// fault for each page.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn populate(bytes: Range<usize>) {
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no contents.
    drop(unsafe { advise(bytes, libc::MADV_POPULATE_WRITE) });
}

/// The addresses of so many `bytes` from `memory`.
pub(super) fn span(memory: NonNull<u8>, bytes: usize) -> Range<usize> {
    memory.addr().get()..memory.addr().get() + bytes
}
