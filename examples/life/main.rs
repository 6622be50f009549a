//! The Game of Life, with births and deaths among agents that are data. The reactive program is in `plane.rs`.

#[path = "../common/mod.rs"]
mod common;
mod pattern;
mod picture;
mod plane;

use clap::Parser;
use common::film::Film;
use common::{Outcome, OutputFile, Threads};
use pattern::Pattern;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

/// Plays Life on an unbounded plane, where only the live cells cost anything.
///
/// The last line is the population of the last generation.
#[derive(Parser)]
#[command(name = "life")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Generation 0
    #[arg(long, value_enum, default_value_t = Pattern::RPentomino)]
    pattern: Pattern,
    /// The generation to stop at
    #[arg(long, default_value_t = 1103)]
    generations: u32,
    /// A GIF to write
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().build()?;
    let gif = args.out.as_deref().map(OutputFile::create).transpose()?;
    let scenes = u64::from(args.generations) + 1;
    let mut film = Film::new(scenes);
    let progress = common::progress_bar(scenes);

    let start = Instant::now();
    let living = plane::evolve(&runtime, args.pattern.cells(), args.generations, |cells| {
        film.offer(|| cells.to_vec());
        progress.inc(1);
    })?;
    let seconds = start.elapsed().as_secs_f64();
    progress.finish_and_clear();

    let threads = runtime.threads();
    writeln!(stdout(), "generations {}, threads {threads}", args.generations)?;
    writeln!(stdout(), "simulated in {seconds:.3} s")?;
    if let Some(gif) = gif {
        let middle = picture::middle(&living);
        gif.write(|file| {
            film.write_gif(file, threads, picture::SIZE, &picture::PALETTE, |canvas, cells| {
                picture::draw(canvas, middle, cells);
            })
        })?;
    }
    writeln!(stdout(), "population {}", living.len())?;
    Ok(())
}
