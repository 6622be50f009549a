//! A town that sorts itself, filmed as a GIF. The model is `settle`, in `town.rs`.

#[path = "../common/mod.rs"]
mod common;
mod town;

use clap::{Parser, value_parser};
use common::checksum::checksum;
use common::film::{Canvas, Film};
use common::{Outcome, OutputFile, Threads};
use downbeat::Grid;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

const PIXELS: usize = 480;
/// An empty cell, then the two groups.
const PALETTE: [[u8; 3]; 3] = [[16, 20, 38], [255, 184, 96], [104, 208, 245]];

/// Lets a mixed town move house until its people like their neighbours, and films it.
///
/// The last line is a checksum of the last map, the same on any number of threads.
#[derive(Parser)]
#[command(name = "schelling")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Cells along each side of the town
    #[arg(long, default_value_t = 120, value_parser = value_parser!(u16).range(1..=4000))]
    side: u16,
    /// How many of its eight neighbours an agent wants to be of its group
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u8).range(0..=8))]
    wanted: u8,
    /// Rounds of moving
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// Seed of the first map and of the moves
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The GIF to write
    #[arg(long, value_name = "FILE", default_value = "schelling.gif")]
    out: PathBuf,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn colour(home: Option<bool>) -> u8 {
    home.map_or(0, |group| 1 + u8::from(group))
}

fn run(args: Args) -> Outcome {
    let runtime = args.threads.builder().seed(args.seed).build()?;
    let gif = OutputFile::create(&args.out)?;
    let side = usize::from(args.side);
    let grid = Grid::wrapped([side; 2])?;
    let mut film = Film::new(args.rounds.into());
    let progress = common::progress_bar(args.rounds.into());
    // A town with more cells than the picture has pixels is sampled.
    let shown = side.min(PIXELS);

    let (start, mut round, mut last_map) = (Instant::now(), 0, 0);
    runtime.run(|cx| {
        town::settle(cx, grid, args.wanted.into(), args.rounds, |map| {
            let sample =
                |at: usize| colour(map[[at / shown, at % shown].map(|k| k * side / shown)]);
            film.offer(|| Vec::from_iter((0..shown * shown).map(sample)));
            progress.inc(1);
            round += 1;
            if round == args.rounds {
                last_map = checksum(map.as_slice().iter().map(|&home| colour(home).into()));
            }
        });
    })?;
    let seconds = start.elapsed().as_secs_f64();
    progress.finish_and_clear();

    let threads = runtime.threads();
    writeln!(stdout(), "side {side}, rounds {}, threads {threads}", args.rounds)?;
    writeln!(stdout(), "simulated in {seconds:.3} s")?;
    let draw = |canvas: &mut Canvas, colours: &Vec<u8>| {
        for [x, y] in (0..PIXELS * PIXELS).map(|pixel| [pixel % PIXELS, pixel / PIXELS]) {
            canvas.paint(
                x as i32,
                y as i32,
                colours[x * shown / PIXELS * shown + y * shown / PIXELS],
            );
        }
    };
    gif.write(|file| film.write_gif(file, threads, [PIXELS as u16; 2], &PALETTE, draw))?;
    writeln!(stdout(), "checksum {last_map:016x}")?;
    Ok(())
}
