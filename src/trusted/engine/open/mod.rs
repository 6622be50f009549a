//! The open phase: processes take steps, in parallel, until none can.

mod agents;
pub(super) mod audience;
pub(super) mod deal;
mod emit;
mod guard;
pub(crate) mod launch;
pub(super) mod nursery;
pub(super) mod pager;
mod release;
mod step;

pub(crate) use {agents::Agent, agents::Loop, emit::Emitter, pager::Caller, pager::Pager};
