//! Criterion benches of every workload, by size, style and thread count.

mod workloads;

use criterion::measurement::WallTime;
use criterion::{
    BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main,
};
use downbeat::Runtime;
use std::time::Duration;
use workloads::Style;
use workloads::paper::Workload;
use workloads::swarm::{Swarm, Way};

/// The powers of two below the number of cores, and that number.
fn thread_counts() -> Vec<usize> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (0..).map(|power| 1 << power).take_while(|&threads| threads < cores).chain([cores]).collect()
}

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).build().unwrap()
}

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group
}

/// Adds one curve over the thread counts.
fn by_threads(group: &mut BenchmarkGroup<'_, WallTime>, curve: &str, run: impl Fn(&Runtime)) {
    for threads in thread_counts() {
        group.bench_function(BenchmarkId::new(curve, threads), |bencher| {
            let runtime = runtime(threads);
            bencher.iter(|| run(&runtime));
        });
    }
}

fn by_ways(group: &mut BenchmarkGroup<'_, WallTime>, swarm: Swarm) {
    for (curve, way) in [("direct", Way::Direct), ("compute", Way::Compute), ("async", Way::Async)]
    {
        by_threads(group, curve, |runtime| swarm.run(runtime, way).unwrap());
    }
}

fn paper(criterion: &mut Criterion) {
    for workload in Workload::MECHANISMS.into_iter().chain([Workload::Supervision]) {
        let mut group = group(criterion, &workload.name());
        for (style, threads) in Style::BOTH
            .into_iter()
            .flat_map(|style| thread_counts().into_iter().map(move |threads| (style, threads)))
        {
            let runtime = runtime(threads);
            for size in (0..=10).map(|doublings| 10 << doublings) {
                let id = BenchmarkId::new(format!("{}-threads-{threads}", style.name()), size);
                group.bench_function(id, |bencher| {
                    bencher.iter(|| workload.run(&runtime, style, size).unwrap())
                });
            }
        }
    }
}

fn swarm(criterion: &mut Criterion) {
    for (nanoseconds, instants) in
        [(0, 1000), (250, 300), (500, 200), (1000, 100), (2000, 50), (20_000, 10)]
    {
        let swarm = Swarm::even(Duration::from_nanos(nanoseconds), instants);
        let mut group = group(criterion, &format!("swarm-{nanoseconds}ns"));
        by_ways(&mut group, swarm);
        for threads in thread_counts() {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            group.bench_function(BenchmarkId::new("rayon", threads), |bencher| {
                bencher.iter(|| swarm.run_with_rayon(&pool))
            });
        }
    }
}

fn skew(criterion: &mut Criterion) {
    let swarm = Swarm::skewed(10);
    let mut group = group(criterion, "skew");
    by_ways(&mut group, swarm);
    for threads in thread_counts() {
        // SAFETY: a swarm's processes hold only numbers, and use no thread-local.
        let runtime =
            unsafe { Runtime::builder().threads(threads).migrate_stacks() }.build().unwrap();
        group.bench_function(BenchmarkId::new("migrate", threads), |bencher| {
            bencher.iter(|| swarm.run(&runtime, Way::Direct).unwrap())
        });
    }
}

criterion_group!(benches, paper, swarm, skew);
criterion_main!(benches);
