//! `compute` and `compute_over`.

use crate::harness::{agreed, direct, future, with_pulses};
use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Cx, Runtime, Signal};
use rayon::prelude::*;
use std::sync::{Barrier, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

/// Lets the workers run out of work first. No outcome depends on its length.
fn slowly<T>(value: T) -> T {
    thread::sleep(Duration::from_millis(5));
    value
}

#[test]
fn compute_takes_no_logical_time() {
    let in_direct = direct(|cx| (cx.compute(|| slowly(42)), cx.instant()));
    let in_async = future(|cx| async move { (cx.compute(|| slowly(42)).await, cx.instant()) });
    assert_eq!([in_direct, in_async], [(42, 0); 2]);
}

#[test]
fn nothing_is_absent_while_a_computation_runs() {
    let present = direct(|cx| {
        let result = Signal::new();
        cx.join(|cx| cx.present(&result), |cx| cx.emit(&result, cx.compute(|| slowly(1)))).0
    });
    assert!(present);
}

#[test]
fn a_direct_computation_borrows_mutably() {
    let rows = direct(|cx| {
        let mut rows = [[3, 1, 2], [9, 8, 7]];
        cx.parallel_each(&mut rows, |cx, row| cx.compute(|| row.sort_unstable()));
        rows
    });
    assert_eq!(rows, [[1, 2, 3], [7, 8, 9]]);
}

#[test]
fn each_of_many_computations_answers_its_own_process() {
    let expected = (Vec::from_iter((0..500).map(|number| number * number + 1)), 0);
    let in_direct = direct(|cx| {
        let twice = |cx: &Cx, number: u32| cx.compute(|| number * number) + cx.compute(|| 1);
        (cx.parallel_each(0..500, twice), cx.instant())
    });
    let in_async = future(|cx| async move {
        let twice = |number: u32| async move {
            cx.compute(move || number * number).await + cx.compute(|| 1).await
        };
        (cx.parallel_each(0..500, twice).await, cx.instant())
    });
    assert_eq!([in_direct, in_async], [expected.clone(), expected]);
}

#[test]
fn as_many_computations_run_at_once_as_there_are_threads() {
    on_every_schedule(|runtime| {
        let all_running = Barrier::new(runtime.threads());
        let meet = |cx: &Cx, _| cx.compute(|| all_running.wait().is_leader());
        let led = runtime.run(|cx| cx.parallel_each(0..3 * runtime.threads(), meet)).unwrap();
        assert_eq!(led.into_iter().filter(|&led| led).count(), 3);
    });
}

#[test]
fn a_process_goes_on_while_later_computations_take_every_thread() {
    within_deadline(|| {
        for seed in 0..8 {
            let runtime = Runtime::builder().threads(4).shuffle(seed).build().unwrap();
            let (started, went_on) = (OnceLock::new(), OnceLock::new());
            let first = |cx: &Cx| {
                cx.compute(|| {
                    started.set(()).unwrap();
                    // Lets the workers fall asleep. No outcome depends on its length.
                    thread::sleep(Duration::from_millis(50));
                });
                went_on.set(7).unwrap();
            };
            let later = |cx: &Cx| {
                cx.compute(|| started.wait());
                cx.parallel_each(0..4, |cx, _| cx.compute(|| *went_on.wait()))
            };
            assert_eq!(runtime.run(|cx| cx.join(later, first)).unwrap().0, [7; 4]);
        }
    });
}

#[test]
fn par_iter_inside_compute_uses_the_runtimes_own_pool() {
    on_every_schedule(|runtime| {
        let survey = || {
            let name = |_| thread::current().name().unwrap_or_default().to_owned();
            (rayon::current_num_threads(), (0..200).into_par_iter().map(name).collect::<Vec<_>>())
        };
        let in_direct = runtime.run(|cx| cx.compute(survey)).unwrap();
        let in_async = runtime.run_async(|cx| cx.compute_over(2, survey)).unwrap();
        for (size, names) in [in_direct, in_async] {
            assert_eq!(size, runtime.threads());
            assert!(names.iter().all(|name| name.starts_with("downbeat-compute-")), "{names:?}");
        }
    });
}

#[test]
fn a_computation_has_more_stack_than_a_process() {
    let size = direct(|cx| {
        cx.compute(|| {
            let large = [1_u8; 512 << 10];
            std::hint::black_box(&large).len()
        })
    });
    assert_eq!(size, 512 << 10);
}

#[test]
fn compute_over_returns_exactly_that_many_instants_later() {
    let in_direct = direct(|cx| {
        cx.parallel_each([0, 1, 7], |cx, span| {
            (cx.compute_over(span, || slowly('s')), cx.instant())
        })
    });
    let in_async = future(|cx| {
        cx.parallel_each([0, 1, 7], |span| async move {
            (cx.compute_over(span, || 's').await, cx.instant())
        })
    });
    assert_eq!([in_direct, in_async], [[('s', 0), ('s', 1), ('s', 7)]; 2]);
}

#[test]
fn later_instants_go_on_while_compute_over_runs() {
    let outcome = direct(|cx| {
        // The computation cannot end until instant 4 has run.
        let (sender, receiver) = mpsc::channel();
        cx.join(
            |cx| (cx.compute_over(5, move || receiver.recv().unwrap()), cx.instant()),
            |cx| {
                cx.pause_for(4);
                sender.send(cx.instant()).unwrap();
            },
        )
    });
    assert_eq!(outcome.0, (4, 5));
}

#[test]
fn the_host_steps_on_while_an_async_compute_over_runs() {
    let outcome = agreed(|runtime| {
        let (sender, receiver) = mpsc::channel();
        let work = move || receiver.recv().unwrap();
        let mut machine = runtime.start_async(|cx| cx.compute_over(3, work)).unwrap();
        for _ in 0..3 {
            machine.react().unwrap();
        }
        sender.send("late").unwrap();
        (machine.run().unwrap(), machine.instant())
    });
    assert_eq!(outcome, ("late", 4));
}

#[test]
fn compute_over_counts_all_instants_and_then_waits_for_its_guards() {
    let ends = direct(|cx| {
        with_pulses(cx, &[0, 3, 6], |cx, go| {
            cx.when(go, |cx| {
                cx.parallel_each([3, 4], |cx, span| {
                    cx.compute_over(span, || ());
                    cx.instant()
                })
            })
        })
    });
    assert_eq!(ends, [3, 6]);
}

#[test]
fn the_end_of_a_run_waits_for_an_abandoned_computation() {
    on_every_schedule(|runtime| {
        let (progress, seen) = mpsc::channel();
        let work = move || ["begun", "ended"].map(|stage| progress.send(slowly(stage)));
        let mut machine = runtime.start(|cx| cx.timeout(2, |cx| cx.compute_over(9, work))).unwrap();
        machine.react().unwrap();
        assert_eq!(seen.recv(), Ok("begun"));
        assert_eq!((machine.run(), seen.try_recv()), (Ok(None), Ok("ended")));
    });
}

#[test]
fn preemption_does_not_wait_for_compute_over() {
    let outcome = direct(|cx| {
        let (sender, receiver) = mpsc::channel::<()>();
        let result = cx.timeout(2, |cx| cx.compute_over(9, move || receiver.recv()));
        drop(sender);
        (result, cx.instant())
    });
    assert_eq!(outcome, (None, 2));
}
