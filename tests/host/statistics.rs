//! Measurements of each instant.

use crate::support::{Schedule, on_every_schedule, within_deadline};
use downbeat::{Runtime, Signal};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

fn with_statistics(test: fn(&Runtime)) {
    within_deadline(move || {
        for schedule in Schedule::all() {
            println!("{schedule:?}");
            test(&schedule.builder().statistics(true).build().unwrap());
        }
    });
}

#[test]
fn there_are_none_unless_asked_for() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.react().unwrap();
        assert_eq!(machine.statistics(), None);
    });
}

#[test]
fn they_describe_the_last_instant_alone_and_add_up_over_the_workers() {
    with_statistics(|runtime| {
        let machine = runtime.start_async(|cx| {
            cx.parallel_each(0..40, |branch| async move {
                for _ in 0..=branch / 10 {
                    cx.pause().await;
                }
            })
        });
        let mut machine = machine.unwrap();
        assert_eq!(machine.statistics(), None);
        for (instant, steps) in (0..).zip([41, 40, 30, 20]) {
            machine.react().unwrap();
            let statistics = machine.statistics().unwrap();
            assert_eq!((statistics.instant, statistics.steps), (instant, steps));
            assert_eq!(statistics.workers.len(), runtime.threads());
            assert_eq!(statistics.workers.iter().map(|worker| worker.steps).sum::<u64>(), steps);
            assert!(runtime.threads() > 1 || statistics.steals == 0);
        }
    });
}

#[test]
fn parked_processes_take_no_steps() {
    with_statistics(|runtime| {
        let machine = runtime.start(|cx| {
            let never = Signal::<()>::new();
            cx.parallel_each(0..60, |cx, branch| match branch % 3 {
                0 => *cx.wait(&never),
                1 => cx.when(&never, |_| ()),
                _ => cx.pause_for(1000),
            })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.react().unwrap();
        assert_eq!(machine.statistics().unwrap().steps, 0);
    });
}

const DELAY: Duration = Duration::from_millis(5);

struct SlowToDrop;

impl Drop for SlowToDrop {
    fn drop(&mut self) {
        thread::sleep(DELAY);
    }
}

#[test]
fn steps_count_towards_the_open_phase_and_destructors_towards_the_closure() {
    with_statistics(|runtime| {
        let machine = runtime.start(|cx| {
            cx.timeout(1, |cx| {
                let _slow = SlowToDrop;
                thread::sleep(DELAY);
                cx.pause();
            })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        let statistics = machine.statistics().unwrap();
        let busy: Duration = statistics.workers.iter().map(|worker| worker.busy).sum();
        assert!(statistics.open.min(statistics.closure).min(busy) >= DELAY, "{statistics:?}");
    });
}

#[test]
fn a_steal_is_counted() {
    let statistics = within_deadline(|| {
        let runtime = Runtime::builder().threads(2).statistics(true).build().unwrap();
        let both = Arc::new(Barrier::new(2));
        let machine = runtime.start_async(|cx| {
            cx.parallel_each([Arc::clone(&both), both], |both| async move { _ = both.wait() })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.statistics().unwrap().clone()
    });
    assert!(statistics.steals > 0, "{statistics:?}");
    assert!(statistics.workers.iter().all(|worker| worker.steps > 0), "{statistics:?}");
}
