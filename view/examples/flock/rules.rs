//! Reynolds's boids, in a sky that wraps round at its edges.

use downbeat::Generator;
use rand::RngExt;

pub const SIGHT: f64 = 20.0;
const PERSONAL_SPACE: f64 = 8.0;
/// The distance that a bird flies in a step.
const SPEED: f64 = 2.0;

type Vector = [f64; 2];

/// How hard a bird turns along with its neighbours, towards them, and away from the closest.
#[derive(Clone, Copy)]
pub struct Steering {
    pub alignment: f64,
    pub cohesion: f64,
    pub separation: f64,
}

#[derive(Debug)]
pub struct Bird {
    pub position: Vector,
    pub velocity: Vector,
    neighbours: u32,
    /// The mean cosine of the angle between its heading and a neighbour's.
    accord: f64,
}

impl Bird {
    /// Steers by the birds in sight, each given as its offset and velocity, and flies for a step.
    pub fn fly<'a>(
        &mut self,
        sky: Vector,
        steering: Steering,
        seen: impl Iterator<Item = (Vector, &'a Vector)>,
    ) {
        let (mut centre, mut flow, mut avoid) = ([0.0; 2], [0.0; 2], [0.0; 2]);
        self.neighbours = 0;
        for (offset, velocity) in seen.filter(|(offset, _)| *offset != [0.0; 2]) {
            let distance_squared = dot(offset, offset);
            self.neighbours += 1;
            for axis in 0..2 {
                centre[axis] += offset[axis];
                flow[axis] += velocity[axis];
                if distance_squared < PERSONAL_SPACE * PERSONAL_SPACE {
                    avoid[axis] -= offset[axis] / (distance_squared + 1.0);
                }
            }
        }
        let count = f64::from(self.neighbours.max(1));
        self.accord = dot(self.velocity, flow) / (count * SPEED * SPEED);
        let pull = |axis: usize| {
            (steering.cohesion * centre[axis] + steering.alignment * flow[axis]) / count
                + steering.separation * avoid[axis]
        };
        self.velocity = at_full_speed([0, 1].map(|axis| self.velocity[axis] + pull(axis)));
        self.position =
            [0, 1].map(|axis| (self.position[axis] + self.velocity[axis]).rem_euclid(sky[axis]));
    }
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn at_full_speed(velocity: Vector) -> Vector {
    let speed = dot(velocity, velocity).sqrt().max(f64::EPSILON);
    velocity.map(|component| component * SPEED / speed)
}

/// A sky with room for `count` birds, and the birds, heading every way.
pub fn hatch(count: usize, seed: u64) -> (Vector, Vec<Bird>) {
    let sky = [560.0, 420.0].map(|length| length * (count as f64 / 1000.0).sqrt().max(1.0));
    let mut rng = Generator::new(seed, "hatch");
    let bird = |_| Bird {
        position: sky.map(|length| rng.random_range(0.0..length)),
        velocity: at_full_speed([(); 2].map(|()| rng.random_range(-1.0..1.0))),
        neighbours: 0,
        accord: 0.0,
    };
    (sky, (0..count).map(bird).collect())
}

/// The means, over all birds, of their accord and of their number of neighbours.
pub fn census(birds: &[Bird]) -> (f64, f64) {
    let (accord, neighbours) = birds.iter().fold((0.0, 0.0), |(accord, neighbours), bird| {
        (accord + bird.accord, neighbours + f64::from(bird.neighbours))
    });
    (accord / birds.len() as f64, neighbours / birds.len() as f64)
}
