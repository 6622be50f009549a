//! Medians of interleaved samples.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Sampling goes on for this long, and for at least so many rounds.
const BUDGET: Duration = Duration::from_secs(4);
const FEWEST_ROUNDS: usize = 5;
/// The same two under `--short`, which is for tuning and not for figures.
const SHORT: (Duration, usize) = (Duration::from_millis(500), 3);
const MOST_ROUNDS: usize = 151;
/// Long enough for the threads of the side that ran last to stop spinning.
const REST: Duration = Duration::from_millis(4);

static IS_SHORT: LazyLock<bool> =
    LazyLock::new(|| std::env::args().any(|argument| argument == "--short"));

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

pub fn time(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// Each side's median time in seconds, after one round to warm up.
pub fn medians<const N: usize>(
    label: &str,
    mut sides: [&mut dyn FnMut() -> Duration; N],
) -> [f64; N] {
    let mut round = || {
        sides.each_mut().map(|side| {
            std::thread::sleep(REST);
            side().as_secs_f64()
        })
    };
    round();
    let (budget, fewest_rounds) = if *IS_SHORT { SHORT } else { (BUDGET, FEWEST_ROUNDS) };
    let start = Instant::now();
    let mut rounds = Vec::new();
    while rounds.len() < fewest_rounds || (start.elapsed() < budget && rounds.len() < MOST_ROUNDS) {
        rounds.push(round());
    }
    let medians =
        std::array::from_fn(|side| median(rounds.iter().map(|round| round[side]).collect()));
    eprintln!(
        "  {label}: {:.3?} ms, {} rounds",
        medians.map(|seconds| seconds * 1e3),
        rounds.len()
    );
    medians
}

/// The median time of `above` over that of `below`.
pub fn time_ratio(label: &str, mut above: impl FnMut(), mut below: impl FnMut()) -> f64 {
    let [above, below] = medians(label, [&mut || time(&mut above), &mut || time(&mut below)]);
    above / below
}

/// The processor time that all threads of this program have taken so far.
#[cfg(unix)]
pub fn cpu_time() -> Duration {
    let mut time = std::mem::MaybeUninit::uninit();
    // SAFETY: the pointer is to room for a `timespec`, which a successful call fills.
    let time = unsafe {
        assert_eq!(libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, time.as_mut_ptr()), 0);
        time.assume_init()
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
