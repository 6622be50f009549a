//! Seeing a run: plain data that the machine fills in, and its formats.
#![forbid(unsafe_code)]

mod signal_name;
mod statistics;
pub(crate) mod timeline;
mod trace;
mod vcd;
mod waiter;

pub use signal_name::SignalName;
pub use statistics::{Serial, Statistics, WorkerLoad};
pub use trace::{Trace, TraceEntry};
pub use waiter::{Waiter, WaitingFor};

pub(crate) use trace::first_difference;
