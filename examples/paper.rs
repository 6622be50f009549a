//! Runs one workload of Tempo's paper, once, and prints its time in milliseconds.

#[path = "../benches/workloads/mod.rs"]
mod workloads;

use clap::Parser;
use downbeat::{Error, Runtime};
use std::time::Instant;
use workloads::Style;
use workloads::paper::Workload;

/// Runs one workload of Tempo's paper. The time includes the runtime's start and end.
#[derive(Parser)]
struct Options {
    workload: Workload,
    /// The workload's size, n
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    size: u64,
    /// The style of the processes
    #[arg(long, default_value = "direct")]
    style: Style,
    /// Worker threads [default: DOWNBEAT_THREADS, else all cores]
    #[arg(long)]
    threads: Option<usize>,
}

fn main() -> Result<(), Error> {
    let Options { workload, size, style, threads } = Options::parse();
    let start = Instant::now();
    let runtime = threads
        .map_or_else(Runtime::builder, |threads| Runtime::builder().threads(threads))
        .build()?;
    workload.run(&runtime, style, size)?;
    drop(runtime);
    println!("ms {:.3}", start.elapsed().as_secs_f64() * 1e3);
    Ok(())
}
