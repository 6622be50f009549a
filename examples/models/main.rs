//! Runs one of the field's three standard models once, and times it.

mod catalogue;
#[path = "../common/mod.rs"]
mod common;

use catalogue::{Model, Size, Way};
use clap::{Parser, value_parser};
use common::{Outcome, Threads};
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
    #[arg(value_enum, default_value_t = Model::Schelling)]
    model: Model,
    /// How it is written
    #[arg(long, value_enum, default_value_t = Way::Data)]
    way: Way,
    /// Multiplies the agents and the area
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=4096))]
    scale: u32,
    #[command(flatten)]
    threads: Threads,
    /// Seed of the set-up
    #[arg(long, default_value_t = 42)]
    seed: u64,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let start = Instant::now();
    let size = Size { scale: args.scale as usize, seed: args.seed };
    let checksum = args.model.run(args.way, size, args.threads.builder())?;
    writeln!(stdout(), "ms {:.2}", start.elapsed().as_secs_f64() * 1e3)?;
    writeln!(stdout(), "checksum {checksum:016x}")?;
    Ok(())
}
