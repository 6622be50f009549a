//! The outside of a run: threads, stepping, real time, and the ways to observe it.

#[path = "../support/mod.rs"]
mod support;

mod auto_traits;
mod child;
mod determinism;
mod errors;
mod jumping;
#[cfg(target_os = "linux")]
mod lifecycle;
mod lone_helper;
mod placement;
mod real_time;
mod remote;
mod runtimes;
mod settings;
mod statistics;
mod stepping;
mod trace;
mod waiting;
mod waveform;
