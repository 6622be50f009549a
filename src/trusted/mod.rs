//! The trusted core: all of the crate's `unsafe` code, and all that it relies on.
//!
//! The rest of the crate sees only what is exported below. The core calls out to it too, and
//! checks what comes back. Whatever that code does, it can only hang, leak, abort or compute a
//! wrong result. `ARCHITECTURE.md` lists the types that see to this.
#![allow(unsafe_code)]

mod arena;
mod current;
mod door;
mod engine;
mod execution;
#[cfg(feature = "direct")]
mod fiber;
mod forking;
#[cfg(feature = "direct")]
mod loan;
mod migration;
mod operator;
mod order;
mod pages;
pub(crate) mod phase;
mod raw;
mod rules;
mod sieve;
mod signal;
#[cfg(feature = "direct")]
pub(crate) mod stack;
mod task;
mod update;

// The models of `loom-tests` try the core's private parts.
#[cfg(feature = "loom-models")]
#[path = "../../loom-tests/src/models/mod.rs"]
mod models;

#[cfg(downbeat_misuses)]
#[path = "../../tests/misuses/inside.rs"]
mod misuses;

#[cfg(feature = "direct")]
pub use fiber::Cx;
pub use {operator::Group, signal::Shared};

pub(crate) use arena::{GRAIN, LARGEST_SLOT, Plot, Slab, Slot, vacate};
pub(crate) use door::{Guarded, Panic, call, catch, discard};
pub(crate) use engine::open::{Agent, Caller, Emitter, Loop, Pager};
pub(crate) use engine::tree::{Condition, Registry};
pub(crate) use engine::{
    Closer, Collector, Engine, Exclusive, Here, Life, Runnable, Scheduler, Worker, with_process,
};
pub(crate) use execution::{Execution, Root};
pub(crate) use operator::{Answer, Operator, Scoped, Suspension};
pub(crate) use pages::{HUGE_PAGE, populate};
pub(crate) use raw::{CACHE_LINE, prefetch_line, prefetch_to_append};
pub(crate) use signal::{Event, Folded, Kind, Parts, Published, Settled, SignalRef, Source};
pub(crate) use task::{Operation, Stall, Task, in_process};
pub(crate) use {current::with_worker, forking::Generation, migration::Migration};
#[cfg(feature = "direct")]
pub(crate) use {fiber::Branch, loan::Loan, loan::lend, stack::Stack};
pub(crate) use {order::Place, order::Position, sieve::retain, update::UpdateIf};
