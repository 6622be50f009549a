//! The protocol of an operator that may suspend, written once for both styles.
//!
//! A style admits the operator, begins it, and then suspends in its own way and resumes it until
//! there is an answer. Only the constructs that start children need trust. The others are
//! [`Operator`]s, which can do no more than choose a wait.

mod group;
mod scope;
mod suspension;

pub use group::Group;
pub(crate) use scope::Scoped;
pub(crate) use suspension::{Answer, Suspension};

use crate::trusted::engine::Here;

/// Each method answers at once, or returns `None` having suspended or refused the process.
/// It is `Send` so that it holds no `&Cx`.
pub(crate) trait Operator: Send {
    type Output;

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Self::Output>;

    /// As `begin`, for a caller that can tell whether it had to suspend. That must
    /// not depend on what other processes have done so far in this instant.
    #[inline(always)]
    fn begin_polled(&mut self, suspension: Suspension<'_>) -> Option<Self::Output> {
        self.begin(suspension)
    }

    fn resume(&mut self, answer: Answer, suspension: Suspension<'_>) -> Option<Self::Output>;
}

/// An [`Operator`] or a [`Scoped`], as a style drives it.
pub(crate) trait Protocol {
    type Output;

    /// # Safety
    /// The process has no wait. If the operator has children that borrow, the process
    /// runs none of its own code until it has the answer or is doomed.
    unsafe fn start(&mut self, here: Here<'_>, is_polled: bool) -> Option<Self::Output>;

    /// # Safety
    /// The last wait that this process set was set by this operator, and the
    /// process has suspended and been resumed, alive, since.
    unsafe fn go_on(&mut self, here: Here<'_>) -> Option<Self::Output>;
}

impl<O: Operator> Protocol for O {
    type Output = O::Output;

    #[inline(always)]
    unsafe fn start(&mut self, here: Here<'_>, is_polled: bool) -> Option<O::Output> {
        if is_polled { self.begin_polled(Suspension(here)) } else { self.begin(Suspension(here)) }
    }

    #[inline(always)]
    unsafe fn go_on(&mut self, here: Here<'_>) -> Option<O::Output> {
        self.resume(Answer::take(here), Suspension(here))
    }
}
