//! Counts the huge pages that the library maps apart from the heap, which no allocator sees.
//!
//! These functions stand in for the C library's, in this program only.

use crate::heap;
use downbeat::{Runtime, Signal};
use std::ffi::{c_int, c_void};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

/// The start and length of each stretch that was advised as huge pages and is still mapped.
static ADVISED: Mutex<[(usize, usize); 1024]> = Mutex::new([(0, 0); 1024]);

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    start: *mut c_void,
    length: usize,
    access: c_int,
    flags: c_int,
    file: c_int,
    offset: libc::off_t,
) -> *mut c_void {
    // Stacks have further flags.
    let is_huge = flags == libc::MAP_PRIVATE | libc::MAP_ANONYMOUS && length >= 2 << 20;
    if is_huge && heap::REFUSES_HUGE_PAGES.load(Relaxed) {
        return libc::MAP_FAILED;
    }
    // SAFETY: the caller's promise.
    unsafe { libc::mmap64(start, length, access, flags, file, offset as libc::off64_t) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(start: *mut c_void, length: usize, advice: c_int) -> c_int {
    if advice == libc::MADV_HUGEPAGE {
        let mut advised = ADVISED.lock().unwrap();
        *advised.iter_mut().find(|(_, length)| *length == 0).unwrap() = (start.addr(), length);
        heap::count_taken(length);
    }
    // SAFETY: the caller's promise.
    unsafe { libc::syscall(libc::SYS_madvise, start, length, advice) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn munmap(start: *mut c_void, length: usize) -> c_int {
    let unmapped = start.addr()..start.addr() + length;
    for stretch in ADVISED.lock().unwrap().iter_mut().filter(|it| unmapped.contains(&it.0)) {
        heap::count_freed(std::mem::take(stretch).1);
    }
    // SAFETY: the caller's promise.
    unsafe { libc::syscall(libc::SYS_munmap, start, length) as c_int }
}

fn advised() -> usize {
    ADVISED.lock().unwrap().iter().map(|(_, length)| length).sum()
}

/// Pages of the heap would stay advised, as the allocator does not unmap them by this function.
#[test]
fn huge_pages_are_no_part_of_the_heap_and_go_back_with_their_run() {
    heap::alone(|| {
        for threads in [1, 2] {
            let (before, runtime) = (advised(), Runtime::builder().threads(threads).build());
            let (runtime, mut most) = (runtime.unwrap(), [0; 2]);
            let outcome = runtime.run(|cx| {
                let signals = Vec::from_iter((0..50_000).map(|_| Signal::<u64>::new()));
                most[0] = advised() - before;
                let sample = |_, index| async move { (index == 0).then(advised) };
                most[1] = cx.parallel_each_async(0..50_000, sample)[0].unwrap() - before - most[0];
                drop(signals);
            });
            assert_eq!(outcome, Ok(()));
            assert!(most.iter().all(|&bytes| bytes >= 2 << 20), "{most:?}");
            assert_eq!(advised(), before, "on {threads} threads");
        }
    });
}
