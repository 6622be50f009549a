//! A run whose governor turns help away, which real timings bring about only on some machines.

use crate::{Aggregate, Machine, Runtime};
use std::hint::black_box;
use std::time::{Duration, Instant};

const PROCESSES: u64 = 200;
const DEADLINE: Duration = Duration::from_secs(300);

fn share_of(process: u64, instant: u64) -> f64 {
    1.0 / (0..300).fold(process + instant + 1, |number, _| black_box(number)) as f64
}

/// Runs an instant, checks its sum, and gives the helper's steps.
fn react<T>(machine: &mut Machine<T>, total: &Aggregate<f64>, is_helped: bool) -> u64 {
    machine.execution.run().unwrap().scheduler().impose_verdict(is_helped);
    let instant = machine.instant();
    machine.react().unwrap();
    let expected: f64 = (0..PROCESSES).map(|process| share_of(process, instant)).sum();
    assert_eq!(*machine.output(total).unwrap(), expected);
    machine.statistics().unwrap().workers[1].steps
}

#[test]
fn the_leader_takes_over_a_helpers_processes_and_later_shares_them_again() {
    let total = Aggregate::sum();
    let runtime = Runtime::builder().threads(2).statistics(true).build().unwrap();
    let swarm = |cx: crate::AsyncCx| {
        cx.parallel_each(0..PROCESSES, |process| {
            let total = total.clone();
            async move {
                loop {
                    cx.emit(&total, share_of(process, cx.instant()));
                    cx.pause().await;
                }
            }
        })
    };
    let mut machine: Machine<Vec<()>> = runtime.start_async(swarm).unwrap();
    let start = Instant::now();
    for _ in 0..3 {
        while react(&mut machine, &total, true) < PROCESSES / 10 {
            assert!(start.elapsed() < DEADLINE, "help never came");
        }
        // A helper disregards the verdict in an instant that the system has held up.
        let mut unhelped_in_a_row = 0;
        while unhelped_in_a_row < 100 {
            let is_unhelped = react(&mut machine, &total, false) == 0;
            unhelped_in_a_row = if is_unhelped { unhelped_in_a_row + 1 } else { 0 };
            assert!(start.elapsed() < DEADLINE, "help was never turned away");
        }
    }
}
