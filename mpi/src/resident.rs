//! An agent of a population, and what it can ask.

use crate::Place;
use downbeat::{AgentCx, Generator, StreamKey};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;

/// An agent that is data, has a place, and can travel between ranks.
///
/// Its serialized form must hold all that it needs: a field that serde skips is reset whenever
/// the agent changes rank.
pub trait Agent: Serialize + DeserializeOwned + Send + Sync {
    /// `[f64; D]` in a space, and `usize` on a grid.
    type Place: Place;

    /// Where it is, which decides the rank that owns it.
    fn place(&self) -> Self::Place;
}

/// The context of one agent of a [`Population`](crate::Population).
///
/// It leaves out those operators of [`AgentCx`] whose result would depend on the ranks:
///
/// ```compile_fail,E0599
/// fn roll(cx: &downbeat_mpi::ResidentCx<'_>) {
///     cx.rng();
/// }
/// ```
pub struct ResidentCx<'a> {
    pub(crate) cx: &'a AgentCx<'a>,
    pub(crate) id: u64,
}

impl ResidentCx<'_> {
    /// This agent's identity in its population, for life. The first agents count from 0, and the
    /// young count on, in the order of their parents.
    #[must_use]
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The number of this instant.
    #[track_caller]
    #[must_use]
    #[inline]
    pub fn instant(&self) -> u64 {
        self.cx.instant()
    }

    /// As [`AgentCx::rng_for`]. A key such as `("walk", cx.id(), cx.instant())` gives each agent
    /// new numbers in each instant.
    #[track_caller]
    #[must_use]
    #[inline]
    pub fn rng_for(&self, key: impl StreamKey) -> Generator {
        self.cx.rng_for(key)
    }
}

impl fmt::Debug for ResidentCx<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResidentCx").field("id", &self.id).finish_non_exhaustive()
    }
}
