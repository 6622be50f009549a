//! Hints for the processor's cache.

use crate::trusted::{CACHE_LINE, prefetch_line};

/// Hints that `bytes` from `address`, which may be any number, will soon be needed.
#[inline]
pub(crate) fn prefetch(address: usize, bytes: usize) {
    for line in 0..bytes.div_ceil(CACHE_LINE) {
        prefetch_line(address.wrapping_add(line * CACHE_LINE));
    }
}

/// Where a process lies in memory.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    pub(crate) node: usize,
    /// From [`bytes_fetched`].
    pub(crate) bytes: usize,
    pub(crate) scope: usize,
}

const NODE: usize = 96;
const SCOPE: usize = 128;

/// How much of a node and its process is fetched ahead: from three cache lines to five.
pub(crate) const fn bytes_fetched(bytes: usize) -> usize {
    const RANGE: (usize, usize) = (2 * CACHE_LINE + 1, 5 * CACHE_LINE);
    if bytes < RANGE.0 {
        RANGE.0
    } else if bytes > RANGE.1 {
        RANGE.1
    } else {
        bytes
    }
}

impl Footprint {
    /// Fetches the node `later` as if it were like this one: with the start of its future, and
    /// its scope if that lies before it. A line more may be another core's.
    #[inline]
    pub(crate) fn prefetch_like(self, later: usize) {
        if self.scope.wrapping_add(SCOPE) == self.node {
            prefetch(later.wrapping_sub(SCOPE), SCOPE);
        }
        // From both ends, with no branch. Some lines may come twice.
        prefetch(later, 2 * CACHE_LINE);
        prefetch(later.wrapping_add(self.bytes - 2 * CACHE_LINE - 1), 3 * CACHE_LINE);
    }

    /// Fetches a node a few steps ahead, given the address of the `last`. Nodes lie in the order
    /// that they were made, and mostly run in that order or its reverse, but often too far apart
    /// for hardware to predict.
    #[inline]
    pub(crate) fn prefetch_beyond(self, last: usize) {
        let ahead = self.node.wrapping_sub(last).wrapping_mul(6);
        prefetch(self.node.wrapping_add(ahead), 2 * NODE);
        prefetch(self.scope.wrapping_add(ahead), SCOPE);
    }
}

/// For one who goes down a list of nodes, and has come to `index`.
#[inline]
pub(crate) fn prefetch_node_in(index: usize, address_at: impl Fn(usize) -> Option<usize>) {
    address_at(index.wrapping_sub(16)).into_iter().for_each(|node| prefetch(node, NODE));
}

/// A deep nest walks its stack down and up again, faster than hardware fetches it.
#[cfg(feature = "direct")]
#[inline(always)]
pub(crate) fn prefetch_frames(frame: usize, is_going_down: bool) {
    prefetch(frame.wrapping_add_signed(if is_going_down { -4096 } else { 4096 }), 128);
}
