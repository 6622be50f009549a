//! Prints `name value` for each of the project's targets. Details go to standard error.
//!
//! Arguments select the rows whose names contain them. `--short` takes fewer samples.

#[cfg(unix)]
mod cpu;
mod footprint;
mod measure;
#[cfg(feature = "bench-nexosim")]
mod nexosim_swarm;
#[cfg(target_os = "linux")]
mod pretended_cores;
mod process;
mod sweeps;
mod threads;
#[path = "../workloads/mod.rs"]
mod workloads;

use downbeat::Runtime;
use measure::time_ratio;
use std::time::Duration;
use workloads::Style;
use workloads::paper::Workload;
use workloads::swarm::{Swarm, Way};

const SIZE: u64 = 10_240;

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).build().unwrap()
}

fn rayon_pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

fn swarm_vs_rayon(style: Style, microseconds: u64, instants: u32) -> f64 {
    let swarm = Swarm::even(Duration::from_micros(microseconds), instants);
    let (pool, runtime) = (rayon_pool(2), runtime(2));
    time_ratio(
        "rayon / ours",
        || swarm.run_with_rayon(&pool),
        || swarm.run(&runtime, style.into()).unwrap(),
    )
}

#[cfg(feature = "bench-nexosim")]
fn swarm_vs_nexosim(style: Style) -> f64 {
    let (swarm, runtime) = (Swarm::even(Duration::ZERO, 1000), runtime(2));
    let [one, two, ours] = measure::medians(
        "NeXosim on 1 thread, on 2, ours",
        [&mut || nexosim_swarm::run(swarm, 1), &mut || nexosim_swarm::run(swarm, 2), &mut || {
            measure::time(|| swarm.run(&runtime, style.into()).unwrap())
        }],
    );
    one.min(two) / ours
}

fn skew_speedup(way: Way, runtime: fn(usize) -> Runtime) -> f64 {
    let (swarm, one, two) = (Swarm::skewed(30), runtime(1), runtime(2));
    time_ratio("1 thread / 2", || swarm.run(&one, way).unwrap(), || swarm.run(&two, way).unwrap())
}

fn migrating_runtime(threads: usize) -> Runtime {
    // SAFETY: a swarm's processes hold only numbers, and use no thread-local.
    unsafe { Runtime::builder().threads(threads).migrate_stacks() }.build().unwrap()
}

fn lone_pauser(runtime: &Runtime, style: Style) {
    const PAUSES: u64 = 200_000;
    let instant = match style {
        Style::Direct => runtime.run(|cx| {
            (0..PAUSES).for_each(|_| cx.pause());
            cx.instant()
        }),
        Style::Async => runtime.run_async(|cx| async move {
            for _ in 0..PAUSES {
                cx.pause().await;
            }
            cx.instant()
        }),
    };
    assert_eq!(instant, Ok(PAUSES));
}

fn extra_thread_cost(style: Style) -> f64 {
    let (one, two) = (runtime(1), runtime(2));
    let cost = |workload: Workload| {
        let run = |runtime| workload.run(runtime, style, SIZE).unwrap();
        time_ratio(&format!("{}, 2 threads / 1", workload.name()), || run(&two), || run(&one))
    };
    let worst = Workload::MECHANISMS.map(cost).into_iter().fold(0.0, f64::max);
    worst.max(time_ratio(
        "pauses, 2 threads / 1",
        || lone_pauser(&two, style),
        || lone_pauser(&one, style),
    ))
}

fn oversubscribed_cost(style: Style) -> f64 {
    let (swarm, two, many) = (Swarm::even(Duration::from_micros(2), 200), runtime(2), runtime(16));
    let run = |runtime| swarm.run(runtime, style.into()).unwrap();
    time_ratio("16 threads / 2", || run(&many), || run(&two))
}

fn parked_cost(style: Style) -> f64 {
    let runtime = runtime(2);
    let [mut crowded, mut alone] =
        [100_000, 0].map(|parked| footprint::busy_among(&runtime, style, parked));
    time_ratio(
        "100,000 parked / none",
        || footprint::step(&mut crowded, 100_000),
        || footprint::step(&mut alone, 100_000),
    )
}

fn growth(style: Style) -> f64 {
    let runtime = runtime(2);
    let growth = |workload: Workload| {
        let run = |n| workload.run(&runtime, style, n).unwrap();
        let work = workload.units_of_work(10 * SIZE) as f64 / workload.units_of_work(SIZE) as f64;
        time_ratio(
            &format!("{}, {work:.1} times the work", workload.name()),
            || run(10 * SIZE),
            || run(SIZE),
        ) / work
    };
    Workload::MECHANISMS.map(growth).into_iter().fold(0.0, f64::max)
}

fn main() {
    if footprint::serve_as_child() || threads::serve_as_child() {
        return;
    }
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let row = |name: &str, measure: &dyn Fn() -> f64| {
        if filters.is_empty() || filters.iter().any(|filter| name.contains(filter)) {
            let value = measure();
            println!("{name} {value:.*}", if value < 0.1 { 5 } else { 3 });
        }
    };
    let rows = |name: &str, measure: &dyn Fn(Style) -> f64| {
        Style::BOTH
            .into_iter()
            .for_each(|style| row(&format!("{name}_{}", style.name()), &|| measure(style)));
    };
    rows("swarm20_vs_rayon", &|style| swarm_vs_rayon(style, 20, 25));
    rows("swarm2_vs_rayon", &|style| swarm_vs_rayon(style, 2, 200));
    #[cfg(feature = "bench-nexosim")]
    rows("swarm0_vs_nexosim", &swarm_vs_nexosim);
    #[cfg(not(feature = "bench-nexosim"))]
    eprintln!("the rows swarm0_vs_nexosim need --all-features");
    row("skew_speedup_async", &|| skew_speedup(Way::Async, runtime));
    row("skew_speedup_compute", &|| skew_speedup(Way::Compute, runtime));
    row("skew_speedup_migrate", &|| skew_speedup(Way::Direct, migrating_runtime));
    rows("sweep20_speedup", &|style| sweeps::speedup(style, 20));
    rows("sweep200_speedup", &|style| sweeps::speedup(style, 200));
    rows("extra_thread_cost", &extra_thread_cost);
    rows("oversubscribed_cost", &oversubscribed_cost);
    rows("parked_cost", &parked_cost);
    rows("growth", &growth);
    rows("bytes_per_process", &footprint::bytes_per_process);
    rows("swarm1_vs_rayon", &|style| swarm_vs_rayon(style, 1, 400));
    row("waiting_250ns_vs_rayon", &|| process::waiting_vs_rayon(250, 600));
    row("waiting_1us_vs_rayon", &|| process::waiting_vs_rayon(1000, 200));
    row("for_each_100ns_vs_rayon", &|| process::for_each_vs_rayon(100, 1000));
    row("preemption_speedup", &process::preemption_speedup);
    row("audience_speedup", &process::audience_speedup);
    row("birth_and_death_cost", &process::birth_and_death_cost);
    row("dialogue_cost", &threads::dialogue_cost);
    row("lone_branch_cost", &threads::lone_branch_cost);
    row("forty_cost", &threads::forty_cost);
    row("timers_cost", &threads::timers_cost);
    row("busy_core_cost", &threads::busy_core_cost);
    rows("turning_heavy_speedup", &threads::turning_heavy_speedup);
    #[cfg(unix)]
    {
        rows("real_time_cpu_60hz", &|style| cpu::real_time_cost(style, 60));
        rows("real_time_cpu_1khz", &|style| cpu::real_time_cost(style, 1000));
        rows("blocked_cpu_share", &cpu::share_while_blocked);
    }
    #[cfg(target_os = "linux")]
    rows("pretended_64_cores", &pretended_cores::share_of_ideal);
}
