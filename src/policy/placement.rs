//! Spreads tasks that will stay where they first run.
//!
//! Such tasks mostly begin with a trivial step, so stealing alone would leave
//! them all on one worker. A worker keeps new ones while its load is within an
//! eighth of the lightest; recursive forks therefore change worker in blocks
//! that grow with the population. A wider fork is cut into one block a worker.

/// How far brief tasks may take a worker over its allowance.
const BRIEF_SLACK: usize = 16;

/// The load up to which a worker keeps new tasks, given those of the others.
pub(crate) fn allowance(other_loads: impl Iterator<Item = usize>) -> usize {
    other_loads.min().map_or(usize::MAX, |lightest| lightest + lightest / 8 + 1)
}

/// The allowance that a worker needs to go up to `load` with tasks that are likely to be `brief`.
#[inline]
pub(crate) fn needed_allowance(load: usize, brief: bool) -> usize {
    load.saturating_sub(if brief { BRIEF_SLACK } else { 0 })
}

/// Gives every worker an equal share of `count` tasks, and the remainder to the lightest.
pub(crate) fn shares(count: usize, loads: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut by_load: Vec<_> = loads.zip(0..).collect();
    by_load.sort_unstable();
    let workers = by_load.len();
    let mut shares = vec![count / workers; workers];
    by_load[..count % workers].iter().for_each(|&(_, worker)| shares[worker] += 1);
    shares
}

/// A stolen task that settles stays for good, so stealing must not undo an even placement.
pub(super) fn has_room(load: usize, victim_load: usize) -> bool {
    load + 1 < victim_load
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remainder_goes_to_the_lightest() {
        assert_eq!(shares(8, [5, 0, 3].into_iter()), [2, 3, 3]);
        assert_eq!(shares(1, [5, 4, 9].into_iter()), [0, 1, 0]);
    }
}
