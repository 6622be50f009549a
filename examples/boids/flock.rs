//! Reynolds's boids, as data in a space that wraps round at its edges.

use downbeat::{Error, Runtime, Space};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// The width and height of the sky, for up to so many birds.
pub const SMALLEST_SKY: ([f64; 2], usize) = ([640.0, 400.0], 1000);
/// The distance that a bird flies in an instant.
pub const SPEED: f64 = 2.0;
pub const SIGHT: f64 = 28.0;

const PERSONAL_SPACE: f64 = 8.0;
const COHESION: f64 = 0.008;
const ALIGNMENT: f64 = 0.08;
const SEPARATION: f64 = 0.5;

type Vector = [f64; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bird {
    pub position: Vector,
    pub velocity: Vector,
}

impl Bird {
    /// Turns towards the birds in sight, along with them and away from the closest, then
    /// flies for one instant. Each comes as its offset and velocity; this bird may be one.
    pub fn steer<'a>(&mut self, sky: Vector, seen: impl Iterator<Item = (Vector, &'a Vector)>) {
        let (mut neighbours, mut follow, mut avoid) = (0.0_f64, [0.0; 2], [0.0; 2]);
        for (offset, velocity) in seen.filter(|(offset, _)| *offset != [0.0; 2]) {
            let distance_squared = length_squared(offset);
            neighbours += 1.0;
            for axis in 0..2 {
                follow[axis] += COHESION * offset[axis] + ALIGNMENT * velocity[axis];
                if distance_squared < PERSONAL_SPACE * PERSONAL_SPACE {
                    avoid[axis] -= SEPARATION * offset[axis] / (distance_squared + 1.0);
                }
            }
        }
        let pull = |axis: usize| follow[axis] / neighbours.max(1.0) + avoid[axis];
        self.velocity = at_full_speed([0, 1].map(|axis| self.velocity[axis] + pull(axis)));
        self.position =
            [0, 1].map(|axis| (self.position[axis] + self.velocity[axis]).rem_euclid(sky[axis]));
    }
}

fn length_squared([x, y]: Vector) -> f64 {
    x * x + y * y
}

fn at_full_speed(velocity: Vector) -> Vector {
    let speed = length_squared(velocity).sqrt().max(f64::EPSILON);
    velocity.map(|component| component * SPEED / speed)
}

/// The sky grows with the flock, so that a bird has as many neighbours in any.
pub fn sky(birds: usize) -> Vector {
    let (smallest, fills_it) = SMALLEST_SKY;
    smallest.map(|length| length * (birds as f64 / fills_it as f64).sqrt().max(1.0))
}

/// Birds all over the sky, heading every way.
pub fn hatch(count: usize, seed: u64) -> Vec<Bird> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let bird = |_| Bird {
        position: sky(count).map(|size| rng.random_range(0.0..size)),
        velocity: at_full_speed([rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)]),
    };
    (0..count).map(bird).collect()
}

/// Flies `birds` for `instants`, and gives them back in the same order.
/// `on_instant` is shown the flock as it was at the start of each instant.
pub fn fly(
    runtime: &Runtime,
    mut birds: Vec<Bird>,
    instants: u64,
    mut on_instant: impl FnMut(&[Bird]) + Send,
) -> Result<Vec<Bird>, Error> {
    let sky = sky(birds.len());
    let flock = Space::wrapped(sky, SIGHT)?;
    runtime.run(|cx| {
        for _ in 0..instants {
            on_instant(&birds);
            cx.for_each(&mut birds, |cx, me| cx.emit(&flock, (me.position, me.velocity)));
            let flock = cx.next(&flock);
            cx.for_each(&mut birds, |_, me| me.steer(sky, flock.nearby(me.position, SIGHT)));
        }
    })?;
    Ok(birds)
}

/// A hash of the bits of every position and velocity.
pub fn checksum(birds: &[Bird]) -> u64 {
    let numbers = birds.iter().flat_map(|bird| [bird.position, bird.velocity]).flatten();
    crate::common::checksum::checksum(numbers.map(f64::to_bits))
}
