//! A million agents in the async style, which needs no stack for any of them.
//! The reactive program is in `game.rs`.

#[path = "../common/mod.rs"]
mod common;
mod game;

use clap::{Parser, value_parser};
use common::checksum::checksum;
use common::{Outcome, Threads};
use std::io::{Write, stdout};
use std::process::ExitCode;
use std::time::Instant;

/// Has a million agents, one process each, guess two thirds of their average guess.
///
/// The last line is a checksum of the final guesses, the same on any number of threads.
#[derive(Parser)]
#[command(name = "million")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Agents in the game
    #[arg(long, default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1..=100_000_000))]
    agents: u32,
    /// Instants to play for, one round each
    #[arg(long, default_value_t = 10)]
    instants: u32,
    /// Seed of the agents' random streams
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(Args { threads, agents, instants, seed }: Args) -> Outcome {
    let runtime = threads.builder().seed(seed).build()?;

    let start = Instant::now();
    let guesses = game::play(&runtime, agents, instants)?;
    let seconds = start.elapsed().as_secs_f64();

    let speed = f64::from(agents) * f64::from(instants) / seconds / 1e6;
    let average = guesses.iter().sum::<f64>() / f64::from(agents);
    writeln!(stdout(), "agents {agents}, instants {instants}, threads {}", runtime.threads())?;
    writeln!(stdout(), "simulated in {seconds:.3} s, {speed:.1} million guesses/s")?;
    writeln!(stdout(), "average guess {average:.4}")?;
    writeln!(stdout(), "checksum {:016x}", checksum(guesses.into_iter().map(f64::to_bits)))?;
    Ok(())
}
