//! Waiting for instants to pass.

use super::{Forgettable, Operator};
use crate::sync::Cell;
use crate::trusted::engine::Here;
use crate::trusted::engine::tree::{Node, Placement, Process, Step, Wait};

/// A number of pauses.
#[derive(Clone, Copy)]
pub(crate) struct Pause(pub(crate) u64);

impl Here<'_> {
    /// Suspends for `instants`, one or more, whatever the guards do meanwhile.
    #[inline]
    pub(super) fn wait_out(self, instants: u64) {
        // The last instants are kept back, so that counting on from them cannot overflow.
        match self.instant().checked_add(instants).filter(|&instant| instant < u64::MAX / 2) {
            Some(instant) => self.wait_until(instant),
            None => self.wait_for(Wait::Forever),
        }
    }
}

// SAFETY: it borrows nothing.
unsafe impl Forgettable for Pause {}

impl Operator for Pause {
    type Output = ();

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<()> {
        if self.0 == 0 {
            return Some(());
        }
        // Under a guard only the instants in which it holds count, and no timer knows those.
        let instants =
            if self.0 == 1 || here.node.scope().guard.get().is_some() { 1 } else { self.0 };
        self.0 -= instants;
        if instants == 1 {
            here.wait_for(Wait::NextInstant)
        } else {
            here.wait_out(instants)
        }
        None
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<()> {
        here.node.forget_wait();
        // SAFETY: the wait is gone.
        unsafe { self.begin(here) }
    }
}

/// Waiting for ever.
pub(crate) struct Halt;

// SAFETY: it borrows nothing.
unsafe impl Forgettable for Halt {}

impl Operator for Halt {
    type Output = std::convert::Infallible;

    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Self::Output> {
        here.wait_for(Wait::Forever);
        None
    }

    unsafe fn resume(&mut self, _: Here<'_>) -> Option<Self::Output> {
        unreachable!("nothing wakes a halted process")
    }
}

/// The process beside a timeout's body: it pauses, then preempts their scope.
pub(super) struct Alarm(pub(super) Cell<Pause>);

impl Process for Alarm {
    type Output = ();
    const PLACEMENT: Placement = Placement::Anywhere;

    unsafe fn step(&self, here: Here<'_>) -> Step {
        here.node.forget_wait();
        let mut pause = self.0.get();
        // SAFETY: the wait is gone.
        if unsafe { pause.begin(here) }.is_some() {
            here.preempt_own_scope();
        }
        self.0.set(pause);
        Step::Suspended
    }

    unsafe fn take_output(&self, _: &Node) {}
}
