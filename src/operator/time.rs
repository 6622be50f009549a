//! Waiting for instants to pass.

use crate::trusted::{Answer, Operator, Suspension};

/// A number of pauses.
pub(crate) struct Pause(pub(crate) u64);

impl Operator for Pause {
    type Output = ();

    #[inline(always)]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<()> {
        if self.0 == 0 {
            return Some(());
        }
        self.0 -= suspension.for_pauses(self.0);
        None
    }

    #[inline(always)]
    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<()> {
        self.begin(suspension)
    }
}

/// Waiting for ever.
pub(crate) struct Halt;

impl Operator for Halt {
    type Output = std::convert::Infallible;

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Self::Output> {
        suspension.for_ever();
        None
    }

    fn resume(&mut self, _: Answer, _: Suspension<'_>) -> Option<Self::Output> {
        unreachable!("nothing wakes a halted process")
    }
}
