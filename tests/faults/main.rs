//! What the user gets when a program, or the system under it, goes wrong.

#[path = "../support/mod.rs"]
mod support;

mod census;
#[cfg(target_os = "linux")]
mod child;
mod expect;

mod async_misuse;
mod callbacks;
mod caught_preemption;
mod culprits;
mod destructors;
mod half_polled;
mod keys;
#[cfg(target_os = "linux")]
mod locked_memory;
mod loops;
mod machines;
mod other_runs;
mod oversubscription;
mod panics;
#[cfg(target_os = "linux")]
mod resources;
#[cfg(target_os = "linux")]
mod segfaults;
#[cfg(target_os = "linux")]
mod surroundings;
#[cfg(target_os = "linux")]
mod while_unwinding;
