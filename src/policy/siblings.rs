//! Keeps the branches of a wide fork in order in a worker's list.
//!
//! Theft after theft would shuffle them. They lie in memory in program order, so
//! out of order they defeat prefetching, share cache lines between workers, and
//! give folds many stretches to merge.

use std::ops::RangeInclusive;

/// Fewer are not worth sorting.
pub(crate) const MANY: usize = 64;
/// Thefts cut at the back of a list, and add there. Further in, the pieces are long enough.
const BACK: usize = 2048;
/// Each look at a pair that is out of order may miss the cache.
const MOST_LOOKS: usize = 8;

/// Sorts the first wide fork that it finds out of order. Other tasks keep their order.
///
/// `wide_fork` gives the addresses of the branches of a fork of [`MANY`] that holds both tasks.
#[inline(never)]
pub(crate) fn restore_order<T: Copy>(
    tasks: &mut [T],
    address: impl Fn(T) -> usize,
    wide_fork: impl Fn(T, T) -> Option<RangeInclusive<usize>>,
) {
    let front = tasks.len().saturating_sub(BACK);
    let tasks = &mut tasks[front..];
    let descents = tasks.windows(2).filter(|pair| address(pair[0]) > address(pair[1]));
    let fork = descents.take(MOST_LOOKS).find_map(|pair| wide_fork(pair[0], pair[1]));
    if let Some(branches) = fork {
        tasks.sort_by_key(|&task| Some(address(task)).filter(|at| branches.contains(at)));
    }
}
