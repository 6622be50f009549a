//! Closure, once the open phase is over: folds and wake-ups, then preemption,
//! then the reclaiming of keys.

pub(super) mod admit;
pub(super) mod preempt;
mod reclaim;
mod signals;
mod worlds;

pub(in crate::trusted) use reclaim::SinceSweep;
