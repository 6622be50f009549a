//! A hundred thousand birds, watched from a process in the async style.

#[path = "../common/mod.rs"]
mod common;
mod rules;

use clap::{Parser, value_parser};
use downbeat::{Builder, Error, Space};
use downbeat_view::Run;
use rules::{SIGHT, Steering};
use std::process::ExitCode;

/// Serves a flock of Reynolds's boids. The last line is a checksum of the final state.
#[derive(Parser)]
#[command(name = "flock")]
struct Args {
    #[command(flatten)]
    options: common::Options,
    /// Birds in the flock; the sky grows with them
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u32).range(1..=2_000_000))]
    birds: u32,
}

fn main() -> ExitCode {
    let Args { options, birds } = Args::parse();
    let title = format!("Flock of {birds} birds");
    options.run(&title, |runtime, run| watch(runtime, run, birds as usize))
}

fn watch(runtime: Builder, run: &mut Run, count: usize) -> Result<u64, Error> {
    let (sky, mut birds) = rules::hatch(count, run.seed());
    let flock = Space::wrapped(sky, SIGHT)?;
    let alignment = run.slider("Alignment", 0.0..=0.5, 0.01, 0.2);
    let cohesion = run.slider("Cohesion", 0.0..=0.02, 0.001, 0.002);
    let separation = run.slider("Separation", 0.0..=3.0, 0.1, 1.5);

    let birds = runtime.build()?.run_async(|cx| async move {
        while run.show(|frame| {
            frame.points("Birds", sky, &birds, |me| me.position).heading(|me| me.velocity);
        }) {
            let steering = Steering {
                alignment: run[alignment],
                cohesion: run[cohesion],
                separation: run[separation],
            };
            cx.for_each(&mut birds, |cx, me| cx.emit(&flock, (me.position, me.velocity)));
            let flock = cx.next(&flock).await;
            cx.for_each(&mut birds, |_, me| {
                me.fly(sky, steering, flock.nearby(me.position, SIGHT))
            });

            let (accord, neighbours) = rules::census(&birds);
            run.plot("Accord with neighbours", accord);
            run.plot("Neighbours in sight", neighbours);
        }
        birds
    })?;
    let numbers = birds.iter().flat_map(|bird| [bird.position, bird.velocity]).flatten();
    Ok(common::checksum(numbers.map(f64::to_bits)))
}
