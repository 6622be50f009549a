//! Prints `name value` for each of the project's targets. Details go to standard error.
//!
//! Arguments select the rows whose names contain them.

#[path = "../../examples/boids/flock.rs"]
mod flock;
#[path = "../workloads/flock_async.rs"]
mod flock_async;
mod footprint;
mod measure;
#[cfg(feature = "bench-nexosim")]
mod nexosim_swarm;
#[path = "../workloads/mod.rs"]
mod workloads;

use downbeat::Runtime;
use measure::{median, medians, time_ratio};
use rayon::prelude::*;
use std::time::{Duration, Instant};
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
    let [one, two, ours] = medians(
        "NeXosim on 1 thread, on 2, ours",
        measure::FEWEST_ROUNDS,
        [&mut || nexosim_swarm::run(swarm, 1), &mut || nexosim_swarm::run(swarm, 2), &mut || {
            measure::time(|| swarm.run(&runtime, style.into()).unwrap())
        }],
    );
    one.min(two) / ours
}

const BIRDS: usize = 2000;
/// Enough instants that making the stacks, once, is a small part of the time.
const FLIGHT: u64 = 70;
/// This arithmetic fills a core, so its speed varies with whatever shares that core.
const BOIDS_ROUNDS: usize = 17;

fn fly(runtime: &Runtime) -> u64 {
    flock::checksum(&flock::fly(runtime, flock::hatch(BIRDS, 1), FLIGHT, |_| ()).unwrap())
}

fn fly_async(runtime: &Runtime) -> u64 {
    flock::checksum(&flock_async::fly_async(runtime, flock::hatch(BIRDS, 1), FLIGHT))
}

fn fly_with_rayon(pool: &rayon::ThreadPool) -> u64 {
    pool.install(|| {
        let mut birds = flock::hatch(BIRDS, 1);
        for _ in 0..FLIGHT {
            let before = birds.clone();
            birds.par_iter_mut().for_each(|bird| bird.steer(&before));
        }
        flock::checksum(&birds)
    })
}

/// Our time on one thread and on two, then rayon's, then that of async birds on two.
fn boids_times() -> [f64; 5] {
    let (one, two, pools) = (runtime(1), runtime(2), [rayon_pool(1), rayon_pool(2)]);
    let expected = fly(&one);
    let timed = |flight: &dyn Fn() -> u64| measure::time(|| assert_eq!(flight(), expected));
    medians(
        "ours on 1 thread, on 2, rayon on 1, on 2, async on 2",
        BOIDS_ROUNDS,
        [
            &mut || timed(&|| fly(&one)),
            &mut || timed(&|| fly(&two)),
            &mut || timed(&|| fly_with_rayon(&pools[0])),
            &mut || timed(&|| fly_with_rayon(&pools[1])),
            &mut || timed(&|| fly_async(&two)),
        ],
    )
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

/// The share of an instant that is spent outside the draining of tasks: dealing
/// them, the barrier, the fold and the rest of closure.
fn serial_fraction(style: Style) -> f64 {
    let swarm = Swarm::even(Duration::from_micros(20), 60);
    let runtime = Runtime::builder().threads(1).statistics(true).build().unwrap();
    let mut machine = swarm.start(&runtime, style.into()).unwrap();
    let instant = |_| {
        let start = Instant::now();
        machine.react().unwrap();
        let whole = start.elapsed();
        (whole - machine.statistics().unwrap().workers[0].busy).div_duration_f64(whole)
    };
    let fraction = median((0..swarm.instants).map(instant).collect());
    swarm.check(machine.run().unwrap());
    fraction
}

fn main() {
    if footprint::serve_as_child() {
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
    let boids = std::cell::LazyCell::new(boids_times);
    row("boids_vs_rayon", &|| boids[3] / boids[1]);
    row("boids_speedup", &|| boids[0] / boids[1]);
    // What this machine's second core gives the same arithmetic by hand.
    row("rayon_speedup_on_boids", &|| boids[2] / boids[3]);
    // What pinning the stacks costs: async birds change worker as rayon's items do.
    row("async_boids_against_rayon", &|| boids[3] / boids[4]);
    row("skew_speedup_async", &|| skew_speedup(Way::Async, runtime));
    row("skew_speedup_compute", &|| skew_speedup(Way::Compute, runtime));
    row("skew_speedup_migrate", &|| skew_speedup(Way::Direct, migrating_runtime));
    rows("extra_thread_cost", &extra_thread_cost);
    rows("oversubscribed_cost", &oversubscribed_cost);
    rows("parked_cost", &parked_cost);
    rows("growth", &growth);
    rows("bytes_per_process", &footprint::bytes_per_process);
    rows("serial_fraction", &serial_fraction);
    rows("swarm1_vs_rayon", &|style| swarm_vs_rayon(style, 1, 400));
}
