//! The outside of a run: runtimes, machines, inputs and real time.
#![forbid(unsafe_code)]

mod builder;
mod determinism;
mod inbox;
mod machine;
mod real_time;
mod remote;
mod runtime;
mod tape;

pub use builder::Builder;
pub use machine::{Machine, Status};
pub use real_time::Beat;
pub use remote::Remote;
pub use runtime::Runtime;

pub(crate) use tape::Tape;
