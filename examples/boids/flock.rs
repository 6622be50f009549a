//! Reynolds's boids, one process a bird, in a sky that wraps round at its edges.

use downbeat::{Aggregate, Error, Runtime};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// The width and height of the sky.
pub const SKY: [f32; 2] = [640.0, 400.0];
/// The distance that a bird flies in an instant.
pub const SPEED: f32 = 2.0;

const SIGHT: f32 = 28.0;
const PERSONAL_SPACE: f32 = 8.0;
const COHESION: f32 = 0.008;
const ALIGNMENT: f32 = 0.08;
const SEPARATION: f32 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bird {
    pub position: [f32; 2],
    pub velocity: [f32; 2],
}

impl Bird {
    /// Turns towards the birds in sight, along with them and away from the
    /// closest, then flies for one instant. `flock` may include this bird.
    pub fn steer(&mut self, flock: &[Bird]) {
        let (mut neighbours, mut follow, mut avoid) = (0.0_f32, [0.0; 2], [0.0; 2]);
        for other in flock {
            let offset = self.offset_to(other);
            let distance_squared = length_squared(offset);
            if distance_squared >= SIGHT * SIGHT || distance_squared == 0.0 {
                continue;
            }
            neighbours += 1.0;
            for axis in 0..2 {
                follow[axis] += COHESION * offset[axis] + ALIGNMENT * other.velocity[axis];
                if distance_squared < PERSONAL_SPACE * PERSONAL_SPACE {
                    avoid[axis] -= SEPARATION * offset[axis] / (distance_squared + 1.0);
                }
            }
        }
        let pull = |axis: usize| follow[axis] / neighbours.max(1.0) + avoid[axis];
        self.velocity = at_full_speed([0, 1].map(|axis| self.velocity[axis] + pull(axis)));
        self.position =
            [0, 1].map(|axis| (self.position[axis] + self.velocity[axis]).rem_euclid(SKY[axis]));
    }

    /// The shortest way to `other`, which may cross an edge of the sky.
    fn offset_to(&self, other: &Bird) -> [f32; 2] {
        [0, 1].map(|axis| {
            let (straight, size) = (other.position[axis] - self.position[axis], SKY[axis]);
            straight - if straight.abs() > size / 2.0 { size.copysign(straight) } else { 0.0 }
        })
    }
}

fn length_squared([x, y]: [f32; 2]) -> f32 {
    x * x + y * y
}

fn at_full_speed(velocity: [f32; 2]) -> [f32; 2] {
    let speed = length_squared(velocity).sqrt().max(f32::EPSILON);
    velocity.map(|component| component * SPEED / speed)
}

/// Birds all over the sky, heading every way.
pub fn hatch(count: usize, seed: u64) -> Vec<Bird> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let bird = |_| Bird {
        position: SKY.map(|size| rng.random_range(0.0..size)),
        velocity: at_full_speed([rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)]),
    };
    (0..count).map(bird).collect()
}

/// Flies `birds` for `instants`, and gives them back in the same order.
/// `on_instant` is shown the flock as it was at the start of each instant.
pub fn fly(
    runtime: &Runtime,
    birds: Vec<Bird>,
    instants: u64,
    mut on_instant: impl FnMut(&[Bird]) + Send,
) -> Result<Vec<Bird>, Error> {
    // Collected in program order, so every float is rounded as in a plain loop.
    let flock = Aggregate::collect();
    let (birds, ()) = runtime.run(|cx| {
        cx.join(
            |cx| {
                cx.parallel_each(birds, |cx, mut bird| {
                    for _ in 0..instants {
                        cx.emit(&flock, bird);
                        bird.steer(&cx.wait(&flock));
                    }
                    bird
                })
            },
            |cx| {
                for _ in 0..instants {
                    // Not `wait`: with no birds, the signal would never come.
                    cx.pause();
                    on_instant(cx.pre(&flock).as_deref().map_or(&[], Vec::as_slice));
                }
            },
        )
    })?;
    Ok(birds)
}

/// A hash, after FNV-1a, of the bits of every position and velocity.
pub fn checksum(birds: &[Bird]) -> u64 {
    let numbers = birds.iter().flat_map(|bird| [bird.position, bird.velocity]).flatten();
    numbers.fold(0xcbf2_9ce4_8422_2325, |hash, number| {
        (hash ^ u64::from(number.to_bits())).wrapping_mul(0x100_0000_01b3)
    })
}
