//! Heap use, measured by a counting allocator.

#[path = "../support/mod.rs"]
mod support;

mod flat;
mod footprint;
mod heap;
mod keys;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod mapped;
mod readers;
mod tables;
mod wide_forks;
