//! A sweep that writes tables, and survives being killed. The model is in `town.rs`.

#[path = "../common/mod.rs"]
mod common;
mod plot;
mod town;

use clap::{Parser, value_parser};
use common::checksum::checksum;
use common::{Outcome, OutputFile, Threads};
use downbeat::{Runtime, Table, Trial};
use serde::Serialize;
use std::fs;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;
use town::{Census, Scenario};

/// Runs an epidemic many times, with and without distancing, and writes tables and a plot.
///
/// If it is interrupted or killed, the same command goes on where it was. The last line is a
/// checksum of all runs, the same on any number of threads, with or without a break.
///
/// days.parquet has a row for each day of each run. For the first replicate, the folder contacts
/// has more on each day, and the folder people a row for each person at the end.
#[derive(Parser)]
#[command(name = "study")]
struct Args {
    #[command(flatten)]
    threads: Threads,
    /// The folder for finished runs, checkpoints, days.parquet, study.csv and study.svg
    #[arg(long, default_value = "study")]
    dir: PathBuf,
    /// Runs of each scenario
    #[arg(long, default_value_t = 40, value_parser = value_parser!(u32).range(1..=100_000))]
    replicates: u32,
    /// People in the town; several sizes, with commas, to try each
    #[arg(long, default_value = "20000", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u32).range(1..=100_000_000))]
    people: Vec<u32>,
    /// Days that each run lasts
    #[arg(long, default_value_t = 120, value_parser = value_parser!(u32).range(1..=100_000))]
    days: u32,
    /// The day on which distancing begins; several, with commas, to try each
    #[arg(long, default_value = "30", value_delimiter = ',')]
    distancing: Vec<u32>,
    /// The seed from which those of the replicates come
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

type Run = (Trial<Scenario>, Vec<Census>);

fn main() -> ExitCode {
    downbeat::quiet_repeated_panics();
    common::report(run(&Args::parse()))
}

fn run(args: &Args) -> Outcome {
    let starts = [None].into_iter().chain(args.distancing.iter().copied().map(Some));
    let town = Scenario { people: 0, days: args.days, distancing: None };
    let sweep = (args.threads.builder().seed(args.seed))
        .sweep([town], args.replicates as usize)?
        .vary(&args.people, |scenario, &people| scenario.people = people)?
        .vary(starts, |scenario, start| scenario.distancing = start)?;

    let (folder, table) = (args.dir.join("runs"), args.dir.join("days.parquet"));
    let saved = sweep.trials().filter(|trial| trial.is_saved(&folder)).count();
    let progress = common::progress_bar(sweep.trials().len() as u64).with_position(saved as u64);
    progress.reset_eta();
    progress.tick();
    let first_seed = sweep.trial(0).map(|trial| trial.seed);
    let results = sweep.run_saving(&folder, |runtime, &scenario| {
        let is_detailed = Some(runtime.seed()) == first_seed;
        simulate(args, runtime, scenario, is_detailed).inspect(|_| progress.inc(1))
    })?;
    progress.finish_and_clear();
    let as_rows = |(trial, result): &(Trial<Scenario>, Result<Vec<Census>, String>)| {
        (trial.clone(), result.as_deref().map(days).map_err(String::clone))
    };
    Table::write_results(&table, &Vec::from_iter(results.iter().map(as_rows)))?;

    let explain = |(trial, result): (Trial<Scenario>, Result<_, String>)| match result {
        Ok(history) => Ok((trial, history)),
        Err(why) => {
            Err(format!("replicate {} of \"{}\": {why}", trial.replicate, name(args, &trial)))
        }
    };
    let runs: Vec<Run> = results.into_iter().map(explain).collect::<Result<_, _>>()?;
    let (count, threads) = (runs.len(), sweep.threads());
    writeln!(stdout(), "runs {count}, of which {saved} were saved before, threads {threads}")?;
    writeln!(stdout(), "wrote {}", table.display())?;
    report(args, &runs)
}

/// One run, which keeps a checkpoint for as long as it lasts.
fn simulate(
    args: &Args,
    runtime: &Runtime,
    scenario: Scenario,
    is_detailed: bool,
) -> Outcome<Vec<Census>> {
    let start = scenario.distancing.map_or("never".into(), |day| day.to_string());
    let run = format!("{}-{}-{start}-{:x}", scenario.people, scenario.days, runtime.seed());
    let checkpoint = args.dir.join(format!("runs/{run}.checkpoint"));
    let history = runtime.run(|cx| {
        let contacts = args.dir.join(format!("contacts/{run}.csv"));
        let contacts = is_detailed.then(|| Table::create(contacts)).transpose()?;
        let town = town::simulate(cx, scenario, &checkpoint, contacts.as_ref())?;
        if let Some(contacts) = contacts {
            contacts.finish()?;
            let people = Table::create(args.dir.join(format!("people/{run}.parquet")))?;
            town.list_people(cx, &people);
            people.finish()?;
        }
        Ok::<_, downbeat::Error>(town.history)
    })??;
    if checkpoint.exists() {
        fs::remove_file(checkpoint)?;
    }
    Ok(history)
}

/// A row of days.parquet, after the columns of its trial.
#[derive(Serialize)]
struct Day {
    day: u32,
    susceptible: u32,
    infectious: u32,
    recovered: u32,
}

fn days(history: &[Census]) -> Vec<Day> {
    let row = |(day, &[susceptible, infectious, recovered]): (u32, &Census)| Day {
        day,
        susceptible,
        infectious,
        recovered,
    };
    (0..).zip(history).map(row).collect()
}

fn name(args: &Args, trial: &Trial<Scenario>) -> String {
    let Scenario { people, distancing, .. } = trial.parameters;
    let policy =
        distancing.map_or("no intervention".into(), |day| format!("distancing from day {day}"));
    if args.people.len() > 1 { format!("{policy} among {people}") } else { policy }
}

fn report(args: &Args, runs: &[Run]) -> Outcome {
    let infectious = |(_, history): &Run| Vec::from_iter(history.iter().map(|census| census[1]));
    let curves = |runs: &[Run]| (name(args, &runs[0].0), runs.iter().map(infectious).collect());
    let scenarios: Vec<(String, Vec<Vec<u32>>)> =
        runs.chunks(args.replicates as usize).map(curves).collect();
    for (name, curves) in &scenarios {
        let peaks = curves.iter().map(|curve| curve.iter().copied().max().unwrap_or(0));
        let [low, median, high] = plot::spread(peaks);
        writeln!(
            stdout(),
            "{name}: a peak of {median} infectious, {low} to {high} in 80% of runs"
        )?;
    }
    let csv = args.dir.join("study.csv");
    Table::write(&csv, runs.iter().flat_map(|run| lines(args, run)))?;
    writeln!(stdout(), "wrote {}", csv.display())?;
    let svg = plot::svg(&scenarios)?;
    OutputFile::create(&args.dir.join("study.svg"))?
        .write(|file| Ok(file.write_all(svg.as_bytes())?))?;
    let counts = runs.iter().flat_map(|(_, history)| history.as_flattened());
    Ok(writeln!(stdout(), "checksum {:016x}", checksum(counts.map(|&count| count.into())))?)
}

/// A row of study.csv, which is for a spreadsheet.
#[derive(Serialize)]
struct Line {
    scenario: String,
    replicate: usize,
    /// In hex, or a spreadsheet would round it.
    seed: String,
    day: usize,
    susceptible: u32,
    infectious: u32,
    recovered: u32,
}

fn lines(args: &Args, (trial, history): &Run) -> impl Iterator<Item = Line> {
    history.iter().enumerate().map(|(day, &[susceptible, infectious, recovered])| Line {
        scenario: name(args, trial),
        replicate: trial.replicate,
        seed: format!("{:#018x}", trial.seed),
        day,
        susceptible,
        infectious,
        recovered,
    })
}
