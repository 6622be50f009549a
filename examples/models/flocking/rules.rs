//! Flocking: every bird sees the others as they were at the start of the step.

use super::super::{Rng, Size};
use rand::{RngExt, SeedableRng};

pub const STEPS: u32 = 100;
pub const VISION: f64 = 15.0;

#[derive(Clone, Copy)]
pub struct Bird {
    pub id: usize,
    pub pos: [f64; 2],
    pub vel: [f64; 2],
}

/// A periodic square, cut into cells no narrower than a bird sees.
#[derive(Clone, Copy)]
pub struct Sky {
    pub extent: f64,
    pub cells: usize,
}

impl Sky {
    pub fn cell(self, bird: &Bird) -> usize {
        let [x, y] = bird.pos.map(|p| (p / self.extent * self.cells as f64) as usize % self.cells);
        x * self.cells + y
    }
    pub fn around(self, bird: &Bird) -> impl Iterator<Item = usize> + use<> {
        let (n, cell) = (self.cells, self.cell(bird));
        (0..9).map(move |i| (cell / n + n + i / 3 - 1) % n * n + (cell % n + n + i % 3 - 1) % n)
    }
    fn heading(self, from: f64, to: f64) -> f64 {
        let d = to - from;
        if d.abs() > self.extent / 2.0 { d - self.extent.copysign(d) } else { d }
    }
}

#[derive(Default)]
pub struct Steer {
    seen: f64,
    pull: [f64; 2],
}

impl Steer {
    pub fn see(&mut self, sky: Sky, me: &Bird, others: &[Bird]) {
        for other in others {
            let to = [0, 1].map(|k| sky.heading(me.pos[k], other.pos[k]));
            let d2 = to[0] * to[0] + to[1] * to[1];
            if d2 <= VISION * VISION && other.id != me.id {
                let factor = if d2 < 1.0 { 0.03 - 0.015 } else { 0.03 };
                self.pull = [0, 1].map(|k| self.pull[k] + to[k] * factor + other.vel[k] * 0.05);
                self.seen += 1.0;
            }
        }
    }
    pub fn fly(self, sky: Sky, me: &mut Bird) {
        let vel = [0, 1].map(|k| (me.vel[k] + self.pull[k] / self.seen.max(1.0)) / 2.0);
        me.vel = vel.map(|v| v / (vel[0] * vel[0] + vel[1] * vel[1]).sqrt());
        me.pos = [0, 1].map(|k| (me.pos[k] + me.vel[k]).rem_euclid(sky.extent));
    }
}

pub fn setup(args: Size) -> (Sky, Vec<Bird>) {
    let (extent, mut rng) = (args.side(150.0), Rng::seed_from_u64(args.seed));
    let mut pair = |from: f64, to: f64| [(); 2].map(|_| rng.random_range(from..to));
    let bird = |id| Bird { id, pos: pair(0.0, extent), vel: pair(-1.0, 1.0) };
    (Sky { extent, cells: (extent / VISION) as usize }, (0..400 * args.scale).map(bird).collect())
}
