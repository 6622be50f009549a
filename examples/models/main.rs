//! Runs one of the standard models once, and times it.

mod catalogue;
#[path = "../common/mod.rs"]
mod common;
mod events;

use catalogue::{Model, Size, Way};
use clap::builder::PossibleValuesParser;
use clap::{Parser, ValueEnum, value_parser};
use common::{Outcome, Threads};
use events::{EventModel, Knobs, Setting};
use std::io::{Write, stdout};
use std::process::ExitCode;
use std::time::Instant;

/// Runs a standard model once, and prints its time, set-up included.
///
/// The last line is a checksum of the final state, the same on any number of threads.
#[derive(Parser)]
#[command(name = "models")]
struct Args {
    /// The model
    #[arg(default_value = "schelling", value_parser = all_models())]
    model: String,
    /// How it is written [default: data, or else async]
    #[arg(long, value_enum)]
    way: Option<Way>,
    /// Multiplies the agents and the area
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=4096))]
    scale: u32,
    #[command(flatten)]
    threads: Threads,
    /// Seed of the set-up [default: 42; for phold, queues and spikes, 1]
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    knobs: Knobs,
}

fn all_models() -> PossibleValuesParser {
    let of_agents = Model::value_variants().iter().filter_map(Model::to_possible_value);
    let of_events = EventModel::value_variants().iter().filter_map(EventModel::to_possible_value);
    PossibleValuesParser::new(of_agents.chain(of_events))
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(Args { model, way, scale, threads, seed, knobs }: Args) -> Outcome {
    let (checksum, time) = if let Ok(model) = EventModel::from_str(&model, false) {
        let setting = Setting { scale, seed: seed.unwrap_or(1), knobs };
        model.run(way.unwrap_or(model.ways()[0]), setting, threads.builder())?
    } else {
        let (model, start) = (Model::from_str(&model, false)?, Instant::now());
        let size = Size { scale: scale as usize, seed: seed.unwrap_or(42) };
        (model.run(way.unwrap_or(Way::Data), size, threads.builder())?, start.elapsed())
    };
    writeln!(stdout(), "ms {:.2}", time.as_secs_f64() * 1e3)?;
    writeln!(stdout(), "checksum {checksum:016x}")?;
    Ok(())
}
