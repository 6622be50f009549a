//! A flock of birds, filmed as a GIF. The reactive program is `fly`, in `flock.rs`.

#[path = "../common/mod.rs"]
mod common;
mod flock;
mod picture;

use clap::{Parser, value_parser};
use common::film::Film;
use common::{Outcome, OutputFile, Threads};
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

/// Flies a flock, and films it.
///
/// The last line is a checksum of the final state, the same on any number of threads.
#[derive(Parser)]
#[command(name = "boids")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Birds in the flock; over 1,000, the sky grows with them
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=1_000_000))]
    birds: u32,
    /// Instants to fly for
    #[arg(long, default_value_t = 600, value_parser = value_parser!(u64).range(1..))]
    instants: u64,
    /// Seed of the starting positions and headings
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The GIF to write
    #[arg(long, value_name = "FILE", default_value = "boids.gif")]
    out: PathBuf,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().build()?;
    let gif = OutputFile::create(&args.out)?;
    let birds = flock::hatch(args.birds as usize, args.seed);
    let mut film = Film::new(args.instants);
    let progress = common::progress_bar(args.instants);

    let start = Instant::now();
    let birds = flock::fly(&runtime, birds, args.instants, |flock| {
        film.offer(|| picture::darts(flock));
        progress.inc(1);
    })?;
    let seconds = start.elapsed().as_secs_f64();
    progress.finish_and_clear();

    let threads = runtime.threads();
    let speed = args.instants as f64 / seconds;
    writeln!(stdout(), "birds {}, instants {}, threads {threads}", args.birds, args.instants)?;
    writeln!(stdout(), "simulated in {seconds:.3} s, {speed:.1} instants/s")?;
    gif.write(|file| {
        film.write_gif(file, threads, picture::SIZE, &picture::PALETTE, |canvas, darts| {
            picture::draw(canvas, darts);
        })
    })?;
    writeln!(stdout(), "checksum {:016x}", flock::checksum(&birds))?;
    Ok(())
}
