//! Linux: stacks carved from large mappings.
//!
//! A mapping for each stack would hit `vm.max_map_count` near 32,000 stacks.
//! Guard regions (Linux 6.13) fault like `PROT_NONE` without splitting the
//! mapping; older kernels get `mprotect`, and that limit with it.

use super::Refusal;
use crate::trusted::pages::{self, address, advise, page_size};
use crate::trusted::raw::CACHE_LINE;
use corosensei::stack::{MIN_STACK_SIZE, StackPointer, valgrind::ValgrindStackRegistration};
use std::{ffi::c_int, io, ops::Range, sync::Arc};

const MADV_GUARD_INSTALL: c_int = 102;
const PIDFD_SELF: c_int = -10000;
/// That one call to the kernel takes.
const MOST_RANGES: usize = 1024;
/// Tops are staggered in steps of a cache line, so that they do not share cache
/// sets, but by so little that a small process still fits in one page.
const STAGGER_STEPS: usize = 24;
/// Address space that must be free beside new stacks. If they took the last of
/// it, the heap could not grow to report the failure and tear the run down.
const HEADROOM: usize = 32 << 20;
/// The same under `mlockall`, whose usual limit is 8 MiB. It allows for few stacks, and so
/// leaves little to tear down.
const LOCKED_HEADROOM: usize = 1 << 20;

struct Mapping {
    range: Range<usize>,
    stacks: usize,
    _for_valgrind: Vec<ValgrindStackRegistration>,
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping, and every stack in it has been dropped.
        unsafe { pages::unmap(self.range.clone()) };
    }
}

pub(crate) struct Stack {
    top: StackPointer,
    /// The start of the guard page.
    limit: StackPointer,
    mapping: Arc<Mapping>,
}

// SAFETY: `make` puts a guard page at `limit` and at least `MIN_STACK_SIZE`
// bytes above it, aligns both ends, and hands each range out once.
unsafe impl corosensei::stack::Stack for Stack {
    #[inline]
    fn base(&self) -> StackPointer {
        self.top
    }

    #[inline]
    fn limit(&self) -> StackPointer {
        self.limit
    }
}

impl Stack {
    /// The address of its mapping, and how many stacks that has.
    pub(crate) fn mapping(&self) -> (usize, usize) {
        (self.mapping.range.start, self.mapping.stacks)
    }
}

/// The distance between stacks of `size` usable bytes, and the length of `count` of
/// them, if that fits in an address. Each has a guard page, and room to stagger its top.
fn measure(size: usize, count: usize, page: usize) -> Option<(usize, usize)> {
    let staggered = size.max(MIN_STACK_SIZE).checked_add(STAGGER_STEPS * CACHE_LINE)?;
    let stride = staggered.checked_next_multiple_of(page)?.checked_add(page)?;
    Some((stride, stride.checked_mul(count)?))
}

/// Maps `length` bytes, provided that `headroom` more could be.
fn map(length: usize, headroom: usize) -> io::Result<Range<usize>> {
    let all = pages::map(length, headroom, libc::MAP_NORESERVE | libc::MAP_STACK)?;
    // SAFETY: it was mapped just now, and nothing points into it.
    unsafe { pages::unmap(all.start..all.start + headroom) };
    Ok(all.start + headroom..all.end)
}

/// Adds `count` new stacks of `size` usable bytes to `stacks`, or says what stood in the way.
pub(crate) fn make(size: usize, count: usize, stacks: &mut Vec<Stack>) -> Result<(), Refusal> {
    let (page, too_large) = (page_size(), || Refusal::Memory(io::ErrorKind::OutOfMemory.into()));
    let (stride, length) = measure(size, count, page).ok_or_else(too_large)?;
    let range = map(length, HEADROOM).or_else(|error| match error.raw_os_error() {
        // `mlockall` would have to lock it.
        Some(libc::EAGAIN) => map(length, LOCKED_HEADROOM.next_multiple_of(page)),
        _ => Err(error),
    });
    let range = range.map_err(Refusal::Memory)?;
    let start = range.start;
    let limits = (0..count).map(|index| start + index * stride);
    let register = |limit| ValgrindStackRegistration::new(address(limit).cast(), stride);
    let _for_valgrind = limits.clone().map(register).collect();
    let mapping = Arc::new(Mapping { range, stacks: count, _for_valgrind });
    // A huge page would make 2 MB resident for each few stacks. Kernels without them refuse, harmlessly.
    // SAFETY: it discards nothing.
    _ = unsafe { advise(mapping.range.clone(), libc::MADV_NOHUGEPAGE) };
    let page_at =
        |offset| Vec::from_iter(limits.clone().map(|limit| limit + offset..limit + offset + page));
    if guard(&page_at(0)).map_err(Refusal::Guard)? {
        // Cheaper than a fault for each, which is what happens if the kernel refuses.
        // SAFETY: it discards nothing.
        unsafe { advise_together(&page_at(stride - page), libc::MADV_POPULATE_WRITE) };
    }

    let pointer = |at| StackPointer::new(at).expect("a mapping is not at address 0");
    stacks.extend(limits.enumerate().map(|(index, limit)| Stack {
        top: pointer(limit + stride - index % STAGGER_STEPS * CACHE_LINE),
        limit: pointer(limit),
        mapping: Arc::clone(&mapping),
    }));
    Ok(())
}

/// Makes each of `pages`, which are new and unused, fault when touched, and
/// tells whether guard regions did it.
fn guard(pages: &[Range<usize>]) -> io::Result<bool> {
    // SAFETY: the page is unused.
    let install = |page: &Range<usize>| unsafe { advise(page.clone(), MADV_GUARD_INSTALL) }.is_ok();
    // Some emulators accept advice that they do not know, and do nothing.
    let faults = |page: &Range<usize>| {
        // SAFETY: it discards nothing.
        let populated = unsafe { advise(page.clone(), libc::MADV_POPULATE_READ) };
        populated.is_err_and(|error| error.raw_os_error() == Some(libc::EFAULT))
    };
    let mut unguarded = pages;
    if let Some((_, rest)) =
        pages.split_first().filter(|(first, _)| install(first) && faults(first))
    {
        // SAFETY: the pages are unused.
        let rest = &rest[unsafe { advise_together(rest, MADV_GUARD_INSTALL) }..];
        unguarded = &rest[rest.iter().take_while(|page| install(page)).count()..];
    }
    for page in unguarded {
        // SAFETY: the page is unused.
        if unsafe { libc::mprotect(address(page.start), page.len(), libc::PROT_NONE) } != 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(unguarded.is_empty())
}

/// Gives `advice` in one system call, where the kernel allows it (6.15), and
/// tells how many of the first `ranges` took it.
///
/// # Safety
/// As for `advise`.
unsafe fn advise_together(ranges: &[Range<usize>], advice: c_int) -> usize {
    if ranges.is_empty() {
        return 0;
    }
    let vector = |at: &Range<usize>| libc::iovec { iov_base: address(at.start), iov_len: at.len() };
    let (vectors, call) = (Vec::from_iter(ranges.iter().map(vector)), libc::SYS_process_madvise);
    // SAFETY: the caller's promise, and the vectors outlive the call.
    let bytes =
        unsafe { libc::syscall(call, PIDFD_SELF, vectors.as_ptr(), vectors.len(), advice, 0) };
    let mut left = usize::try_from(bytes).ok();
    let took_it = |range: &&Range<usize>| {
        left = left.and_then(|left| left.checked_sub(range.len()));
        left.is_some()
    };
    ranges.iter().take_while(took_it).count()
}

/// Gives back the memory of `stacks`, which stay usable.
pub(crate) fn discard_pages(stacks: &mut [Stack]) {
    stacks.sort_unstable_by_key(|stack| stack.limit);
    let end = |stack: &Stack| stack.limit.get() + stack.mapping.range.len() / stack.mapping.stacks;
    let stretches = stacks.chunk_by(|a, b| end(a) == b.limit.get());
    let unused = Vec::from_iter(stretches.map(|all| all[0].limit.get()..end(&all[all.len() - 1])));
    // Together, as each call interrupts every core that runs one of our threads.
    for ranges in unused.chunks(MOST_RANGES) {
        // SAFETY: nothing runs on these stacks, which keep themselves mapped. Both kinds
        // of guard survive this advice.
        unsafe {
            let rest = &ranges[advise_together(ranges, libc::MADV_DONTNEED)..];
            rest.iter().for_each(|range| _ = advise(range.clone(), libc::MADV_DONTNEED));
        }
    }
}

#[cfg(test)]
#[path = "../../../tests/unit/stacks.rs"]
mod tests;
