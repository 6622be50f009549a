//! Linux: stacks carved from large mappings.
//!
//! A mapping for each stack would hit `vm.max_map_count` near 32,000 stacks.
//! Guard regions (Linux 6.13) fault like `PROT_NONE` without splitting the
//! mapping; older kernels get `mprotect`, and that limit with it.

use crate::trusted::raw::CACHE_LINE;
use corosensei::stack::StackPointer;
use corosensei::stack::valgrind::ValgrindStackRegistration;
use std::ffi::{c_int, c_void};
use std::io;
use std::ops::Range;
use std::sync::Arc;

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
        unsafe { libc::munmap(address(self.range.start), self.range.len()) };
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

fn address(at: usize) -> *mut c_void {
    std::ptr::with_exposed_provenance_mut(at)
}

pub(super) fn page_size() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// # Safety
/// If `advice` discards contents, nothing may need those of `range`.
unsafe fn advise(range: Range<usize>, advice: c_int) -> io::Result<()> {
    // SAFETY: the caller's promise.
    let status = unsafe { libc::madvise(address(range.start), range.len(), advice) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// The distance between stacks of `size` usable bytes, and the length of `count` of
/// them, if that fits in an address. Each has a guard page, and room to stagger its top.
fn measure(size: usize, count: usize, page: usize) -> Option<(usize, usize)> {
    let staggered = size.checked_add(STAGGER_STEPS * CACHE_LINE)?;
    let stride = staggered.checked_next_multiple_of(page)?.checked_add(page)?;
    Some((stride, stride.checked_mul(count)?))
}

/// Maps `length` bytes, provided that `headroom` more could be.
fn map(length: usize, headroom: usize) -> io::Result<Range<usize>> {
    let total = length.checked_add(headroom).ok_or(io::ErrorKind::OutOfMemory)?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
    // SAFETY: a new anonymous mapping, at an address of the kernel's choice.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), total, access, flags, -1, 0) };
    if start == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it was mapped just now, and nothing points into it.
    unsafe { libc::munmap(start, headroom) };
    let start = start.expose_provenance();
    Ok(start + headroom..start + total)
}

/// Whether a mapping was refused because `mlockall` would have to lock it.
fn is_over_lock_limit(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EAGAIN)
}

fn explain(cause: io::Error) -> String {
    let limits = if is_over_lock_limit(&cause) {
        "locked memory (`ulimit -l`), since `mlockall` locks every stack whole"
    } else {
        "address space (`ulimit -v`), of mappings (vm.max_map_count) or of committed memory \
         (vm.overcommit_memory)"
    };
    format!("mmap failed ({cause}), on the limit of {limits}")
}

/// Adds `count` new stacks of `size` usable bytes to `stacks`, or says what stood in the way.
pub(super) fn make(size: usize, count: usize, stacks: &mut Vec<Stack>) -> Result<(), String> {
    let page = page_size();
    let (stride, length) =
        measure(size, count, page).ok_or_else(|| explain(io::ErrorKind::OutOfMemory.into()))?;
    let range = match map(length, HEADROOM) {
        Err(error) if is_over_lock_limit(&error) => {
            map(length, LOCKED_HEADROOM.next_multiple_of(page))
        }
        mapped => mapped,
    };
    let range = range.map_err(explain)?;
    let start = range.start;
    let limits = (0..count).map(|index| start + index * stride);
    let register = |limit| ValgrindStackRegistration::new(address(limit).cast(), stride);
    let mapping = Arc::new(Mapping {
        range,
        stacks: count,
        _for_valgrind: limits.clone().map(register).collect(),
    });
    // A huge page would make 2 MB resident for each few stacks. Kernels without them refuse, harmlessly.
    // SAFETY: it discards nothing.
    _ = unsafe { advise(mapping.range.clone(), libc::MADV_NOHUGEPAGE) };
    let page_at =
        |offset| Vec::from_iter(limits.clone().map(|limit| limit + offset..limit + offset + page));
    let with_regions = guard(&page_at(0))?;
    if with_regions {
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
fn guard(pages: &[Range<usize>]) -> Result<bool, String> {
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
            let cause = io::Error::last_os_error();
            return Err(format!(
                "its guard page failed ({cause}); without the guard regions of Linux 6.13, each \
                 stack takes two mappings of the vm.max_map_count allowed"
            ));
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
    let vectors: Vec<_> = ranges
        .iter()
        .map(|range| libc::iovec { iov_base: address(range.start), iov_len: range.len() })
        .collect();
    // SAFETY: the caller's promise, and the vectors outlive the call.
    let bytes = unsafe {
        libc::syscall(
            libc::SYS_process_madvise,
            PIDFD_SELF,
            vectors.as_ptr(),
            vectors.len(),
            advice,
            0,
        )
    };
    let mut left = usize::try_from(bytes).ok();
    let took_it = |range: &&Range<usize>| {
        left = left.and_then(|left| left.checked_sub(range.len()));
        left.is_some()
    };
    ranges.iter().take_while(took_it).count()
}

/// Gives back the memory of `surplus`, and leaves in `reserve` the stacks whose
/// mapping is still partly in use.
pub(super) fn retire(surplus: Vec<Stack>, reserve: &mut Vec<Stack>) {
    let mut stacks: Vec<_> = surplus.into_iter().map(|stack| (stack, true)).collect();
    stacks.extend(reserve.drain(..).map(|stack| (stack, false)));
    stacks.sort_unstable_by_key(|(stack, _)| stack.limit);
    let mut stacks = stacks.into_iter().peekable();
    let (mut siblings, mut unused) = (Vec::new(), Vec::new());
    while let Some(entry) = stacks.next() {
        let mapping = Arc::clone(&entry.0.mapping);
        siblings.push(entry);
        if stacks.peek().is_some_and(|(next, _)| Arc::ptr_eq(&next.mapping, &mapping)) {
            continue;
        }
        if siblings.len() < mapping.stacks {
            let stride = mapping.range.len() / mapping.stacks;
            let adjacent = |(a, _): &(Stack, bool), (b, _): &(Stack, bool)| {
                a.limit.get() + stride == b.limit.get()
            };
            for stretch in siblings
                .chunk_by(adjacent)
                .filter(|stretch| stretch.iter().any(|&(_, has_pages)| has_pages))
            {
                let start = stretch[0].0.limit.get();
                unused.push(start..start + stretch.len() * stride);
            }
            reserve.extend(siblings.drain(..).map(|(stack, _)| stack));
        }
        siblings.clear();
    }
    // Together, as each call interrupts every core that runs one of our threads.
    for ranges in unused.chunks(MOST_RANGES) {
        // SAFETY: nothing runs on these stacks, which the reserve keeps mapped. Both kinds
        // of guard survive this advice.
        unsafe {
            let rest = &ranges[advise_together(ranges, libc::MADV_DONTNEED)..];
            rest.iter().for_each(|range| _ = advise(range.clone(), libc::MADV_DONTNEED));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stride_holds_the_stack_its_stagger_and_its_guard_with_any_page_size() {
        for page in [4 << 10, 16 << 10, 64 << 10, 256 << 10] {
            for size in [16 << 10, (16 << 10) + 1, (64 << 10) - 1, 100_000, 1 << 30] {
                let (stride, length) = measure(size, 3, page).unwrap();
                assert_eq!((stride % page, length), (0, 3 * stride));
                assert!(stride - page - (STAGGER_STEPS - 1) * CACHE_LINE >= size);
            }
        }
    }

    #[test]
    fn a_batch_whose_length_would_wrap_is_refused() {
        let mut stacks = Vec::new();
        let quarter = usize::MAX / 4 + 1;
        for (size, count) in [(quarter, 4), (usize::MAX - HEADROOM / 2, 1), (usize::MAX, 1)] {
            assert!(make(size, count, &mut stacks).unwrap_err().contains("address space"));
        }
        assert!(stacks.is_empty());
    }
}
