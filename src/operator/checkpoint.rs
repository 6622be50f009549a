//! What a checkpoint keeps of the root process, and how a later run takes that up.

use crate::run::audit::Hearing;
use crate::trusted::{Answer, Here, Operator, Suspension};
use rand_xoshiro::Xoshiro256PlusPlus;

/// All that the machine knows of the root process, when that is the only one.
pub(crate) struct Progress {
    pub(crate) seed: u64,
    pub(crate) instant: u64,
    /// The streams of later branches depend on it.
    pub(crate) forks: u64,
    /// None until its first draw.
    pub(crate) stream: Option<Xoshiro256PlusPlus>,
}

impl Here<'_> {
    /// None unless this is the root, and the only process.
    pub(crate) fn progress(self) -> Option<Progress> {
        if !self.is_lone_root() {
            return None;
        }
        let stream = self.counters().stream.take();
        let copy = stream.as_deref().cloned();
        self.counters().stream.set(stream);
        let (seed, forks) = (self.seed(), self.counters().forks.get());
        Some(Progress { seed, instant: self.instant(), forks, stream: copy })
    }
}

/// Takes up a [`Progress`] that is not behind the process's own, and goes on in its instant.
/// With a [`Hearing`], it wakes the auditor there.
pub(crate) struct Restore(pub(crate) Progress, pub(crate) Option<Hearing>);

impl Restore {
    fn arrive(&self, here: Here<'_>) -> Option<()> {
        self.1.into_iter().for_each(|hearing| here.wake_auditor(hearing));
        Some(())
    }
}

impl Operator for Restore {
    type Output = ();

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<()> {
        let (here, instant) = (suspension.here(), self.0.instant);
        here.counters().forks.set(self.0.forks);
        here.counters().stream.set(self.0.stream.take().map(Box::new));
        if instant <= here.instant() {
            return self.arrive(here);
        }
        // The host passes over the instants before it.
        here.worker().report(|reports| reports.restored = Some(instant));
        suspension.for_instants(instant - here.instant());
        None
    }

    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<()> {
        self.arrive(suspension.here())
    }
}
