//! The kinds of signal: events, aggregates, keyed families and worlds.
//!
//! The core keeps a signal's presence, its waiters and its last value. How emissions are buffered,
//! ordered and folded is decided here.
#![forbid(unsafe_code)]

mod aggregate;
mod emissions;
mod event;
mod fold;
mod keyed;
pub(crate) mod merge;
mod prefetch;
mod shared;
mod tag;
mod traits;
mod world;

pub use aggregate::Aggregate;
pub use event::Signal;
pub use keyed::Keyed;
pub use traits::{AnySignal, Broadcast, World};
pub use world::{CustomWorld, Stripe, Stripes, WorldRules};

pub(crate) use keyed::{Reclaim, Reclaimer, nominate};
pub(crate) use prefetch::prefetch_ahead;
pub(crate) use tag::{SignalKind, Tag};
pub(crate) use traits::sealed::{self, Origin, Refusal};
pub(crate) use world::Trail;

use crate::error::Line;
use crate::trusted::{Position, Worker};
use std::cell::Cell;

/// What closure asks of a signal.
pub(crate) enum Stage<'a> {
    /// Before any signal is closed, if it has asked for that.
    Build(Build<'a>),
    /// Make this instant's value the last. If the fold panics, say which emission it had reached.
    Close(&'a mut Option<Position>),
    /// Forget the last value, for the next asker of its key.
    Reset,
}

#[derive(Clone, Copy)]
pub(crate) struct Build<'a> {
    pub(crate) worker: &'a Worker,
    /// How many worlds have drawn lots in this instant.
    pub(crate) lots: &'a Cell<u64>,
}

/// A present signal's emissions so far.
#[derive(Default)]
pub(crate) struct Survey {
    /// 1 for a reduction.
    #[cfg_attr(not(feature = "serde"), expect(dead_code))]
    pub(crate) emissions: usize,
    /// Of a world: the first in program order.
    pub(crate) first: Option<Position>,
    /// Of an event: the one whose value it has taken.
    pub(crate) emitter: Option<Line>,
}

impl Survey {
    pub(crate) fn of_event(emitter: Option<Line>) -> Self {
        Self { emissions: 1, first: None, emitter }
    }
}
