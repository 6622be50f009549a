//! Deterministic, multicore, synchronous reactive programming.
//!
//! Processes advance together in logical *instants*, and talk through broadcast
//! signals. Each instant is drained by a work-stealing pool, and the result is
//! that of the sequential program, bit for bit, on any number of threads.
//!
//! ```
//! use downbeat::{Aggregate, Runtime};
//!
//! # #[cfg(feature = "direct")] {
//! let total = Aggregate::sum();
//! let shares = Runtime::new()?.run(|cx| {
//!     cx.parallel_each([1.0, 3.0, 4.0], |cx, weight| {
//!         cx.emit(&total, weight);
//!         weight / *cx.wait(&total)
//!     })
//! })?;
//! assert_eq!(shares, [0.125, 0.375, 0.5]);
//! # }
//! # Ok::<(), downbeat::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | choose threads and a seed, and run a program | [`Runtime`], [`Builder`] |
//! | write processes as closures (the default feature `direct`) | `Cx` |
//! | write them as futures, by the million | [`AsyncCx`] |
//! | communicate | [`Signal`], [`Aggregate`], [`Keyed`] |
//! | send messages, and share servers or stock | [`Mailboxes`], [`Resource`], [`Store`] |
//! | keep agents in a `Vec`, and loop over them | `for_each`, `retain_each`, [`AgentCx`] |
//! | place them on a grid or in space | [`Grid`], [`Layer`], [`Bins`], [`Claims`], [`Space`] |
//! | define a world of your own | [`WorldRules`], [`CustomWorld`] |
//! | write one function for all contexts | [`AnyCx`] |
//! | step a program, give it inputs, or run it in real time | [`Machine`], [`Remote`] |
//! | repeat a model over parameters, and compare scenarios | [`Sweep`], [`Generator`] |
//! | save a run, or record its inputs (the feature `serde`) | `Cx::save`, `Cx::restore`, `Recording` |
//! | measure agents, and write tables (the features `csv` and `parquet`) | [`AsyncCx::fold`], `Table` |
//! | see a run | [`Trace`], [`Statistics`], [`Waiter`], [`Builder::check_determinism`] |
//!
//! The guide, the semantics and the limits are in the crate's `docs` folder.
#![deny(unsafe_code)]

mod compute;
mod data;
#[cfg(feature = "direct")]
mod direct;
mod error;
mod future;
mod generator;
mod host;
#[cfg(all(doctest, feature = "direct"))]
mod manual;
mod memory;
#[cfg(downbeat_misuses)]
#[path = "../tests/misuses/outside.rs"]
mod misuses;
mod mix;
mod monitor;
mod observe;
mod operator;
mod policy;
mod queue;
mod run;
mod scheduler;
mod signal;
mod study;
// Part of the core, but declared here so that `loom-tests` can put its own in its place.
#[path = "trusted/sync.rs"]
mod sync;
mod time;
mod trusted;
mod world;

pub use data::AgentCx;
pub use error::{Error, FileFault, Misuse};
pub use future::{AsyncCx, Process};
pub use generator::{Generator, StreamKey};
pub use host::{Beat, Builder, Machine, Remote, Runtime, Status};
pub use observe::{
    Serial, SignalName, Statistics, Trace, TraceEntry, Waiter, WaitingFor, WorkerLoad,
};
pub use operator::{AnyCx, Fork, Stream};
pub use queue::{Inbox, Mailboxes, Resource, Store, Unit, Usage};
pub use signal::{
    Aggregate, AnySignal, Broadcast, CustomWorld, Keyed, Signal, Stripe, Stripes, World, WorldRules,
};
#[cfg(feature = "serde")]
pub use study::Recording;
#[cfg(feature = "csv")]
pub use study::Table;
pub use study::{Sweep, Trial, quiet_repeated_panics};
#[cfg(feature = "direct")]
pub use trusted::Cx;
pub use trusted::{Group, Shared};
pub use world::{Bins, Cells, Claims, Grid, Layer, Lists, Neighbourhood, Points, Space};
