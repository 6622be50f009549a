//! What a world is told of the run that builds it.

type Job<'a> = &'a (dyn Fn(usize) + Sync);

/// The run whose closure builds a world.
pub(crate) struct Site<'a> {
    pub(crate) seed: u64,
    pub(crate) instant: u64,
    pub(crate) sharing: Sharing,
    /// Calls a job, which does not unwind, with each number below a count, on any workers.
    pub(crate) share: &'a dyn Fn(usize, Job<'_>),
}

/// What the width of a run's stripes depends on. Public only to the sealed traits.
#[derive(Clone, Copy)]
pub struct Sharing {
    pub(crate) threads: usize,
    pub(crate) shuffled: bool,
}
