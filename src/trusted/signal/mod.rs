//! Signals: presence, values, and the lists of those who wait on them.
//!
//! A signal belongs to the first run that uses it. Only that run's workers and host touch its
//! state, so the run's barrier orders everything that is not atomic. What is open to the rest of
//! the crate asks for a proof of being in that run, and checks that it is the signal's. How
//! emissions become a value is left to a [`Kind`]. Waiters are opaque here.

pub(super) mod count;
mod event;
mod folded;
pub(super) mod frontier;
mod handle;
pub(super) mod lanes;
mod settled;
mod shared;
mod subscribers;

pub use shared::Shared;

pub(crate) use folded::{Folded, Kind, Parts};
pub(crate) use handle::{Header, SignalRef, Source, claim};
pub(crate) use {event::Event, settled::Settled, shared::Published};

pub(super) use frontier::{Frontier, Link};
pub(super) use subscribers::{IndexedList, Interest, Listed, Listener, Request, WaitList};
