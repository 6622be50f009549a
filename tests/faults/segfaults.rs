//! Stack overflows, and the faults that are not the library's to explain.

use crate::child::{answer_guard_advice_with, in_child};
use crate::expect;
use downbeat::{Cx, Runtime, Signal};
use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};

const SETTING: &str = "Builder::stack_size";

fn runtime() -> Runtime {
    Runtime::builder().threads(2).build().unwrap()
}

/// Uses at least this many KiB of stack.
fn use_stack(kibibytes: usize) -> usize {
    let frame = [0u8; 1024];
    let below = if black_box(kibibytes) == 0 { 0 } else { use_stack(kibibytes - 1) + 1 };
    black_box(&frame);
    below
}

fn overflow() {
    black_box(use_stack(usize::MAX));
}

fn forbidden_page() -> *mut u8 {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping, at an address of the kernel's choice.
    let page = unsafe { libc::mmap(std::ptr::null_mut(), 1, libc::PROT_NONE, flags, -1, 0) };
    assert_ne!(page, libc::MAP_FAILED);
    page.cast()
}

fn segfault() {
    // SAFETY: the page is this call's own; the write traps, or a handler has allowed it.
    unsafe { forbidden_page().write_volatile(1) };
}

fn install_handler(handler: *const (), flags: c_int) {
    // SAFETY: all zeroes is a valid `sigaction`, and callers pass the flags that fit the handler.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, flags);
        assert_eq!(libc::sigaction(libc::SIGSEGV, &action, std::ptr::null_mut()), 0);
    }
}

#[test]
fn an_overflow_in_the_root_names_the_setting() {
    in_child(|| _ = runtime().run(|_| overflow())).assert_aborted_saying(SETTING);
}

#[test]
fn an_overflow_on_another_thread_after_a_suspension_names_the_setting() {
    in_child(|| {
        let host = std::thread::current().id();
        _ = runtime().run(|cx| {
            cx.parallel_each(0..1000, |cx, _| {
                cx.pause();
                if std::thread::current().id() != host {
                    overflow();
                }
            })
        });
    })
    .assert_aborted_saying(SETTING);
}

fn nest(cx: &Cx, depth: usize, bottom: fn()) {
    match depth {
        0 => bottom(),
        _ => _ = cx.watch(&Signal::<()>::new(), |cx| nest(cx, depth - 1, bottom)),
    }
}

#[test]
fn an_overflow_on_the_stack_that_a_deep_nest_moved_to_names_the_setting() {
    in_child(|| _ = runtime().run(|cx| nest(cx, 5000, overflow))).assert_aborted_saying(SETTING);
}

#[test]
fn an_overflow_after_returning_from_a_deep_nest_names_the_setting() {
    in_child(|| {
        _ = runtime().run(|cx| {
            nest(cx, 5000, || ());
            overflow();
        });
    })
    .assert_aborted_saying(SETTING);
}

#[test]
fn one_frame_larger_than_the_stack_does_not_jump_the_guard() {
    #[inline(never)]
    fn large_frame() {
        black_box(&mut [0u8; 1 << 20]);
    }
    in_child(|| _ = runtime().run(|_| large_frame())).assert_aborted_saying(SETTING);
}

#[test]
fn stacks_that_gave_their_memory_back_are_still_guarded() {
    in_child(|| {
        _ = Runtime::builder().threads(1).build().unwrap().run(|cx| {
            // The survivors keep every mapping in use.
            let spike = |cx: &Cx, index| if index % 2 == 0 { cx.halt() } else { cx.pause() };
            cx.join(
                |cx| cx.parallel_each(0..1000, spike),
                |cx| {
                    (0..500).for_each(|_| cx.pause());
                    cx.parallel_each(0..300, |cx, index| match index {
                        299 => overflow(),
                        _ => cx.pause(),
                    })
                },
            )
        });
    })
    .assert_aborted_saying(SETTING);
}

#[test]
fn stacks_are_guarded_on_a_kernel_without_guard_regions() {
    in_child(|| {
        answer_guard_advice_with(libc::EINVAL);
        _ = runtime().run(|_| overflow());
    })
    .assert_aborted_saying(SETTING);
}

#[test]
fn stacks_are_guarded_on_a_kernel_that_only_pretends_to_install_guard_regions() {
    in_child(|| {
        answer_guard_advice_with(0);
        _ = runtime().run(|_| overflow());
    })
    .assert_aborted_saying(SETTING);
}

#[test]
fn an_overflow_on_a_thread_without_a_signal_stack_names_the_setting() {
    in_child(|| {
        let runtime = runtime();
        std::thread::scope(|scope| _ = scope.spawn(|| expect::usable(&runtime)));
        let none =
            libc::stack_t { ss_sp: std::ptr::null_mut(), ss_flags: libc::SS_DISABLE, ss_size: 0 };
        // SAFETY: the pointer is to a local.
        assert_eq!(unsafe { libc::sigaltstack(&none, std::ptr::null_mut()) }, 0);
        _ = runtime.run(|_| overflow());
    })
    .assert_aborted_saying(SETTING);
}

#[test]
fn both_ways_out_that_the_message_names_work() {
    in_child(|| {
        let roomy = Runtime::builder().stack_size(4 << 20).build().unwrap();
        assert_eq!(roomy.run(|_| use_stack(1000)), Ok(1000));
        assert_eq!(runtime().run(|cx| cx.compute(|| use_stack(1000))), Ok(1000));
    })
    .assert_returned();
}

#[test]
fn the_smallest_stack_has_room_to_be_preempted_at_any_depth() {
    fn halt_at(cx: &Cx, depth: usize) {
        cx.timeout(1, |cx| if depth == 0 { cx.halt() } else { halt_at(cx, depth - 1) });
    }
    in_child(|| {
        let runtime = Runtime::builder().stack_size(16 << 10).build().unwrap();
        assert_eq!(runtime.run(|cx| (0..50).for_each(|depth| halt_at(cx, depth))), Ok(()));
    })
    .assert_returned();
}

#[test]
fn the_default_stack_has_room_for_a_backtrace_in_a_deep_nest() {
    in_child(|| {
        let bottom =
            || panic!("{}", !std::backtrace::Backtrace::force_capture().to_string().is_empty());
        expect::panic(runtime().run(|cx| nest(cx, 300, bottom)), 0, "true");
    })
    .assert_returned();
}

#[test]
fn an_overflow_of_a_threads_own_stack_is_left_to_std() {
    let fate = in_child(|| {
        let runtime = runtime();
        expect::usable(&runtime);
        _ = runtime.run_async(|_| async { overflow() });
    });
    fate.assert_aborted_saying("has overflowed its stack");
    assert!(!fate.stderr.contains(SETTING), "{}", fate.stderr);
}

#[test]
fn another_fault_in_a_process_is_a_plain_segfault() {
    in_child(|| _ = runtime().run(|_| segfault())).assert_killed_by(libc::SIGSEGV);
}

#[test]
fn another_fault_is_a_plain_segfault_if_there_was_no_handler() {
    in_child(|| {
        install_handler(std::ptr::without_provenance(libc::SIG_DFL), 0);
        _ = runtime().run(|_| segfault());
    })
    .assert_killed_by(libc::SIGSEGV);
}

#[test]
fn a_previous_handler_gets_the_address_and_may_repair_the_fault() {
    static REPAIRS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn repair(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
        REPAIRS.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the kernel's `info` is valid, and names a page from `forbidden_page`.
        unsafe { libc::mprotect((*info).si_addr(), 1, libc::PROT_WRITE) };
    }
    in_child(|| {
        install_handler(repair as *const (), libc::SA_SIGINFO);
        assert_eq!(runtime().run(|cx| cx.parallel_each(0..4, |_, _| segfault()).len()), Ok(4));
        segfault();
        assert_eq!(REPAIRS.load(Ordering::Relaxed), 5);
    })
    .assert_returned();
}

#[test]
fn a_previous_one_shot_handler_runs_once_and_the_fault_then_kills() {
    const REPORT: &str = "crash report\n";
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn report(_: c_int) {
        // SAFETY: both calls are async-signal-safe, and the buffer is a constant.
        unsafe {
            libc::write(libc::STDERR_FILENO, REPORT.as_ptr().cast(), REPORT.len());
            if CALLS.fetch_add(1, Ordering::Relaxed) > 0 {
                libc::_exit(1);
            }
        }
    }
    let fate = in_child(|| {
        install_handler(report as *const (), libc::SA_RESETHAND);
        _ = runtime().run(|_| segfault());
    });
    fate.assert_killed_by(libc::SIGSEGV);
    assert_eq!(fate.stderr.matches(REPORT).count(), 1);
}
