//! A flock over the ranks of an MPI job.

mod model;

use clap::Parser;
use downbeat::Runtime;
use downbeat_mpi::{Population, Ranks, Regions};
use model::{Bird, VISION};
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Instant;

/// Flies a flock over the ranks of an MPI job, as in `mpirun -n 4 flock`.
///
/// The last line is a checksum of all birds. It is the same on any number of ranks and threads,
/// and `flock --no-mpi`, without `mpirun`, gives it for reference.
#[derive(Parser)]
#[command(name = "flock")]
struct Flags {
    /// How many birds fly; the sky grows with them
    #[arg(long, default_value_t = 20_000, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1 << 40))]
    birds: u64,
    /// How many steps they take
    #[arg(long, default_value_t = 100, allow_negative_numbers = true)]
    instants: u64,
    /// Decides where they start
    #[arg(long, default_value_t = 0, allow_negative_numbers = true)]
    seed: u64,
    /// Worker threads of each rank [default: DOWNBEAT_THREADS, or else one for each core that it may use]
    #[arg(long, allow_negative_numbers = true)]
    threads: Option<usize>,
    /// Run the same model in this process alone, and never start MPI
    #[arg(long)]
    no_mpi: bool,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    let outcome = if flags.no_mpi {
        fly(&flags, Ranks::alone())
    } else {
        Ranks::with_mpi(|ranks| fly(&flags, ranks)).map_err(Box::from)
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // In one write, so that the lines of several ranks do not mingle.
    _ = io::stderr().write_all(format!("error: {error}\n").as_bytes());
    ExitCode::FAILURE
}

fn fly(flags: &Flags, ranks: Ranks) -> Result<(), Box<dyn Error>> {
    let mut builder = Runtime::builder().seed(flags.seed);
    if let Some(threads) = flags.threads {
        builder = builder.threads(threads);
    }
    let (runtime, sky) = (builder.build()?, model::sky(flags.birds)?);
    let regions = Regions::in_space(ranks, &sky, VISION);

    let (seconds, bytes, drift, checksum) = runtime.run(|cx| {
        let mut birds = Population::new(cx, &regions, flags.birds, |cx| {
            Bird::hatch(cx.id(), &sky, cx.rng_for(("bird", cx.id())))
        });
        let (start, sent) = (Instant::now(), ranks.traffic().bytes);
        for _ in 0..flags.instants {
            model::step(cx, &regions, &sky, &mut birds);
        }
        let (seconds, bytes) = (start.elapsed().as_secs_f64(), ranks.traffic().bytes - sent);
        let drift = [0, 1].map(|axis| birds.sum(cx, |me| me.velocity[axis]) / flags.birds as f64);
        (seconds, bytes, drift, birds.fold(cx, Bird::fingerprint, 0, model::mix))
    })?;

    let costs = ranks.gather(&(runtime.threads(), bytes, memory()));
    if ranks.rank() > 0 {
        return Ok(());
    }
    let (mut report, instants) = (String::new(), flags.instants.max(1));
    for (rank, (threads, bytes, memory)) in costs.into_iter().enumerate() {
        let (bytes, memory) = (bytes / instants, memory.unwrap_or_default());
        report += &format!("rank {rank}: threads {threads}, bytes sent a step {bytes}{memory}\n");
    }
    report += &format!("{:.3} ms a step\n", seconds * 1e3 / instants as f64);
    report += &format!("mean velocity {drift:?}\nchecksum {checksum:016x}\n");
    match io::stdout().write_all(report.as_bytes()) {
        // A reader such as `head` has seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// The most that this process has had resident, and how much of that is code, which all ranks of a
/// machine share. Only Linux tells.
fn memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
    Some(format!(", peak memory {} with {} of code", field("VmHWM:")?, field("RssFile:")?))
}
