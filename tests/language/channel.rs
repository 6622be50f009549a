//! The library's signals behind each kind of name.

use super::{Kind, MODULUS, ordered_fold};
use downbeat::{Aggregate, AnySignal, Keyed, Signal};

/// One of two types, for events or for aggregates.
#[derive(Clone)]
pub enum Either<E, A> {
    Event(E),
    Aggregate(A),
}

pub type Channel = Either<Signal<u64>, Aggregate<u64>>;
pub type Family = Either<Keyed<u64, Signal<u64>>, Keyed<u64, Aggregate<u64>>>;

/// Evaluates an expression on whichever type a channel or family holds.
macro_rules! on_either {
    ($either:expr, $inner:ident => $expression:expr) => {
        match $either {
            $crate::language::channel::Either::Event($inner) => $expression,
            $crate::language::channel::Either::Aggregate($inner) => $expression,
        }
    };
}
pub(super) use on_either;

/// How to make an aggregate of this kind, unless it is an event.
fn aggregate_maker(kind: Kind) -> Option<fn() -> Aggregate<u64>> {
    Some(match kind {
        Kind::Event => return None,
        Kind::Sum => || Aggregate::new(0, |sum, value| (sum + value) % MODULUS),
        Kind::Ordered => || Aggregate::new(0, ordered_fold),
        Kind::Memory => || Aggregate::memory(0, ordered_fold),
        Kind::ReducedSum => Aggregate::wrapping_sum,
        Kind::Least => Aggregate::min,
        Kind::Greatest => Aggregate::max,
    })
}

impl Channel {
    pub fn new(name: &str) -> Self {
        match aggregate_maker(Kind::of(name)) {
            None => Self::Event(Signal::new()),
            Some(make) => Self::Aggregate(make()),
        }
    }

    pub fn any(&self) -> &dyn AnySignal {
        on_either!(self, signal => signal)
    }
}

impl Family {
    pub fn new(kind: Kind) -> Self {
        match aggregate_maker(kind) {
            None => Self::Event(Keyed::new(|_| Signal::new())),
            Some(make) => Self::Aggregate(Keyed::new(move |_| make())),
        }
    }

    pub fn get(&self, key: u64) -> Channel {
        match self {
            Self::Event(family) => Channel::Event(family.get(key)),
            Self::Aggregate(family) => Channel::Aggregate(family.get(key)),
        }
    }
}
