//! Which memory a worker keeps, reuses and gives back: slabs for scopes and signals, and stacks.
//!
//! The core hands both out as owning handles, so a mistake here only wastes memory.
#![forbid(unsafe_code)]

mod balance;
mod cache;
mod slabs;
#[cfg(feature = "direct")]
mod spare_stacks;
#[cfg(feature = "direct")]
mod stacks;
mod wide_forks;

pub(crate) use balance::balance;
#[cfg(feature = "direct")]
pub(crate) use cache::prefetch_frames;
pub(crate) use cache::{Footprint, bytes_fetched, prefetch, prefetch_node_in};
pub(crate) use slabs::Slabs;
#[cfg(feature = "direct")]
pub(crate) use spare_stacks::with_spare_stacks;
#[cfg(feature = "direct")]
pub(crate) use stacks::{Reserve, StackCache};
pub(crate) use wide_forks::{MOST_BRANCHES, catch_refused_fork, huge_size, prefault, refuse_fork};

/// Empties `list`, and keeps its memory, unless a spike has left far too much.
#[inline]
pub(crate) fn recycle<T>(list: &mut Vec<T>) {
    let keep = 4 * list.len() + 4096;
    list.clear();
    if list.capacity() > keep {
        list.shrink_to(keep);
    }
}
