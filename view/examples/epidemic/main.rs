//! An epidemic on a network, watched from a host that steps a `Machine`.

#[path = "../common/mod.rs"]
mod common;
mod rules;

use clap::{Parser, value_parser};
use downbeat::{Builder, Error, Signal};
use downbeat_view::Run;
use rules::{Disease, Health};
use std::process::ExitCode;

/// Serves an epidemic in a network of towns. The last line is a checksum of the final state.
#[derive(Parser)]
#[command(name = "epidemic")]
struct Args {
    #[command(flatten)]
    options: common::Options,
    /// People in the network
    #[arg(long, default_value_t = 2000, value_parser = value_parser!(u32).range(10..=1_000_000))]
    people: u32,
}

fn main() -> ExitCode {
    let Args { options, people } = Args::parse();
    let title = format!("Epidemic among {people} people");
    options.run(&title, |runtime, run| watch(runtime, run, people))
}

fn watch(runtime: Builder, run: &mut Run, count: u32) -> Result<u64, Error> {
    let edges = rules::towns(count, run.seed());
    let transmission = run.slider("Daily risk from a contact", 0.0..=0.3, 0.005, 0.1);
    let immunity = run.slider("Days of immunity", 10.0..=365.0, 5.0, 120.0);

    let (disease, report) = (Signal::new(), Signal::new());
    let program = rules::program(count, &edges, disease.clone(), report.clone())?;
    let mut machine = runtime.build()?.start(program)?;
    loop {
        let today = Disease { transmission: run[transmission], immunity: run[immunity] as u32 };
        machine.input(&disease, today);
        machine.react()?;
        let people = machine.output(&report).expect("there is a report every day");

        let counts = rules::census(&people);
        run.plot_lines("People", Health::NAMES.into_iter().zip(counts));
        run.plot("Infectious, %", 100.0 * counts[Health::Infectious as usize] / f64::from(count));
        if !run.show(|frame| {
            frame.network("People", &people, &edges).kinds(&Health::NAMES, |me| me.health as usize);
        }) {
            return Ok(common::checksum(people.iter().flat_map(rules::Person::words)));
        }
    }
}
