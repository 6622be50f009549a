//! Heap use, measured by a counting allocator.

#[path = "../support/mod.rs"]
mod support;

mod flat;
mod footprint;
mod heap;
mod keys;
mod readers;
