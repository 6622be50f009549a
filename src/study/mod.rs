//! From one run to a study: streams by key, sweeps, and what is kept on disk.
#![forbid(unsafe_code)]

#[cfg(feature = "serde")]
mod file;
mod forks;
mod generator;
mod operators;
#[cfg(feature = "serde")]
mod saved_runs;
mod sweep;

pub use generator::{Generator, StreamKey};
pub use sweep::{Sweep, Trial};
