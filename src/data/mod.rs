//! Agents as data: loops over a slice and measures of it, in both styles, and the operator that reads a world.
#![forbid(unsafe_code)]

mod cx;
#[cfg(feature = "direct")]
mod direct;
mod future;
mod loops;
mod measure;

pub use cx::AgentCx;
