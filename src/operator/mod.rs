//! Each operator, written once for all contexts.
//!
//! The core lends an operator the process that calls it, and lets it choose a wait.
#![forbid(unsafe_code)]

mod admission;
mod any_cx;
#[cfg(feature = "serde")]
mod checkpoint;
mod compute;
mod constructs;
mod counters;
mod emit;
mod forks;
mod query;
mod random;
mod time;
mod wait;
mod watch_if;

pub use any_cx::AnyCx;
pub use constructs::Fork;
pub use random::Stream;

#[cfg(feature = "direct")]
pub(crate) use admission::{count_death, no_answer};
pub(crate) use admission::{effect, outside_a_process, query, run_loop};
#[cfg(feature = "serde")]
pub(crate) use checkpoint::{Progress, Restore};
pub(crate) use compute::Compute;
pub(crate) use constructs::Map;
#[cfg(feature = "direct")]
pub(crate) use constructs::unpreempted;
pub(crate) use counters::Counters;
pub(crate) use emit::FromProcess;
pub(crate) use query::Reading;
pub(crate) use time::{Halt, Pause};
pub(crate) use wait::{Next, Present, WaitAny, WaitImmediate, WaitValue};
