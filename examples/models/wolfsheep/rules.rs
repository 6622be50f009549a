//! Wolves and sheep: each animal draws a ticket when it moves. The sheep with the lowest ticket
//! gets a cell's grass. Then the k-th wolf of a cell, by ticket, eats its k-th sheep.

use super::super::{Rng, Size};
use rand::{RngExt, SeedableRng};

pub const STEPS: u32 = 100;
const REGROWTH: u32 = 10;

#[derive(Clone)]
pub struct Animal {
    pub cell: usize,
    pub energy: f64,
    pub ticket: u64,
    rng: Rng,
}

#[derive(Clone, Copy)]
pub struct Kind {
    gain: f64,
    fertility: f64,
    starves_below: f64,
}
pub const SHEEP: Kind = Kind { gain: 5.0, fertility: 0.4, starves_below: 1.0 };
pub const WOLF: Kind = Kind { gain: 13.0, fertility: 0.2, starves_below: 0.0 };

impl Animal {
    fn new(cell: usize, energy: f64, rng: &mut Rng) -> Self {
        Animal { cell, energy, ticket: rng.random(), rng: Rng::seed_from_u64(rng.random()) }
    }
    pub fn walk(&mut self, side: usize) {
        let (x, y) = (self.cell / side, self.cell % side);
        self.cell = loop {
            let i = self.rng.random_range(0..9);
            let (x, y) = ((x + i / 3).wrapping_sub(1), (y + i % 3).wrapping_sub(1));
            if i != 4 && x < side && y < side {
                break x * side + y;
            }
        };
        self.ticket = self.rng.random();
    }
    /// Whether it lives on.
    pub fn digest(&mut self, kind: Kind, ate: bool) -> bool {
        self.energy += if ate { kind.gain - 1.0 } else { -1.0 };
        self.energy >= kind.starves_below
    }
    pub fn breed(&mut self, kind: Kind) -> Option<Animal> {
        self.rng.random_bool(kind.fertility).then(|| {
            self.energy /= 2.0;
            Animal::new(self.cell, self.energy, &mut self.rng)
        })
    }
}

/// An animal in a cell: whether it is a wolf, and its ticket.
pub type Guest = (bool, u64);

/// Whether this wolf has a sheep, or this sheep a wolf.
pub fn paired(guests: &[Guest], (wolf, ticket): Guest) -> bool {
    let rank = guests.iter().filter(|g| g.0 == wolf && g.1 < ticket).count();
    rank < guests.iter().filter(|g| g.0 != wolf).count()
}

#[derive(Clone, Copy)]
pub struct Grass {
    grown_at: u32,
    /// The step of the last meal, and the eater's ticket.
    pub eater: (u32, u64),
}

impl Grass {
    pub fn bite(self, (step, ticket): (u32, u64)) -> Grass {
        let wins = step >= self.grown_at || (self.eater.0 == step && ticket < self.eater.1);
        if wins { Grass { grown_at: step + REGROWTH, eater: (step, ticket) } } else { self }
    }
}

pub struct Start {
    pub side: usize,
    pub grass: Vec<Grass>,
    pub sheep: Vec<Animal>,
    pub wolves: Vec<Animal>,
}

pub fn setup(args: Size) -> Start {
    let (side, mut rng) = (args.side(100.0).round() as usize, Rng::seed_from_u64(args.seed));
    let mut animal = |kind: Kind| {
        let energy = rng.random_range(1..=2 * kind.gain as u32);
        Animal::new(rng.random_range(0..side * side), energy.into(), &mut rng)
    };
    let sheep = (0..1000 * args.scale).map(|_| animal(SHEEP)).collect();
    let wolves = (0..500 * args.scale).map(|_| animal(WOLF)).collect();
    let grass = (0..side * side).map(|_| {
        let grown_at = if rng.random() { 0 } else { rng.random_range(1..=REGROWTH) };
        Grass { grown_at, eater: (u32::MAX, 0) }
    });
    Start { side, grass: grass.collect(), sheep, wolves }
}
