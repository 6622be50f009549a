//! What the models of `loom-tests` need of a signal, and the rest of the crate must not have.

use super::{AnySignal, Frontier, Moment};

pub(crate) const NOW: Moment = Moment::NOW;
pub(crate) const LAST: Moment = Moment::LAST;

pub(crate) fn frontier(signal: &impl AnySignal) -> &Frontier {
    &signal.handle().frontier
}

pub(crate) fn are_the_same<S: AnySignal>(a: &S, b: &S) -> bool {
    a.handle().header() == b.handle().header()
}
