//! The library's own source files, compiled against a `sync` module built on
//! loom, and the models that exercise them. See `docs/loom.md`.
#![cfg(test)]
#![allow(unexpected_cfgs, reason = "the `direct` feature does not exist here, so it is off")]

mod explore;
mod poison;
mod sync;

#[path = "../../src/compute/mod.rs"]
mod compute;
#[path = "../../src/data/mod.rs"]
mod data;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/future/mod.rs"]
mod future;
#[path = "../../src/generator.rs"]
mod generator;
#[path = "../../src/host/mod.rs"]
mod host;
#[path = "../../src/memory/mod.rs"]
mod memory;
#[path = "../../src/mix.rs"]
mod mix;
#[path = "../../src/observe/mod.rs"]
mod observe;
#[path = "../../src/operator/mod.rs"]
mod operator;
#[path = "../../src/policy/mod.rs"]
mod policy;
#[path = "../../src/queue/mod.rs"]
mod queue;
#[path = "../../src/run/mod.rs"]
mod run;
#[path = "../../src/scheduler/mod.rs"]
mod scheduler;
#[path = "../../src/signal/mod.rs"]
mod signal;
#[path = "../../src/study/mod.rs"]
mod study;
#[path = "../../src/time/mod.rs"]
mod time;
#[path = "../../src/trusted/mod.rs"]
#[allow(dead_code, unused_imports, reason = "some of it serves modules that are left out here")]
mod trusted;
#[path = "../../src/world/mod.rs"]
mod world;

pub use data::*;
pub use error::*;
pub use future::*;
pub use generator::{Generator, StreamKey};
pub use host::*;
pub use observe::*;
pub use operator::*;
pub use queue::*;
pub use signal::*;
pub use study::*;
pub use trusted::*;
pub use world::*;
