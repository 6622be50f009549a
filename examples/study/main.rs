//! A sweep over two scenarios that survives being killed. The model is in `town.rs`.

#[path = "../common/mod.rs"]
mod common;
mod plot;
mod town;

use clap::{Parser, value_parser};
use common::checksum::checksum;
use common::{Outcome, OutputFile, Threads};
use downbeat::{Runtime, Trial};
use std::fs;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use town::{Census, Scenario};

/// Runs an epidemic many times, with and without distancing, and writes a CSV and a plot.
///
/// If it is interrupted or killed, the same command goes on where it was. The last line is a
/// checksum of all runs, the same on any number of threads, with or without a break.
#[derive(Parser)]
#[command(name = "study")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// The folder for finished runs, checkpoints, study.csv and study.svg
    #[arg(long, default_value = "study")]
    dir: PathBuf,
    /// Runs of each scenario
    #[arg(long, default_value_t = 40, value_parser = value_parser!(u32).range(1..=100_000))]
    replicates: u32,
    /// People in the town
    #[arg(long, default_value_t = 20_000, value_parser = value_parser!(u32).range(1..=100_000_000))]
    people: u32,
    /// Days that each run lasts
    #[arg(long, default_value_t = 120, value_parser = value_parser!(u32).range(1..=100_000))]
    days: u32,
    /// The day on which distancing begins
    #[arg(long, default_value_t = 30)]
    distancing: u32,
    /// The seed from which those of the replicates come
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

type Run = (Trial<Scenario>, Vec<Census>);

fn main() -> ExitCode {
    downbeat::quiet_repeated_panics();
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let Args { people, days, .. } = args;
    let scenarios =
        [None, Some(args.distancing)].map(|distancing| Scenario { people, days, distancing });
    let builder = args.threads.builder().seed(args.seed);
    let threads = builder.clone().build()?.threads();
    let sweep = builder.sweep(scenarios, args.replicates as usize)?;

    let folder = args.dir.join("runs");
    let saved = sweep.trials().filter(|trial| trial.is_saved(&folder)).count();
    let progress = common::progress_bar(sweep.trials().len() as u64).with_position(saved as u64);
    progress.reset_eta();
    progress.tick();
    let results = sweep.run_saving(&folder, |runtime, scenario| {
        simulate(runtime, *scenario, &folder).inspect(|_| progress.inc(1))
    })?;
    progress.finish_and_clear();

    let explain = |(trial, result): (Trial<Scenario>, Result<_, String>)| match result {
        Ok(history) => Ok((trial, history)),
        Err(why) => {
            Err(format!("replicate {} of \"{}\": {why}", trial.replicate, name(trial.parameters)))
        }
    };
    let runs: Vec<Run> = results.into_iter().map(explain).collect::<Result<_, _>>()?;
    writeln!(
        stdout(),
        "runs {}, of which {saved} were saved before, threads {threads}",
        runs.len()
    )?;
    report(&runs, args.replicates as usize, &args.dir)
}

/// One run, which keeps a checkpoint in `folder` for as long as it lasts.
fn simulate(runtime: &Runtime, scenario: Scenario, folder: &Path) -> Outcome<Vec<Census>> {
    let Scenario { people, days, distancing } = scenario;
    let distancing = distancing.map_or("never".into(), |day| day.to_string());
    let checkpoint =
        folder.join(format!("{people}-{days}-{distancing}-{:x}.checkpoint", runtime.seed()));
    let history = runtime.run(|cx| town::simulate(cx, scenario, &checkpoint))??;
    if checkpoint.exists() {
        fs::remove_file(checkpoint)?;
    }
    Ok(history)
}

fn name(scenario: Scenario) -> String {
    scenario.distancing.map_or("no intervention".into(), |day| format!("distancing from day {day}"))
}

fn report(runs: &[Run], replicates: usize, dir: &Path) -> Outcome {
    let infectious = |(_, history): &Run| Vec::from_iter(history.iter().map(|census| census[1]));
    let curves = |runs: &[Run]| (name(runs[0].0.parameters), runs.iter().map(infectious).collect());
    let scenarios: Vec<(String, Vec<Vec<u32>>)> = runs.chunks(replicates).map(curves).collect();
    for (name, curves) in &scenarios {
        let peaks = curves.iter().map(|curve| curve.iter().copied().max().unwrap_or(0));
        let [low, median, high] = plot::spread(peaks);
        writeln!(
            stdout(),
            "{name}: a peak of {median} infectious, {low} to {high} in 80% of runs"
        )?;
    }
    OutputFile::create(&dir.join("study.csv"))?.write(|file| write_csv(runs, file))?;
    let svg = plot::svg(&scenarios)?;
    OutputFile::create(&dir.join("study.svg"))?
        .write(|file| Ok(file.write_all(svg.as_bytes())?))?;
    let counts = runs.iter().flat_map(|(_, history)| history.as_flattened());
    Ok(writeln!(stdout(), "checksum {:016x}", checksum(counts.map(|&count| count.into())))?)
}

fn write_csv(runs: &[Run], file: &mut dyn Write) -> Outcome {
    writeln!(file, "scenario,replicate,seed,day,susceptible,infectious,recovered")?;
    for (trial, history) in runs {
        // In hex, or a spreadsheet would round it.
        let run = format!("{},{},{:#018x}", name(trial.parameters), trial.replicate, trial.seed);
        for (day, [susceptible, infectious, recovered]) in history.iter().enumerate() {
            writeln!(file, "{run},{day},{susceptible},{infectious},{recovered}")?;
        }
    }
    Ok(())
}
