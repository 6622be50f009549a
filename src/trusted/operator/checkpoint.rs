//! What a checkpoint keeps of the root process, and how a later run takes that up.

use super::{Forgettable, Operator};
use crate::trusted::engine::Here;
use crate::trusted::engine::audit::Hearing;
use crate::trusted::engine::tree::{Hook, Kind};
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
    /// Whether this is the root, under nothing that has a state of its own.
    pub(in crate::trusted) fn is_lone_root(self) -> bool {
        let mut scope = self.node.scope();
        while let Some(parent) = scope.parent.get() {
            let stateless =
                matches!(scope.hook.get(), Hook::None | Hook::When { .. } | Hook::Watch(_));
            if scope.kind != Kind::Body || !stateless {
                return false;
            }
            scope = parent.scope();
        }
        true
    }

    /// None unless this is the root, and the only process.
    pub(crate) fn progress(self) -> Option<Progress> {
        if !self.is_lone_root() {
            return None;
        }
        let stream = self.node.stream.take();
        let copy = stream.as_deref().cloned();
        self.node.stream.set(stream);
        let (seed, forks) = (self.worker.settings().seed, self.node.forks.get());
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

// SAFETY: it borrows nothing.
unsafe impl Forgettable for Restore {}

impl Operator for Restore {
    type Output = ();

    unsafe fn begin(&mut self, here: Here<'_>) -> Option<()> {
        here.node.forks.set(self.0.forks);
        here.node.stream.set(self.0.stream.take().map(Box::new));
        if self.0.instant <= here.instant() {
            return self.arrive(here);
        }
        here.jump_to(self.0.instant);
        None
    }

    unsafe fn resume(&mut self, here: Here<'_>) -> Option<()> {
        here.node.forget_wait();
        self.arrive(here)
    }
}
