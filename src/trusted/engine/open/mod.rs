//! The open phase: processes take steps, in parallel, until none can.

mod agents;
pub(crate) mod group;
mod guard;
pub(super) mod launch;
mod step;
