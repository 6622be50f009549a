//! Schelling: all look at the same board, and each unhappy agent claims one random cell that is
//! empty on it. The lowest random ticket gets the cell, and the others stay put.

use super::super::{Rng, Size};
use rand::{RngExt, SeedableRng, seq::SliceRandom};

pub const STEPS: u32 = 20;

#[derive(Clone, Copy)]
pub struct Town {
    pub side: usize,
    pub radius: usize,
    pub min_to_be_happy: usize,
}

#[derive(Clone)]
pub struct Agent {
    pub id: u32,
    pub cell: usize,
    pub group: u8,
    pub happy: bool,
    rng: Rng,
}

impl Agent {
    /// Looks around. If unhappy, gives the empty cell that it wants, and its ticket.
    pub fn look(&mut self, town: Town, at: impl Fn(usize) -> Option<u8>) -> Option<(usize, u64)> {
        let span = |c: usize| c.saturating_sub(town.radius)..(c + town.radius + 1).min(town.side);
        let mut alike = 0;
        for x in span(self.cell / town.side) {
            for cell in span(self.cell % town.side).map(|y| x * town.side + y) {
                alike += usize::from(cell != self.cell && at(cell) == Some(self.group));
            }
        }
        self.happy = alike >= town.min_to_be_happy;
        while !self.happy {
            let cell = self.rng.random_range(0..town.side * town.side);
            if at(cell).is_none() {
                return Some((cell, self.rng.random::<u64>() << 32 | u64::from(self.id)));
            }
        }
        None
    }
}

pub fn setup(args: Size) -> (Town, Vec<Agent>) {
    let (side, mut rng) = (args.side(100.0).round() as usize, Rng::seed_from_u64(args.seed));
    let mut cells = Vec::from_iter(0..side * side);
    cells.shuffle(&mut rng);
    let agents = (0..8000 * args.scale as u32).zip(cells).map(|(id, cell)| {
        let rng = Rng::seed_from_u64(rng.random());
        Agent { id, cell, group: id as u8 % 2, happy: false, rng }
    });
    (Town { side, radius: 2, min_to_be_happy: 8 }, agents.collect())
}
