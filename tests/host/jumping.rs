//! `run` jumps over instants in which nothing is due; `react` never does.

use crate::support::on_every_schedule;
use downbeat::{Signal, Status};

/// More instants than any machine could step through before the deadline.
const AGE: u64 = 1_000_000_000_000_000;

#[test]
fn run_jumps_from_timer_to_timer() {
    on_every_schedule(|runtime| {
        let expected = Vec::from_iter((1..=20).map(|ages| ages * AGE));
        let in_direct = runtime.run(|cx| {
            cx.parallel_each(1..=20, |cx, ages| {
                (0..ages).for_each(|_| cx.pause_for(AGE));
                cx.instant()
            })
        });
        let in_async = runtime.run_async(|cx| {
            cx.parallel_each(1..=20, |ages| async move {
                cx.pause_for(ages * AGE).await;
                cx.instant()
            })
        });
        assert_eq!([in_direct.unwrap(), in_async.unwrap()], [expected.clone(), expected]);
    });
}

#[test]
fn parked_processes_of_every_kind_do_not_hold_up_a_jump() {
    on_every_schedule(|runtime| {
        let (once, never) = (Signal::new(), Signal::<()>::new());
        let outcome = runtime.run(|cx| {
            cx.emit(&once, ());
            let parked = cx.timeout(AGE, |cx| {
                cx.parallel_each(0..7, |cx, kind| match kind {
                    0 => *cx.wait(&never),
                    1 => *cx.wait_immediate(&never),
                    2 => _ = cx.wait_any(&[&never]),
                    3 => cx.when(&once, |cx| cx.pause_for(5)),
                    4 => cx.control(&once, |cx| cx.pause_for(5)),
                    5 => _ = cx.watch(&never, |cx| cx.halt()),
                    _ => cx.group(|cx, group| cx.spawn(group, |cx, _| cx.halt())),
                })
            });
            (parked, cx.instant())
        });
        assert_eq!(outcome, Ok((None, AGE)));
    });
}

#[test]
fn run_jumps_to_the_end_of_a_computation() {
    on_every_schedule(|runtime| {
        assert_eq!(runtime.run(|cx| (cx.compute_over(AGE, || 1), cx.instant())), Ok((1, AGE)));
    });
}

#[test]
fn react_runs_exactly_one_instant() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause_for(AGE)).unwrap();
        for next in 1..=4 {
            assert_eq!((machine.react(), machine.instant()), (Ok(Status::Running), next));
        }
        assert_eq!((machine.run(), machine.instant()), (Ok(()), AGE + 1));
    });
}

#[test]
fn a_pending_input_is_delivered_before_any_jump() {
    on_every_schedule(|runtime| {
        let stop = Signal::new();
        let watched = stop.clone();
        let machine =
            runtime.start(move |cx| (cx.watch(&watched, |cx| cx.pause_for(AGE)), cx.instant()));
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.react().unwrap();
        machine.input(&stop, ());
        assert_eq!(machine.run(), Ok((None, 3)));
    });
}
