//! Agents as data: loops over a slice, in both styles, and the operator that reads a world.
#![forbid(unsafe_code)]

mod cx;
#[cfg(feature = "direct")]
mod direct;
mod future;
mod loops;

pub use cx::AgentCx;
