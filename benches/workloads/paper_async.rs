//! The paper's workloads in the async style.

use super::paper::{RESET_EVERY, Workload, depth, rounds};
use downbeat::{Aggregate, AsyncCx, Process, Signal};
use std::sync::Arc;

pub async fn run(cx: AsyncCx, workload: Workload, n: u64) -> u64 {
    match workload {
        Workload::B1 => in_rounds(cx, n, propagation).await,
        Workload::B2 => broadcast(cx, n).await,
        Workload::B3 => tree(cx, depth(n)).await,
        Workload::B4 => in_rounds(cx, n, cascade).await,
        Workload::B5 => preemption(cx, n).await,
        Workload::Supervision => supervision(cx, n).await,
    }
}

async fn in_rounds<P: Process<Output = u64>>(
    cx: AsyncCx,
    n: u64,
    round: fn(AsyncCx, u64) -> P,
) -> u64 {
    let mut total = round(cx, n).await;
    for _ in 1..rounds(n) {
        cx.pause().await;
        total += round(cx, n).await;
    }
    total
}

/// Returns the number of links that the start went through.
async fn propagation(cx: AsyncCx, n: u64) -> u64 {
    let (start, end) = (Signal::new(), Signal::new());
    let links = chain(cx, n, start.clone(), end.clone());
    let sink = async move { *cx.wait_immediate(&end).await };
    cx.join3(links, sink, async move { cx.emit(&start, 0) }).await.1
}

fn chain(
    cx: AsyncCx,
    links: u64,
    input: Signal<u64>,
    end: Signal<u64>,
) -> impl Process<Output = ()> {
    async move {
        if links == 0 {
            return cx.emit(&end, *cx.wait_immediate(&input).await);
        }
        let output = Signal::new();
        let rest = chain(cx, links - 1, output.clone(), end);
        cx.join(async move { cx.emit(&output, *cx.wait_immediate(&input).await + 1) }, rest).await;
    }
}

/// Returns the number of observers that heard.
async fn broadcast(cx: AsyncCx, n: u64) -> u64 {
    let trigger = Signal::new();
    let branches = cx.parallel_each(0..=n, |index| {
        let trigger = trigger.clone();
        async move {
            if index < n {
                return *cx.wait_immediate(&trigger).await;
            }
            cx.emit(&trigger, 1);
            0
        }
    });
    branches.await.iter().sum()
}

/// Returns the number of leaves.
fn tree(cx: AsyncCx, depth: u64) -> impl Process<Output = u64> {
    async move {
        if depth == 0 {
            return 1;
        }
        cx.pause().await;
        let (left, right) = cx.join(tree(cx, depth - 1), tree(cx, depth - 1)).await;
        left + right
    }
}

/// Returns the number of guards passed.
async fn cascade(cx: AsyncCx, n: u64) -> u64 {
    let guards: Arc<[Signal]> = (0..n).map(|_| Signal::new()).collect();
    let nest = guarded(cx, guards.clone(), 0);
    cx.join(nest, async move { guards.iter().for_each(|guard| cx.emit(guard, ())) }).await.0
}

fn guarded(cx: AsyncCx, guards: Arc<[Signal]>, level: usize) -> impl Process<Output = u64> {
    async move {
        match guards.get(level) {
            Some(guard) => cx.when(guard, guarded(cx, guards.clone(), level + 1)).await + 1,
            None => 0,
        }
    }
}

/// Returns the depth of the loop that was preempted.
async fn preemption(cx: AsyncCx, n: u64) -> u64 {
    let signals = Arc::new(Watched { by: [Signal::new(), Signal::new()], reached: Signal::new() });
    let (nest, outer) = (watched(cx, 0, n, signals.clone()), signals.by[0].clone());
    let killer = async move {
        cx.pause().await;
        cx.emit(&outer, ());
    };
    cx.join(nest, killer).await;
    assert_eq!(cx.instant(), 2);
    cx.last(&signals.reached).map_or(0, |level| *level)
}

struct Watched {
    by: [Signal; 2],
    reached: Signal<u64>,
}

fn watched(cx: AsyncCx, level: u64, n: u64, signals: Arc<Watched>) -> impl Process<Output = ()> {
    async move {
        if level == n {
            cx.emit(&signals.reached, level);
            loop {
                cx.pause().await;
            }
        }
        cx.watch(&signals.by[level as usize % 2], watched(cx, level + 1, n, signals.clone())).await;
    }
}

struct Plant {
    rounds: u64,
    enabled: Signal,
    tick: Signal<u64>,
    reset: Signal,
    report: Signal<u64>,
    readings: Aggregate<u64>,
}

/// Returns the number of readings that the observer was told of.
async fn supervision(cx: AsyncCx, n: u64) -> u64 {
    let plant = Arc::new(Plant {
        rounds: 2 * depth(n),
        enabled: Signal::new(),
        tick: Signal::new(),
        reset: Signal::new(),
        report: Signal::new(),
        readings: Aggregate::sum(),
    });
    let sensors = cx.parallel_each(0..n, |_| sensor(cx, plant.clone()));
    cx.join4(
        observer(cx, plant.clone()),
        sensors,
        supervisor(cx, plant.clone()),
        maintenance(cx, plant),
    )
    .await
    .0
}

async fn sensor(cx: AsyncCx, plant: Arc<Plant>) {
    for _ in 0..plant.rounds {
        let own = plant.clone();
        cx.when(&plant.enabled, async move {
            cx.emit(&own.readings, *cx.wait_immediate(&own.tick).await)
        })
        .await;
        cx.wait(&plant.readings).await;
    }
}

async fn supervisor(cx: AsyncCx, plant: Arc<Plant>) {
    for round in 1..=plant.rounds {
        cx.emit(&plant.enabled, ());
        cx.emit(&plant.tick, 1);
        if round % RESET_EVERY == 0 || round == plant.rounds {
            cx.emit(&plant.reset, ());
        }
        cx.emit(&plant.report, *cx.wait(&plant.readings).await);
    }
}

async fn observer(cx: AsyncCx, plant: Arc<Plant>) -> u64 {
    let mut total = 0;
    for _ in 0..plant.rounds {
        total += *cx.wait(&plant.report).await;
    }
    total
}

async fn maintenance(cx: AsyncCx, plant: Arc<Plant>) {
    for _ in 0..plant.rounds.div_ceil(RESET_EVERY) {
        let idle = async move {
            loop {
                cx.pause().await;
            }
        };
        cx.watch(&plant.reset, idle).await;
    }
}
