//! Keeps the branches of a wide fork in order in a worker's list.
//!
//! Theft after theft would shuffle them. They lie in memory in program order, so
//! out of order they defeat prefetching, share cache lines between workers, and
//! give folds many stretches to merge.

use crate::trusted::engine::tree::NodeRef;

/// Fewer are not worth sorting.
pub(crate) const MANY: usize = 64;
/// Thefts cut at the back of a list, and add there. Further in, the pieces are long enough.
const BACK: usize = 2048;
/// Each look at a pair that is out of order may miss the cache.
const MOST_LOOKS: usize = 8;

/// Sorts the first wide fork that it finds out of order. Other nodes keep their order.
#[inline(never)]
pub(crate) fn restore_order(nodes: &mut [NodeRef]) {
    let front = nodes.len().saturating_sub(BACK);
    let nodes = &mut nodes[front..];
    let descents = nodes.windows(2).filter(|pair| pair[0].raw() > pair[1].raw());
    let fork = descents.take(MOST_LOOKS).find_map(|pair| {
        // A due node may have died, but its scope is the allocation that it lies in.
        let scope = pair[0].scope();
        (scope == pair[1].scope() && scope.children().len() >= MANY).then_some(scope)
    });
    let Some(fork) = fork else { return };
    let child_at = fork.child_at();
    let branches = child_at(0).raw()..=child_at(fork.children().len() - 1).raw();
    nodes.sort_by_key(|node| Some(node.raw()).filter(|node| branches.contains(node)));
}
