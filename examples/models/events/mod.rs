//! Three models that are driven by events, each beside the event loop that one would write by hand.

mod phold;
pub mod queues;
mod spikes;

use super::catalogue::Way;
use clap::{ValueEnum, value_parser};
use downbeat::Builder;
use rand::{Rng, RngExt};
use std::error::Error;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum EventModel {
    /// 10,000 logical processes that pass events on, after random delays
    Phold,
    /// 200,000 customers of four servers
    Queues,
    /// 10,000 neurons with 100 delayed synapses each, for 1,000 steps
    Spikes,
}

/// What these models take beside a scale and a seed.
#[derive(Clone, Copy, clap::Parser)]
pub struct Knobs {
    /// phold: logical processes, at scale 1
    #[arg(long, default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub lps: u32,
    /// phold: the mean of a delay's random part, in instants
    #[arg(long, default_value_t = 10.0, value_parser = duration)]
    pub mean: f64,
    /// phold: the length of the run, in mean delays
    #[arg(long, default_value_t = 20, value_parser = value_parser!(u64).range(..=1_000_000))]
    pub hops: u64,
    /// phold: nanoseconds of work for each event, roughly
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u64).range(..=1_000_000_000))]
    pub work: u64,
    /// queues: customers, at scale 1
    #[arg(long, default_value_t = 200_000, value_parser = value_parser!(u64).range(1..=1_000_000_000))]
    pub customers: u64,
    /// queues: the mean time of a service, in instants
    #[arg(long, default_value_t = 1e6, value_parser = duration)]
    pub ticks: f64,
    /// spikes: the length of the run
    #[arg(long, default_value_t = 1000)]
    pub steps: u64,
}

fn duration(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|instants| (0.0..=1e9).contains(instants))
        .ok_or("it must be from 0 to 1e9")
}

#[derive(Clone, Copy)]
pub struct Setting {
    pub scale: u32,
    pub seed: u64,
    pub knobs: Knobs,
}

impl EventModel {
    /// The first is the default.
    pub fn ways(self) -> &'static [Way] {
        match self {
            Self::Phold | Self::Queues => &[Way::Async, Way::Direct, Way::Loop],
            Self::Spikes => &[Way::Data, Way::Loop],
        }
    }

    /// Gives a checksum of the final state, and the time. That leaves out the growing of axons.
    pub fn run(
        self,
        way: Way,
        setting: Setting,
        builder: Builder,
    ) -> Result<(u64, Duration), Box<dyn Error>> {
        if !self.ways().contains(&way) {
            return Err(format!("{self:?} is written in the ways {:?}", self.ways())
                .to_lowercase()
                .into());
        }
        let axons = if self == Self::Spikes { spikes::grow_axons(setting) } else { Vec::new() };
        let (builder, start) = (builder.seed(setting.seed), Instant::now());
        let checksum = match self {
            Self::Phold => phold::run(way, setting, builder),
            Self::Queues => queues::total_wait(way, setting, builder),
            Self::Spikes => spikes::run(way, setting, &axons, builder),
        }?;
        Ok((checksum, start.elapsed()))
    }
}

#[inline]
fn mix(a: u64, b: u64) -> u64 {
    let product = (a ^ b.wrapping_add(0x9e37_79b9_7f4a_7c15)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    product ^ (product >> 29)
}

/// An exponential time, rounded to instants.
#[inline]
fn exponential(rng: &mut impl Rng, mean: f64) -> u64 {
    (-mean * (1.0 - rng.random::<f64>()).ln() + 0.5) as u64
}
