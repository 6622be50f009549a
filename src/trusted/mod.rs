//! The trusted core: all of the crate's `unsafe` code, and all that it relies on.
//!
//! The rest of the crate sees only what is exported below, and no use of that
//! can cause undefined behaviour. Inside, a function that is not `unsafe` may
//! still break a rule, as [`raw::Ptr`] dereferences freely.
#![allow(unsafe_code)]

mod door;
mod execution;
#[cfg(feature = "direct")]
mod fiber;
mod operator;
mod pages;
mod settings;
#[cfg(feature = "direct")]
mod stack;
mod task;
mod update;
mod workers;

// The scheduler builds on it.

mod arena;
mod engine;
mod order;
pub(crate) mod phase;
mod raw;
mod signal;

// The models of `loom-tests` try the core's private parts.
#[cfg(feature = "loom-models")]
#[path = "../../loom-tests/src/models/mod.rs"]
mod models;

// For users.
#[cfg(feature = "direct")]
pub use fiber::Cx;
pub use operator::{Group, Stream};
pub use signal::{Aggregate, AnySignal, Broadcast, Keyed, Shared, Signal, World};
pub use task::Fork;

// For the two styles: processes, operators, and the ways to perform one.
pub(crate) use door::Guarded;
pub(crate) use engine::Here;
#[cfg(feature = "direct")]
pub(crate) use fiber::Branch;
pub(crate) use operator::{
    Compute, Forgettable, Halt, Next, Operator, Pause, Present, Scoped, WaitAny, WaitImmediate,
    WaitValue, unpreempted,
};
pub(crate) use order::Position;
pub(crate) use signal::SignalRef;
pub(crate) use signal::sealed::Owned;
pub(crate) use task::{Operation, Task, admit, admit_query, effect, query, run_loop};

// For worlds.
pub(crate) use signal::world::{Build, Closing, Stripe, WorldSignal};
pub(crate) use signal::{Links, forwarding};

// For the host.
pub(crate) use door::is_in_run;
pub(crate) use engine::{Input, Outlook, SignalId};
pub(crate) use execution::{Execution, Root};
#[cfg(feature = "direct")]
pub(crate) use phase::THREAD_STACK;
pub(crate) use settings::Settings;
pub(crate) use workers::Workers;

// For sweeps and checkpoints.
#[cfg(feature = "serde")]
pub(crate) use engine::audit::{Auditor, Census, Hearing, Read, Sighting};
#[cfg(feature = "serde")]
pub(crate) use operator::{Progress, Restore};
#[cfg(feature = "serde")]
pub(crate) use signal::{Reading, SignalKind};
#[cfg(feature = "direct")]
pub(crate) use stack::with_spare_stacks;
