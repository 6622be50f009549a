//! Epstein and Axtell's Sugarscape, made synchronous: all agents look at the same land and
//! bid for a cell. The highest ticket moves, and the others stay. The dead are replaced.

use downbeat::{Cells, Cx, Error, Generator, Grid, Layer};
use rand::{Rng, RngExt};

/// What an agent leaves on the cell that it has eaten bare. Zero is untouched.
const OCCUPIED: u8 = 1;
const VACATED: u8 = 2;

const FIRST_BEST_VISION: u8 = 6;

#[derive(Debug)]
pub struct Plot {
    pub sugar: u8,
    capacity: u8,
}

#[derive(Debug)]
pub struct Agent {
    pub wealth: i32,
    vision: u8,
    metabolism: u8,
    years_left: u8,
    /// None for a newborn that has yet to win a cell.
    cell: Option<usize>,
    target: Option<usize>,
}

impl Agent {
    fn newborn(mut rng: Generator, best_vision: u8) -> Self {
        Self {
            wealth: rng.random_range(5..=25),
            vision: rng.random_range(1..=best_vision),
            metabolism: rng.random_range(1..=4),
            years_left: rng.random_range(60..=100),
            cell: None,
            target: None,
        }
    }

    /// The nearest of the richest free cells in sight, along the four axes.
    fn choose(&self, rng: &mut Generator, land: &[Plot], marks: &Cells<u8>) -> Option<usize> {
        let is_free = |cell: usize| marks[cell] != OCCUPIED;
        let Some(here) = self.cell else {
            return std::iter::repeat_with(|| rng.random_range(0..land.len()))
                .find(|&cell| is_free(cell));
        };
        let mut directions = [[1, 0], [0, 1], [-1, 0], [0, -1]];
        directions.rotate_left(rng.random_range(0..4));
        let (mut best, mut most) = (None, land[here].sugar);
        for far in 1..=isize::from(self.vision) {
            for [dx, dy] in directions {
                let cell = marks.grid().step(here, [dx * far, dy * far])?;
                if land[cell].sugar > most && is_free(cell) {
                    (best, most) = (Some(cell), land[cell].sugar);
                }
            }
        }
        best
    }
}

pub struct Sugarscape {
    pub land: Vec<Plot>,
    pub agents: Vec<Agent>,
    seed: u64,
    year: u64,
    marks: Layer<u8, u8>,
    /// A ticket in the high half, and the bidder in the low half.
    bids: Layer<u64, u64>,
}

impl Sugarscape {
    /// Land with two hills of sugar in each square of 50 cells a side.
    pub fn new(side: usize, seed: u64) -> Result<Self, Error> {
        let grid = Grid::wrapped([side; 2])?;
        let plot = |cell| {
            let [x, y] = grid.coordinates(cell).map(|at| (at % 50) as f64);
            let from = |[a, b]: [f64; 2]| ((x - a) * (x - a) + (y - b) * (y - b)).sqrt();
            let capacity = (4.99 - from([15.0, 35.0]).min(from([35.0, 15.0])) / 5.5) as u8;
            Plot { sugar: capacity, capacity }
        };
        let founder = |id| Agent::newborn(Generator::new(seed, ("founder", id)), FIRST_BEST_VISION);
        Ok(Self {
            land: (0..grid.cells()).map(plot).collect(),
            agents: (0..grid.cells() * 4 / 25).map(founder).collect(),
            seed,
            year: 0,
            marks: Layer::sum(grid),
            bids: Layer::new(grid, 0, u64::max),
        })
    }

    /// A year: sugar grows back, and the agents move, eat and age.
    pub fn step(&mut self, cx: &Cx, growback: u8, best_vision: u8) {
        let Self { land, agents, seed, year, marks, bids } = self;
        let marked = cx.next(marks);
        cx.for_each(land, |cx, plot| {
            let left = if marked[cx.index()] == 0 { plot.sugar } else { 0 };
            plot.sugar = (left + growback).min(plot.capacity);
        });
        cx.for_each(agents, |cx, me| {
            let mut rng = Generator::new(*seed, ("move", cx.index(), *year));
            me.target = me.choose(&mut rng, land, &marked);
            if let Some(cell) = me.target {
                cx.emit(bids, (cell, u64::from(rng.next_u32() | 1) << 32 | cx.index() as u64));
            }
        });
        drop(marked);
        let bids = cx.next(bids);
        cx.for_each(agents, |cx, me| {
            let is_won = |&cell: &usize| bids[cell] as u32 == cx.index() as u32;
            me.cell = me.target.filter(is_won).or(me.cell);
            let Some(cell) = me.cell else { return };
            me.wealth += i32::from(land[cell].sugar) - i32::from(me.metabolism);
            me.years_left -= 1;
            let lives = me.wealth > 0 && me.years_left > 0;
            cx.emit(marks, (cell, if lives { OCCUPIED } else { VACATED }));
            if !lives {
                let rng = Generator::new(*seed, ("birth", cx.index(), *year));
                *me = Agent::newborn(rng, best_vision);
            }
        });
        *year += 1;
    }

    /// The Gini coefficient of wealth, and its mean.
    pub fn census(&self) -> (f64, f64) {
        let mut wealth = Vec::from_iter(self.agents.iter().map(|me| i64::from(me.wealth)));
        wealth.sort_unstable();
        let ranked: i64 = wealth.iter().zip(1..).map(|(wealth, rank)| wealth * rank).sum();
        let (count, total) = (wealth.len() as f64, wealth.iter().sum::<i64>() as f64);
        (2.0 * ranked as f64 / (count * total) - (count + 1.0) / count, total / count)
    }

    /// The middle of an agent's cell; nowhere, if it has none yet.
    pub fn centre(&self, agent: &Agent) -> [f64; 2] {
        let middle = |cell| self.marks.grid().coordinates(cell).map(|at| at as f64 + 0.5);
        agent.cell.map_or([f64::NAN; 2], middle)
    }

    /// The state, for a checksum.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let agents = self.agents.iter().flat_map(|me| {
            [me.cell.map_or(u64::MAX, |cell| cell as u64), me.wealth as u64, me.vision.into()]
        });
        agents.chain(self.land.iter().map(|plot| plot.sugar.into()))
    }
}
