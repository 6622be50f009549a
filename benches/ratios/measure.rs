//! Medians of interleaved samples.

use std::time::{Duration, Instant};

/// Sampling goes on for this long, and for at least the rounds asked for.
const BUDGET: Duration = Duration::from_secs(4);
pub const FEWEST_ROUNDS: usize = 5;
const MOST_ROUNDS: usize = 151;
/// Long enough for the threads of the side that ran last to stop spinning.
const REST: Duration = Duration::from_millis(4);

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
    fewest_rounds: usize,
    mut sides: [&mut dyn FnMut() -> Duration; N],
) -> [f64; N] {
    let mut round = || {
        sides.each_mut().map(|side| {
            std::thread::sleep(REST);
            side().as_secs_f64()
        })
    };
    round();
    let start = Instant::now();
    let mut rounds = Vec::new();
    while rounds.len() < fewest_rounds || (start.elapsed() < BUDGET && rounds.len() < MOST_ROUNDS) {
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
    let [above, below] =
        medians(label, FEWEST_ROUNDS, [&mut || time(&mut above), &mut || time(&mut below)]);
    above / below
}
