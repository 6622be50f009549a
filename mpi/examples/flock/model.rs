//! Birds on a torus, each of which steers by those that it sees.

use downbeat::{Cx, Error, Generator, Space};
use downbeat_mpi::{Agent, Population, Regions};
use rand::RngExt;
use serde::{Deserialize, Serialize};

pub const VISION: f64 = 15.0;
/// The sky grows with the flock, so that a bird starts with about a dozen others in sight.
const AREA_PER_BIRD: f64 = 56.25;
const PERSONAL_SPACE: f64 = 2.0;
const COHESION: f64 = 0.03;
const SEPARATION: f64 = 0.25;
const ALIGNMENT: f64 = 0.05;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bird {
    pub id: u64,
    pub position: [f64; 2],
    pub velocity: [f64; 2],
}

impl Agent for Bird {
    type Place = [f64; 2];

    fn place(&self) -> [f64; 2] {
        self.position
    }
}

pub fn sky(birds: u64) -> Result<Space<Bird>, Error> {
    Space::wrapped([(birds.max(1) as f64 * AREA_PER_BIRD).sqrt(); 2], VISION)
}

/// One instant, on any number of ranks or without MPI.
pub fn step(cx: &Cx, regions: &Regions<[f64; 2]>, sky: &Space<Bird>, birds: &mut Population<Bird>) {
    birds.emit(cx, sky, |_, me| [(me.position, *me)]);
    let flock = regions.next(cx, sky);
    birds.for_each(cx, |_, me| me.fly(sky, flock.nearby(me.position, VISION)));
}

impl Bird {
    pub fn hatch(id: u64, sky: &Space<Bird>, mut rng: Generator) -> Self {
        let position = sky.extent().map(|side| rng.random_range(0.0..side));
        Self { id, position, velocity: [(); 2].map(|()| rng.random_range(-1.0..1.0)) }
    }

    pub fn fly<'a>(
        &mut self,
        sky: &Space<Bird>,
        nearby: impl Iterator<Item = ([f64; 2], &'a Bird)>,
    ) {
        let (mut pull, mut seen) = ([0.0; 2], 0.0_f64);
        for (offset, other) in nearby.filter(|(_, other)| other.id != self.id) {
            let is_close = length(offset) < PERSONAL_SPACE;
            let attraction = if is_close { COHESION - SEPARATION } else { COHESION };
            pull = [0, 1].map(|k| pull[k] + offset[k] * attraction + other.velocity[k] * ALIGNMENT);
            seen += 1.0;
        }
        let heading = [0, 1].map(|k| self.velocity[k] + pull[k] / seen.max(1.0));
        let speed = length(heading).max(f64::MIN_POSITIVE);
        self.velocity = heading.map(|along| along / speed);
        self.position = sky.confine([0, 1].map(|k| self.position[k] + self.velocity[k]));
    }

    pub fn fingerprint(&self) -> u64 {
        self.position.into_iter().chain(self.velocity).map(f64::to_bits).fold(self.id, mix)
    }
}

/// One step of a checksum, which depends on the order of its words.
pub fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Not `hypot`, whose last bit can differ from one machine's library to another's.
fn length([x, y]: [f64; 2]) -> f64 {
    (x * x + y * y).sqrt()
}
