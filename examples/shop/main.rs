//! A machine shop, as a discrete-event simulation. The model is in `model.rs`.

#[path = "../common/mod.rs"]
mod common;
mod model;

use clap::{Parser, value_parser};
use common::{Outcome, Threads};
use std::io::{Write, stdout};
use std::process::ExitCode;

/// Simulates a machine shop, and prints how often each kind of event has happened.
#[derive(Parser)]
#[command(name = "shop")]
struct Args {
    /// The length of the run
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u64).range(..=1_000_000_000))]
    minutes: u64,
    /// Seed of the random times
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().seed(args.seed).build()?;
    let counts = runtime.run(|cx| model::shop(cx, args.minutes))?;
    let counts = model::EVENTS.iter().zip(counts).map(|(event, count)| format!("{event} {count}"));
    Ok(writeln!(stdout(), "{}", Vec::from_iter(counts).join(", "))?)
}
