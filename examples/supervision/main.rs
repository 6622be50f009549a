//! A program run against the wall clock, and traced. The reactive program is in `plant.rs`.

#[path = "../common/mod.rs"]
mod common;
mod plant;

use clap::{Parser, value_parser};
use common::{Outcome, OutputFile, Threads};
use plant::Plant;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// Supervises a plant's sensors in real time, then prints a timeline of its signals.
///
/// The timeline and the VCD are the same on any number of threads.
#[derive(Parser)]
#[command(name = "supervision")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Sensors, one process each
    #[arg(long, default_value_t = 16, value_parser = value_parser!(u32).range(1..=100_000))]
    sensors: u32,
    /// Rounds of readings, four instants each
    #[arg(long, default_value_t = 8, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// Milliseconds from one instant to the next
    #[arg(long, default_value_t = 50, value_parser = value_parser!(u64).range(1..=60_000))]
    period_ms: u64,
    /// Seed of the sensors' random streams
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// A trace to write, for a waveform viewer such as GTKWave
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().seed(args.seed).trace(true).build()?;
    let vcd = args.vcd.as_deref().map(OutputFile::create).transpose()?;
    let plant = Plant::new();
    let mut machine = runtime.start({
        let plant = plant.clone();
        move |cx| plant.run(cx, args.sensors, args.rounds)
    })?;

    let (start, mut overruns) = (Instant::now(), 0);
    machine.run_every(Duration::from_millis(args.period_ms), |machine, beat| {
        overruns += u64::from(beat.overrun.is_some());
        if let Some(degrees) = machine.output(&plant.report) {
            let seconds = start.elapsed().as_secs_f64();
            let alarm = if machine.output(&plant.alarm).is_some() { ", alarm" } else { "" };
            // The plant goes on without its display. The next write reports the error.
            _ = writeln!(stdout(), "{seconds:6.3} s  hottest sensor at {degrees} degrees{alarm}");
        }
    })?;

    let trace = machine.take_trace();
    if let Some(vcd) = vcd {
        vcd.write(|file| Ok(trace.write_vcd(file)?))?;
    }
    writeln!(stdout(), "\n{trace}")?;
    writeln!(stdout(), "instants {}, overruns {overruns}", machine.instant())?;
    Ok(())
}
