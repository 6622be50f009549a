//! Populations that rise and fall, with births, deaths and random streams.
//! The reactive program is in `meadow.rs`.

#[path = "../common/mod.rs"]
mod common;
mod meadow;
mod plot;

use clap::{Parser, value_parser};
use common::checksum::checksum;
use common::{Outcome, OutputFile, Threads};
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

/// Lets wolves hunt sheep, one process an animal, and plots their numbers.
///
/// The last line is a checksum of where every animal was on every day, the same
/// on any number of threads.
#[derive(Parser)]
#[command(name = "predators")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Instants to run for, one day each
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    instants: u32,
    /// Seed of the animals' random streams
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The SVG plot to write
    #[arg(long, value_name = "FILE", default_value = "predators.svg")]
    out: PathBuf,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().seed(args.seed).build()?;
    let svg = OutputFile::create(&args.out)?;
    let progress = common::progress_bar(args.instants.into());

    let start = Instant::now();
    let history = meadow::simulate(&runtime, args.instants, |_| progress.inc(1))?;
    let seconds = start.elapsed().as_secs_f64();
    progress.finish_and_clear();

    let last = history.last().copied().unwrap_or_default();
    writeln!(stdout(), "instants {}, threads {}", args.instants, runtime.threads())?;
    writeln!(stdout(), "simulated in {seconds:.3} s")?;
    writeln!(stdout(), "sheep {}, wolves {}", last.sheep, last.wolves)?;
    svg.write(|file| Ok(file.write_all(plot::svg(&history)?.as_bytes())?))?;
    writeln!(stdout(), "checksum {:016x}", checksum(history.iter().map(|day| day.whereabouts)))?;
    Ok(())
}
