//! Who runs what, and when help is worth having. `docs/policy.md` explains the rules.
//!
//! The scheduler and the engine ask, giving plain observations, and carry out
//! the answers. Only speed depends on them: any answer is a safe one.
#![forbid(unsafe_code)]

pub(crate) mod dealing;
pub(crate) mod governor;
mod grain;
pub(crate) mod lookout;
pub(crate) mod loops;
pub(crate) mod placement;
pub(crate) mod real_time;
pub(crate) mod short_forks;
pub(crate) mod waiting;
