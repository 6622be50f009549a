//! The open phase: processes take steps, in parallel, until none can.

pub(crate) mod group;
mod guard;
pub(super) mod launch;
mod step;
