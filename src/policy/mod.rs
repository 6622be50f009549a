//! Who runs what, and when help is worth having. Only speed depends on these rules.

pub(crate) mod governor;
mod grain;
pub(crate) mod lookout;
pub(crate) mod loops;
mod placement;
pub(crate) mod short_forks;
pub(crate) mod siblings;
