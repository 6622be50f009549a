//! Deterministic, multicore, synchronous reactive programming.
#![deny(unsafe_code)]

mod arena;
#[cfg(feature = "direct")]
mod direct;
mod engine;
mod error;
mod future;
mod host;
mod mix;
mod observe;
mod operator;
mod order;
mod raw;
mod scheduler;
mod signal;
#[cfg(feature = "direct")]
mod stack;
mod sync;

#[cfg(feature = "direct")]
pub use direct::Cx;
pub use error::{Error, Misuse};
pub use future::{AsyncCx, Fork, Process};
pub use host::{Beat, Builder, Machine, Remote, Runtime, Status};
pub use observe::{SignalName, Statistics, Trace, TraceEntry, Waiter, WaitingFor, WorkerLoad};
pub use operator::{Group, Stream};
pub use signal::{Aggregate, AnySignal, Broadcast, Keyed, Shared, Signal};
