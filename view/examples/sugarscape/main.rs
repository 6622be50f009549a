//! Sugarscape, watched from a process in the direct style: a grid, agents on it, and two plots.

#[path = "../common/mod.rs"]
mod common;
mod rules;

use clap::{Parser, value_parser};
use downbeat::{Builder, Error};
use downbeat_view::Run;
use rules::Sugarscape;
use std::process::ExitCode;

/// Serves Epstein and Axtell's Sugarscape. The last line is a checksum of the final state.
#[derive(Parser)]
#[command(name = "sugarscape")]
struct Args {
    #[command(flatten)]
    options: common::Options,
    /// Cells along each side; there are 4 agents to 25 cells
    #[arg(long, default_value_t = 50, value_parser = value_parser!(u16).range(10..=2000))]
    side: u16,
}

fn main() -> ExitCode {
    let Args { options, side } = Args::parse();
    let title = format!("Sugarscape, {side} × {side}");
    options.run(&title, |runtime, run| watch(runtime, run, side.into()))
}

fn watch(runtime: Builder, run: &mut Run, side: usize) -> Result<u64, Error> {
    let mut world = Sugarscape::new(side, run.seed())?;
    let growback = run.slider("Growback", 0.0..=4.0, 1.0, 1.0);
    let vision = run.slider("Best vision of a newborn", 1.0..=12.0, 1.0, 6.0);

    runtime.build()?.run(|cx| {
        loop {
            let (gini, wealth) = world.census();
            run.plot("Gini coefficient", gini);
            run.plot("Mean wealth", wealth);
            let goes_on = run.show(|frame| {
                frame
                    .grid("Land", [side; 2], &world.land)
                    .colour("Sugar", 0.0..=4.0, |plot| plot.sugar.into());
                frame
                    .points("Agents", [side as f64; 2], &world.agents, |me| world.centre(me))
                    .colour("Wealth", 0.0..=100.0, |me| me.wealth.into());
            });
            if !goes_on {
                break;
            }
            world.step(cx, run[growback] as u8, run[vision] as u8);
        }
    })?;
    Ok(common::checksum(world.words()))
}
