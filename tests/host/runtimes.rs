//! No global state: runtimes and machines share nothing.

use crate::support::{Schedule, on_every_schedule, within_deadline};
use downbeat::{Aggregate, Cx, Runtime, Signal};
use std::sync::Barrier;
use std::thread;

/// Gives `45 * factor`, in instant 1.
fn scaled_sum(cx: &Cx, factor: u64) -> (u64, u64) {
    let sum = Aggregate::sum();
    cx.parallel_each(0..10, |cx, term| cx.emit(&sum, term * factor));
    (*cx.wait(&sum), cx.instant())
}

/// Runs four programs on four threads, all in mid-instant at once.
fn run_together(run: impl Fn(u64, &Barrier) -> (u64, u64) + Sync) {
    let (run, all_running) = (&run, &Barrier::new(4));
    let results = thread::scope(|scope| {
        let hosts = [1, 2, 3, 4].map(|factor| scope.spawn(move || run(factor, all_running)));
        hosts.map(|host| host.join().unwrap())
    });
    assert_eq!(results, [(45, 1), (90, 1), (135, 1), (180, 1)]);
}

#[test]
fn runtimes_run_side_by_side() {
    within_deadline(|| {
        run_together(|factor, all_running| {
            let schedule = Schedule { threads: factor as usize, shuffle: None };
            let runtime = schedule.builder().build().unwrap();
            runtime.run(|cx| (all_running.wait(), scaled_sum(cx, factor)).1).unwrap()
        });
    });
}

#[test]
fn threads_share_one_runtime() {
    on_every_schedule(|runtime| {
        run_together(|factor, all_running| {
            runtime.run(|cx| (all_running.wait(), scaled_sum(cx, factor)).1).unwrap()
        });
    });
}

#[test]
fn one_runtime_runs_many_programs_in_turn_however_they_end() {
    on_every_schedule(|runtime| {
        for factor in 0..20 {
            assert_eq!(runtime.run(|cx| scaled_sum(cx, factor)), Ok((45 * factor, 1)));
            assert_eq!(runtime.run_async(|cx| cx.timeout(factor, cx.halt())), Ok(None));
            assert!(runtime.run(|cx| cx.parallel_each(0..5, |cx, _| cx.halt())).is_err());
            let abandoned = runtime.start(|cx| cx.parallel_each(0..5, |cx, n| cx.pause_for(n)));
            abandoned.unwrap().react().unwrap();
        }
    });
}

#[test]
fn two_live_machines_of_one_runtime_keep_their_own_time() {
    on_every_schedule(|runtime| {
        let start = || {
            let clock = Aggregate::max();
            let shown = clock.clone();
            let machine = runtime.start(move |cx| {
                cx.parallel_each(0..8, |cx, _| {
                    loop {
                        cx.emit(&shown, cx.instant());
                        cx.pause();
                    }
                });
            });
            (machine.unwrap(), clock)
        };
        let ((mut fast, fast_clock), (mut slow, slow_clock)) = (start(), start());
        for round in 0..10 {
            fast.react().unwrap();
            slow.react().unwrap();
            fast.react().unwrap();
            assert_eq!(fast.output(&fast_clock).as_deref(), Some(&(2 * round + 1)));
            assert_eq!(slow.output(&slow_clock).as_deref(), Some(&round));
            assert_eq!(fast.output(&slow_clock), None);
        }
        drop(fast);
        slow.react().unwrap();
        assert_eq!(slow.output(&slow_clock).as_deref(), Some(&10));
    });
}

#[test]
fn a_runtime_may_move_to_another_thread_between_runs() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        assert_eq!(runtime.run(|cx| scaled_sum(cx, 1)), Ok((45, 1)));
        let elsewhere = thread::spawn(move || runtime.run(|cx| scaled_sum(cx, 2)));
        assert_eq!(elsewhere.join().unwrap(), Ok((90, 1)));
    });
}

#[test]
fn a_value_outlives_its_signal_and_its_runtime() {
    let value = within_deadline(|| {
        Runtime::builder().threads(2).build().unwrap().run(|cx| {
            let word = Signal::new();
            cx.emit(&word, String::from("kept"));
            cx.wait(&word)
        })
    });
    assert_eq!(*value.unwrap(), "kept");
}
