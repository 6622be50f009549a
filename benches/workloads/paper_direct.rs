//! The paper's workloads in the direct style.

use super::paper::{RESET_EVERY, Workload, depth, rounds};
use downbeat::{Aggregate, Cx, Signal};

pub fn run(cx: &Cx, workload: Workload, n: u64) -> u64 {
    match workload {
        Workload::B1 => in_rounds(cx, n, propagation),
        Workload::B2 => broadcast(cx, n),
        Workload::B3 => tree(cx, depth(n)),
        Workload::B4 => in_rounds(cx, n, cascade),
        Workload::B5 => preemption(cx, n),
        Workload::Supervision => supervision(cx, n),
    }
}

fn in_rounds(cx: &Cx, n: u64, round: fn(&Cx, u64) -> u64) -> u64 {
    let mut total = round(cx, n);
    for _ in 1..rounds(n) {
        cx.pause();
        total += round(cx, n);
    }
    total
}

/// Returns the number of links that the start went through.
fn propagation(cx: &Cx, n: u64) -> u64 {
    let (start, end) = (Signal::new(), Signal::new());
    cx.join3(
        |cx| chain(cx, n, &start, &end),
        |cx| *cx.wait_immediate(&end),
        |cx| cx.emit(&start, 0),
    )
    .1
}

fn chain(cx: &Cx, links: u64, input: &Signal<u64>, end: &Signal<u64>) {
    if links == 0 {
        return cx.emit(end, *cx.wait_immediate(input));
    }
    let output = Signal::new();
    cx.join(
        |cx| cx.emit(&output, *cx.wait_immediate(input) + 1),
        |cx| chain(cx, links - 1, &output, end),
    );
}

/// Returns the number of observers that heard.
fn broadcast(cx: &Cx, n: u64) -> u64 {
    let trigger = Signal::new();
    let branch = |cx: &Cx, index| {
        if index < n {
            return *cx.wait_immediate(&trigger);
        }
        cx.emit(&trigger, 1);
        0
    };
    cx.parallel_each(0..=n, branch).iter().sum()
}

/// Returns the number of leaves.
fn tree(cx: &Cx, depth: u64) -> u64 {
    if depth == 0 {
        return 1;
    }
    cx.pause();
    let (left, right) = cx.join(|cx| tree(cx, depth - 1), |cx| tree(cx, depth - 1));
    left + right
}

/// Returns the number of guards passed.
fn cascade(cx: &Cx, n: u64) -> u64 {
    let guards: Vec<_> = (0..n).map(|_| Signal::new()).collect();
    cx.join(|cx| guarded(cx, &guards), |cx| guards.iter().for_each(|guard| cx.emit(guard, ()))).0
}

fn guarded(cx: &Cx, guards: &[Signal]) -> u64 {
    guards.split_first().map_or(0, |(guard, rest)| cx.when(guard, |cx| guarded(cx, rest)) + 1)
}

/// Returns the depth of the loop that was preempted.
fn preemption(cx: &Cx, n: u64) -> u64 {
    let (outer, inner) = (Signal::new(), Signal::new());
    let mut reached = 0;
    cx.join(
        |cx| watched(cx, 0, n, [&outer, &inner], &mut reached),
        |cx| {
            cx.pause();
            cx.emit(&outer, ());
        },
    );
    assert_eq!(cx.instant(), 2);
    reached
}

fn watched(cx: &Cx, level: u64, n: u64, signals: [&Signal; 2], reached: &mut u64) {
    if level == n {
        *reached = level;
        loop {
            cx.pause();
        }
    }
    cx.watch(signals[level as usize % 2], |cx| watched(cx, level + 1, n, signals, reached));
}

/// Returns the number of readings that the observer was told of.
fn supervision(cx: &Cx, n: u64) -> u64 {
    let rounds = 2 * depth(n);
    let (enabled, tick, reset, report) =
        (Signal::new(), Signal::new(), Signal::new(), Signal::new());
    let readings = Aggregate::sum();
    let sensor = |cx: &Cx, _| {
        for _ in 0..rounds {
            cx.when(&enabled, |cx| cx.emit(&readings, *cx.wait_immediate(&tick)));
            cx.wait(&readings);
        }
    };
    let supervisor = |cx: &Cx| {
        for round in 1..=rounds {
            cx.emit(&enabled, ());
            cx.emit(&tick, 1);
            if round % RESET_EVERY == 0 || round == rounds {
                cx.emit(&reset, ());
            }
            cx.emit(&report, *cx.wait(&readings));
        }
    };
    let observer = |cx: &Cx| (0..rounds).map(|_| *cx.wait(&report)).sum();
    let maintenance = |cx: &Cx| {
        for _ in 0..rounds.div_ceil(RESET_EVERY) {
            cx.watch(&reset, |cx| {
                loop {
                    cx.pause();
                }
            });
        }
    };
    cx.join4(observer, |cx| cx.parallel_each(0..n, sensor), supervisor, maintenance).0
}
