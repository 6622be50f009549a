//! The open phase: processes take steps, in parallel, until none can.

mod agents;
pub(super) mod audience;
pub(super) mod deal;
pub(super) mod emit;
pub(crate) mod group;
mod guard;
pub(super) mod launch;
pub(super) mod nursery;
mod step;
pub(super) mod trail;
