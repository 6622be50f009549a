//! The library's signals behind each kind of name.

use super::{CELLS, Kind, MODULUS, ordered_fold};
use downbeat::{
    Aggregate, AnySignal, Bins, Cells, Grid, Keyed, Layer, Lists, Points, Signal, Space,
};

#[derive(Clone)]
pub enum Channel {
    Event(Signal<u64>),
    Aggregate(Aggregate<u64>),
    Layer(Layer<u64, u64, 1>),
    Bins(Bins<u64, 1>),
    Space(Space<u64>),
}

#[derive(Clone)]
pub enum Family {
    Event(Keyed<u64, Signal<u64>>),
    Aggregate(Keyed<u64, Aggregate<u64>>),
}

/// Evaluates an expression on whichever type a family holds.
macro_rules! on_either {
    ($family:expr, $inner:ident => $expression:expr) => {
        match $family {
            $crate::language::channel::Family::Event($inner) => $expression,
            $crate::language::channel::Family::Aggregate($inner) => $expression,
        }
    };
}

/// The same for a channel, with another expression if it is no world.
macro_rules! on_channel {
    ($channel:expr, $inner:ident => $expression:expr) => {
        on_channel!($channel, $inner => $expression, else $expression)
    };
    ($channel:expr, $inner:ident => $on_world:expr, else $otherwise:expr) => {
        match $channel {
            $crate::language::channel::Channel::Event($inner) => $otherwise,
            $crate::language::channel::Channel::Aggregate($inner) => $otherwise,
            $crate::language::channel::Channel::Layer($inner) => $on_world,
            $crate::language::channel::Channel::Bins($inner) => $on_world,
            $crate::language::channel::Channel::Space($inner) => $on_world,
        }
    };
}
pub(super) use {on_channel, on_either};

/// What some kind of channel takes.
pub trait Emitted {
    fn of(number: u64) -> Self;
}

pub fn emitted<E: Emitted>(number: u64) -> E {
    E::of(number % MODULUS)
}

impl Emitted for u64 {
    fn of(number: u64) -> Self {
        number
    }
}

impl Emitted for (usize, u64) {
    fn of(number: u64) -> Self {
        (number as usize % CELLS, number)
    }
}

impl Emitted for ([f64; 2], u64) {
    fn of(number: u64) -> Self {
        ([(number as usize % CELLS) as f64 + 0.5, 0.5], number)
    }
}

/// What some kind of channel gives.
pub trait Number {
    fn number(&self) -> u64;
}

fn fold_in_order(numbers: impl Iterator<Item = u64>) -> u64 {
    numbers.fold(0, ordered_fold)
}

impl Number for u64 {
    fn number(&self) -> u64 {
        *self
    }
}

impl Number for Cells<u64, 1> {
    fn number(&self) -> u64 {
        fold_in_order(self.as_slice().iter().copied())
    }
}

impl Number for Lists<u64, 1> {
    fn number(&self) -> u64 {
        fold_in_order((0..CELLS).map(|cell| fold_in_order(self[cell].iter().copied())))
    }
}

impl Number for Points<u64> {
    fn number(&self) -> u64 {
        let at = |cell| self.nearby([cell as f64 + 0.5, 0.5], 0.25).map(|(_, number)| *number);
        fold_in_order((0..CELLS).map(|cell| fold_in_order(at(cell))))
    }
}

/// How to make an aggregate of this kind, if it is one.
fn aggregate_maker(kind: Kind) -> Option<fn() -> Aggregate<u64>> {
    Some(match kind {
        Kind::Sum => || Aggregate::new(0, |sum, value| (sum + value) % MODULUS),
        Kind::Ordered => || Aggregate::new(0, ordered_fold),
        Kind::Memory => || Aggregate::memory(0, ordered_fold),
        Kind::ReducedSum => Aggregate::wrapping_sum,
        Kind::Least => Aggregate::min,
        Kind::Greatest => Aggregate::max,
        _ => return None,
    })
}

impl Channel {
    pub fn new(name: &str) -> Self {
        let grid = Grid::bounded([CELLS]).unwrap();
        match Kind::of(name) {
            Kind::Layer => Self::Layer(Layer::new(grid, 0, ordered_fold)),
            Kind::MemoryLayer => Self::Layer(Layer::memory(grid, |_| 0, ordered_fold)),
            Kind::Bins => Self::Bins(Bins::new(grid)),
            Kind::Space => Self::Space(Space::wrapped([CELLS as f64, 1.0], 1.0).unwrap()),
            kind => match aggregate_maker(kind) {
                None => Self::Event(Signal::new()),
                Some(make) => Self::Aggregate(make()),
            },
        }
    }

    pub fn any(&self) -> &dyn AnySignal {
        on_channel!(self, signal => signal)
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
