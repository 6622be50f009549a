//! A signal: this instant's emissions, and the last value.

use super::Place;
use crate::language::{CELLS, Kind, MODULUS, ordered_fold};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

pub struct Signal {
    pub kind: Kind,
    emissions: RefCell<Vec<(Place, u64)>>,
    /// It is a world, and `next` has made it present.
    pub is_asked_for: Cell<bool>,
    /// What the cells of a world held when it was last present.
    cells: Cell<[u64; CELLS]>,
    /// The latest closed instant in which it was present, and its value then.
    last: Cell<Option<(u64, u64)>>,
}

impl Signal {
    pub fn named(name: &str) -> Rc<Self> {
        Rc::new(Self {
            kind: Kind::of(name),
            emissions: RefCell::default(),
            is_asked_for: Cell::default(),
            cells: Cell::default(),
            last: Cell::default(),
        })
    }

    pub fn add(&self, place: Place, value: u64) {
        self.emissions.borrow_mut().push((place, value));
    }

    pub fn is_present(&self) -> bool {
        self.is_asked_for.get() || !self.emissions.borrow().is_empty()
    }

    /// Whether the emissions so far came in another order than the program's.
    pub fn is_out_of_order(&self) -> bool {
        !self.emissions.borrow().is_sorted_by_key(|(place, _)| place)
    }

    /// The value of a present signal. An aggregate's is final only at the closure.
    pub fn value(&self) -> u64 {
        let mut values = self.in_order();
        match self.kind {
            Kind::Event => values.next().unwrap(),
            Kind::Sum => values.sum::<u64>() % MODULUS,
            Kind::Ordered => values.fold(0, ordered_fold),
            Kind::Memory => values.fold(self.last().unwrap_or(0), ordered_fold),
            Kind::ReducedSum => values.sum(),
            Kind::Least => values.min().unwrap(),
            Kind::Greatest => values.max().unwrap(),
            _ => self.cells().into_iter().fold(0, ordered_fold),
        }
    }

    fn in_order(&self) -> impl Iterator<Item = u64> {
        let mut emissions = self.emissions.borrow().clone();
        // Stable, since the host's inputs share a place.
        emissions.sort_by(|(a, _), (b, _)| a.cmp(b));
        emissions.into_iter().map(|(_, value)| value)
    }

    fn cells(&self) -> [u64; CELLS] {
        let mut cells = if self.kind == Kind::MemoryLayer { self.cells.get() } else { [0; CELLS] };
        for value in self.in_order() {
            let cell = &mut cells[value as usize % CELLS];
            *cell = ordered_fold(*cell, value);
        }
        cells
    }

    pub fn close(&self, instant: u64) {
        self.last.set(Some((instant, self.value())));
        self.cells.set(self.cells());
        self.is_asked_for.set(false);
        self.emissions.borrow_mut().clear();
    }

    pub fn last(&self) -> Option<u64> {
        self.last.get().map(|(_, value)| value)
    }

    pub fn pre(&self, now: u64) -> Option<u64> {
        self.last.get().filter(|(instant, _)| instant + 1 == now).map(|(_, value)| value)
    }
}
