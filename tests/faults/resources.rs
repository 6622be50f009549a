//! A system that refuses memory, mappings or threads.

use crate::census::Census;
use crate::child::{answer_guard_advice_with, in_child, set_limit};
use crate::expect;
use downbeat::{Cx, Error, Runtime, Signal};
use std::sync::atomic::{AtomicUsize, Ordering};

fn first_number_in(path: &str) -> usize {
    std::fs::read_to_string(path).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

fn page_size() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Lets this process map only so much more.
fn cap_address_space(mebibytes: usize) {
    let in_use = first_number_in("/proc/self/statm") * page_size();
    set_limit(libc::RLIMIT_AS as _, (in_use + (mebibytes << 20)) as _);
}

fn lift_cap() {
    set_limit(libc::RLIMIT_AS as _, libc::RLIM_INFINITY);
}

/// Uses up all of vm.max_map_count but about `spared`, with pages that hold no memory.
fn use_up_mappings(spared: usize) {
    let in_use = std::fs::read_to_string("/proc/self/maps").unwrap().lines().count();
    let pages = first_number_in("/proc/sys/vm/max_map_count") - in_use - spared;
    let (page, flags) = (page_size(), libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping, which nothing reads or writes.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), pages * page, libc::PROT_NONE, flags, -1, 0);
        assert_ne!(start, libc::MAP_FAILED);
        for index in (0..pages).step_by(2) {
            assert_eq!(libc::mprotect(start.byte_add(index * page), page, libc::PROT_READ), 0);
        }
    }
}

#[track_caller]
fn expect_refusal<T>(outcome: Result<T, Error>, limit: &str, way_out: &str) {
    let error = expect::error(outcome);
    let Error::Resource { message, .. } = &error else { panic!("expected a refusal: {error}") };
    assert!(message.contains(limit) && message.contains(way_out), "{message}");
}

fn started(threads: usize) -> Runtime {
    let runtime = Runtime::builder().threads(threads).build().unwrap();
    expect::usable(&runtime);
    runtime
}

struct Counted<'a>(&'a AtomicUsize);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// Asks for more stacks than there can be, and then takes the way out.
fn run_out_of_stacks(runtime: &Runtime, limit: &str) {
    const PROCESSES: usize = 50_000;
    let drops = AtomicUsize::new(0);
    let outcome = runtime.run(|cx| {
        cx.parallel_each((0..PROCESSES).map(|_| Counted(&drops)), |cx, _held| cx.pause())
    });
    expect_refusal(outcome, limit, "async style");
    assert_eq!(drops.into_inner(), PROCESSES);
    expect::usable(runtime);
    let in_async = runtime.run_async(|cx| cx.parallel_each(0..PROCESSES, |_| cx.pause()));
    assert_eq!(in_async.unwrap().len(), PROCESSES);
}

#[test]
fn no_address_space_for_a_stack_on_one_thread() {
    in_child(|| {
        let runtime = started(1);
        cap_address_space(256);
        run_out_of_stacks(&runtime, "ulimit -v");
    })
    .assert_returned();
}

#[test]
fn no_address_space_for_a_stack_on_four_threads() {
    in_child(|| {
        let runtime = started(4);
        cap_address_space(256);
        run_out_of_stacks(&runtime, "ulimit -v");
    })
    .assert_returned();
}

/// On a program's main thread the heap competes with stacks for address space,
/// whereas glibc reserves that of other threads in advance.
#[test]
#[cfg(target_env = "gnu")]
fn no_address_space_for_a_stack_leaves_enough_for_the_teardown() {
    in_child(|| {
        // SAFETY: it only tunes the allocator: each large block is now mapped on demand.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10) };
        let runtime = started(1);
        // The reserved heap would otherwise serve once mapping fails.
        let _reserved_heap: Vec<Vec<u8>> = (0..1000).map(|_| Vec::with_capacity(66_500)).collect();
        cap_address_space(256);
        run_out_of_stacks(&runtime, "ulimit -v");
    })
    .assert_returned();
}

#[test]
fn no_address_space_for_the_roots_stack() {
    in_child(|| {
        let runtime = Runtime::builder().threads(1).stack_size(1 << 30).build().unwrap();
        let census = Census::default();
        let captured = census.token("captured");
        cap_address_space(256);
        expect_refusal(runtime.run(|_| std::mem::forget(captured)), "ulimit -v", "stack_size");
        census.assert_each_dropped_once(1);
        lift_cap();
        assert_eq!(runtime.run(|_| 7), Ok(7));
    })
    .assert_returned();
}

#[test]
fn no_address_space_for_an_endless_nest() {
    fn nest(cx: &Cx, silent: &Signal) {
        cx.watch(silent, |cx| nest(cx, silent));
    }
    in_child(|| {
        let runtime = started(1);
        cap_address_space(64);
        expect_refusal(runtime.run(|cx| nest(cx, &Signal::new())), "ulimit -v", "stack_size");
        expect::usable(&runtime);
    })
    .assert_returned();
}

fn run_out_of_mappings(threads: usize) {
    answer_guard_advice_with(libc::EINVAL);
    let runtime = started(threads);
    // Some systems lift the limit, and reaching it there would exhaust the kernel's memory.
    if first_number_in("/proc/sys/vm/max_map_count") <= 1 << 20 {
        use_up_mappings(2000);
        run_out_of_stacks(&runtime, "vm.max_map_count");
    } else {
        assert_eq!(
            runtime.run(|cx| cx.parallel_each(0..50_000, |cx, _| cx.pause()).len()),
            Ok(50_000)
        );
    }
}

#[test]
fn no_mappings_for_a_stack_without_guard_regions_on_one_thread() {
    in_child(|| run_out_of_mappings(1)).assert_returned();
}

#[test]
fn no_mappings_for_a_stack_without_guard_regions_on_four_threads() {
    in_child(|| run_out_of_mappings(4)).assert_returned();
}

fn live_threads() -> usize {
    std::fs::read_dir("/proc/self/task").unwrap().count()
}

/// A joined thread leaves the kernel's list a moment later; the deadline bounds the wait.
fn await_threads(count: usize) {
    while live_threads() > count {
        std::thread::yield_now();
    }
}

#[test]
fn a_worker_that_cannot_start_is_an_error_and_the_others_are_joined() {
    in_child(|| {
        let before = live_threads();
        // Room for two stacks of 8 MiB, and not for a third.
        cap_address_space(20);
        expect_refusal(Runtime::builder().threads(64).build(), "ulimit", "Builder::threads");
        await_threads(before);
        lift_cap();
        started(4);
    })
    .assert_returned();
}

#[test]
fn a_second_machine_whose_workers_cannot_start_leaves_the_first_running() {
    in_child(|| {
        let runtime = started(2);
        let mut first = runtime.start(|cx| cx.compute_over(0, || 7)).unwrap();
        cap_address_space(4);
        expect_refusal(runtime.start(|_| ()), "ulimit", "Builder::threads");
        lift_cap();
        assert_eq!(first.run(), Ok(7));
    })
    .assert_returned();
}

#[test]
fn a_compute_thread_that_cannot_start_is_an_error_in_both_styles() {
    in_child(|| {
        let (runtime, census) = (started(1), Census::default());
        let (borrowed, owned) = (census.token("direct"), census.token("async"));
        cap_address_space(4);
        let direct = runtime.run(|cx| cx.compute(|| std::mem::forget(borrowed)));
        expect_refusal(direct, "ulimit", "Builder::threads");
        let future = runtime.run_async(|cx| cx.compute(|| std::mem::forget(owned)));
        expect_refusal(future, "ulimit", "Builder::threads");
        census.assert_each_dropped_once(2);
        lift_cap();
        assert_eq!(runtime.run(|cx| cx.compute(|| 7)), Ok(7));
    })
    .assert_returned();
}
