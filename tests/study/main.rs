//! Streams by key, sweeps, checkpoints, recordings, and the forks that stop on an error.

mod checkpoints;
mod child;
mod exact;
mod example;
mod files;
mod forks;
mod generators;
#[path = "../semantics/harness.rs"]
#[allow(dead_code, reason = "this suite uses a part of it")]
mod harness;
mod panics;
mod paths;
mod queues;
mod recordings;
mod remotes;
mod reseeded;
mod saved_runs;
mod shapes;
#[path = "../support/mod.rs"]
mod support;
mod sweeps;
#[path = "../../examples/study/town.rs"]
#[allow(dead_code, reason = "this suite uses a part of it")]
mod town;
mod unsaved;
mod worlds;
