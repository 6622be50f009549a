//! Whether work reaches 64 threads, on a machine that has fewer cores.
//!
//! The runtime is told that there are 64, and its agents sleep for their work.
//! This shows how work is spread, and nothing of caches or memory.

use crate::measure::time_ratio;
use crate::workloads::Style;
use downbeat::Runtime;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

const CORES: usize = 64;
const AGENTS_A_CORE: usize = 4;
const INSTANTS: u64 = 5;

static PRETENDING: AtomicBool = AtomicBool::new(false);

/// Takes the place of the C library's function, which the standard library asks for the cores.
///
/// # Safety
/// `set` points to `size` bytes, and those are at least [`CORES`] bits.
#[unsafe(no_mangle)]
unsafe extern "C" fn sched_getaffinity(pid: libc::pid_t, size: usize, set: *mut u8) -> libc::c_int {
    // SAFETY: every write is within the caller's `size` bytes.
    unsafe {
        set.write_bytes(0, size);
        if PRETENDING.load(Ordering::Relaxed) {
            set.write_bytes(u8::MAX, CORES / 8);
            return 0;
        }
        libc::syscall(libc::SYS_sched_getaffinity, pid, size, set).min(0) as libc::c_int
    }
}

fn work() {
    std::thread::sleep(Duration::from_millis(10));
}

/// The time of one core's share of the sleeps, against that of the whole run.
pub fn share_of_ideal(style: Style) -> f64 {
    PRETENDING.store(true, Ordering::Relaxed);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let runtime = Runtime::builder().threads(CORES).build().unwrap();
    PRETENDING.store(false, Ordering::Relaxed);
    if cores != CORES {
        eprintln!("  no figure: a quota holds this program to {cores} cores");
        return f64::NAN;
    }
    let agents = 0..CORES * AGENTS_A_CORE;
    let run = || match style {
        Style::Direct => runtime.run(|cx| {
            cx.parallel_each(agents.clone(), |cx, _| {
                for _ in 0..INSTANTS {
                    work();
                    cx.pause();
                }
                cx.instant()
            })
        }),
        Style::Async => runtime.run_async(|cx| {
            cx.parallel_each(agents.clone(), |_| async move {
                for _ in 0..INSTANTS {
                    work();
                    cx.pause().await;
                }
                cx.instant()
            })
        }),
    };
    time_ratio(
        "ideal / ours",
        || (0..AGENTS_A_CORE as u64 * INSTANTS).for_each(|_| work()),
        || assert_eq!(run().unwrap(), [INSTANTS; CORES * AGENTS_A_CORE]),
    )
}
