//! The three models, at the large sizes of JuliaDynamics/ABMFrameworksComparison
//! and with synchronous rules, each written in five ways.

use downbeat::{Builder, Cx, Error};

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

macro_rules! ways_of {
    ($($model:ident in $folder:literal),*) => {$(
        #[path = $folder]
        mod $model {
            pub mod data;
            pub mod keyed;
            pub mod plain;
            pub mod processes;
            pub mod rules;
        }
    )*};
}
ways_of!(flocking in "flocking", schelling in "schelling", wolfsheep in "wolfsheep");

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Model {
    /// 400 birds in continuous space, for 100 steps
    Flocking,
    /// 8,000 agents on 100 by 100 cells, for 20 steps
    Schelling,
    /// 1,000 sheep and 500 wolves on 100 by 100 cells, for 100 steps
    Wolfsheep,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Way {
    /// A plain loop, without the library
    Loop,
    /// Agents as data, on worlds
    Data,
    /// An async process for each agent, on worlds
    Async,
    /// A direct process for each agent, on worlds
    Direct,
    /// An async process for each agent, on a signal for each cell
    Keyed,
}

#[derive(Clone, Copy)]
pub struct Size {
    /// Multiplies the agents and the area.
    pub scale: usize,
    pub seed: u64,
}

impl Size {
    /// The side of a square with `scale` times the area.
    fn side(self, side: f64) -> f64 {
        side * (self.scale as f64).sqrt()
    }
}

macro_rules! run {
    ($model:ident, $way:expr, $builder:expr, $($start:expr),*) => {
        match $way {
            Way::Loop => $model::plain::run($($start),*),
            Way::Data => $builder.build()?.run(|cx| $model::data::simulate(cx, $($start),*))??,
            Way::Async => $model::processes::run_async(&$builder.build()?, $($start),*)?,
            Way::Direct => $model::processes::run_direct(&$builder.build()?, $($start),*)?,
            Way::Keyed => $model::keyed::run(&$builder.build()?, $($start),*)?,
        }
    };
}

impl Model {
    /// Sets the model up, runs it, and gives a checksum of its final state.
    pub fn run(self, way: Way, size: Size, builder: Builder) -> Result<u64, Error> {
        let builder = builder.seed(size.seed);
        Ok(match self {
            Self::Flocking => {
                let (sky, birds) = flocking::rules::setup(size);
                let birds = run!(flocking, way, builder, sky, birds);
                hash(birds.iter().flat_map(|bird| [bird.pos, bird.vel]).flatten().map(f64::to_bits))
            }
            Self::Schelling => {
                let (town, agents) = schelling::rules::setup(size);
                let agents = run!(schelling, way, builder, town, agents);
                hash(agents.iter().flat_map(|agent| [agent.cell as u64, agent.happy.into()]))
            }
            Self::Wolfsheep => {
                let mut alive = run!(wolfsheep, way, builder, wolfsheep::rules::setup(size));
                alive.sort_by_key(|(_, animal)| animal.ticket);
                hash(alive.iter().flat_map(|(is_wolf, animal)| {
                    [u64::from(*is_wolf), animal.cell as u64, animal.energy.to_bits()]
                }))
            }
        })
    }

    /// Sets the model up, and runs it as data, for a host that looks at each instant.
    #[allow(dead_code, reason = "only the benchmark does")]
    pub fn simulate(self, cx: &Cx, size: Size) -> Result<(), Error> {
        match self {
            Self::Flocking => {
                let (sky, birds) = flocking::rules::setup(size);
                flocking::data::simulate(cx, sky, birds).map(drop)
            }
            Self::Schelling => {
                let (town, agents) = schelling::rules::setup(size);
                schelling::data::simulate(cx, town, agents).map(drop)
            }
            Self::Wolfsheep => {
                wolfsheep::data::simulate(cx, wolfsheep::rules::setup(size)).map(drop)
            }
        }
    }
}

fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, word| {
        let hash = (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        hash ^ (hash >> 29)
    })
}
