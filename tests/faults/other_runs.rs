//! Signals that meet a second run, and runs inside runs.

use crate::expect;
use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Aggregate, Cx, Keyed, Machine, Misuse, Runtime, Signal, Status};
use futures::FutureExt;
use futures::future::BoxFuture;
use std::cell::RefCell;
use std::sync::Barrier;

/// A signal whose run is over.
fn used_signal(runtime: &Runtime) -> Signal {
    let signal = Signal::new();
    runtime.run(|cx| cx.emit(&signal, ())).unwrap();
    signal
}

#[test]
fn every_direct_operator_refuses_the_signal_of_an_earlier_run() {
    let operators: [fn(&Cx, &Signal); 10] = [
        |cx, signal| cx.emit(signal, ()),
        |cx, signal| _ = cx.wait(signal),
        |cx, signal| _ = cx.wait_immediate(signal),
        |cx, signal| _ = cx.wait_any(&[&Signal::<()>::new(), signal]),
        |cx, signal| _ = cx.present(signal),
        |cx, signal| assert_eq!(cx.last(signal), None),
        |cx, signal| assert_eq!(cx.pre(signal), None),
        |cx, signal| cx.when(signal, |_| unreachable!()),
        |cx, signal| _ = cx.watch(signal, |_| unreachable!()),
        |cx, signal| cx.control(signal, |_| unreachable!()),
    ];
    on_every_schedule(move |runtime| {
        let used = used_signal(runtime);
        for operator in operators {
            expect::misuse(runtime.run(|cx| operator(cx, &used)), Misuse::OtherRun);
        }
        expect::usable(runtime);
    });
}

#[test]
fn every_async_operator_refuses_the_signal_of_an_earlier_run() {
    let operators: [fn(downbeat::AsyncCx, &Signal) -> BoxFuture<'_, ()>; 9] = [
        |cx, signal| async move { cx.emit(signal, ()) }.boxed(),
        |cx, signal| cx.wait(signal).map(drop).boxed(),
        |cx, signal| cx.wait_immediate(signal).map(drop).boxed(),
        |cx, signal| cx.wait_any(&[signal]).map(drop).boxed(),
        |cx, signal| cx.present(signal).map(drop).boxed(),
        |cx, signal| async move { assert_eq!(cx.last(signal), None) }.boxed(),
        |cx, signal| cx.when(signal, async {}).boxed(),
        |cx, signal| cx.watch(signal, async {}).map(drop).boxed(),
        |cx, signal| cx.control(signal, async {}).boxed(),
    ];
    on_every_schedule(move |runtime| {
        let used = used_signal(runtime);
        for operator in operators {
            expect::misuse(runtime.run_async(|cx| operator(cx, &used)), Misuse::OtherRun);
        }
        expect::usable(runtime);
    });
}

#[test]
fn a_second_machine_neither_reads_nor_disturbs_the_signals_of_the_first() {
    on_every_schedule(|runtime| {
        let bell = Signal::<u8>::new();
        let heard = bell.clone();
        let mut first = runtime.start(move |cx| *cx.wait(&heard)).unwrap();
        let mut second = runtime.start(|cx| cx.halt()).unwrap();
        first.input(&bell, 1);
        assert_eq!((first.react(), second.react()), (Ok(Status::Running), Ok(Status::Idle)));
        assert_eq!(second.output(&bell), None);
        second.input(&bell, 2);
        expect::misuse(second.react(), Misuse::OtherRun);
        assert_eq!(first.run(), Ok(1));
    });
}

#[test]
fn of_two_runs_that_race_for_a_signal_exactly_one_gets_it() {
    on_every_schedule(|runtime| {
        for _ in 0..10 {
            let (total, start) = (Aggregate::sum(), Barrier::new(2));
            let contend = || {
                runtime.run(|cx| {
                    start.wait();
                    cx.parallel_each(0..20, |cx, _| cx.emit(&total, 1));
                    *cx.wait(&total)
                })
            };
            let outcomes = std::thread::scope(|scope| {
                let other = scope.spawn(contend);
                (contend(), other.join().unwrap())
            });
            let ((Ok(20), loser) | (loser, Ok(20))) = outcomes else { panic!("{outcomes:?}") };
            expect::misuse(loser, Misuse::OtherRun);
        }
    });
}

#[test]
fn a_keyed_family_belongs_to_one_run_even_for_new_keys() {
    on_every_schedule(|runtime| {
        let cells = Keyed::new(|_| Signal::new());
        assert_eq!(runtime.run(|cx| cx.emit(&cells.get(1), ())), Ok(()));
        expect::misuse(runtime.run(|cx| cx.emit(&cells.get(2), ())), Misuse::OtherRun);
        expect::misuse(runtime.run(|cx| cx.pre_keys(&cells)), Misuse::OtherRun);
        expect::misuse(runtime.run(|cx| cx.pre_at(&cells, &1)), Misuse::OtherRun);
        expect::misuse(runtime.run(|cx| cx.last_at(&cells, &3)), Misuse::OtherRun);
    });
}

#[test]
fn a_group_takes_no_members_after_its_end_or_from_another_run() {
    on_every_schedule(|runtime| {
        let late = runtime.run(|cx| {
            let ended = cx.group(|_, group| group.clone());
            cx.spawn(&ended, |_, _| unreachable!());
        });
        expect::misuse(late, Misuse::GroupEnded);
        let escaped = runtime.run(|cx| cx.group(|_, group| group.clone())).unwrap();
        let foreign = runtime.run(|cx| cx.spawn(&escaped, |_, _| unreachable!()));
        expect::misuse(foreign, Misuse::OtherRun);
    });
}

#[test]
fn a_run_inside_a_process_is_refused_and_the_outer_run_goes_on() {
    on_every_schedule(|runtime| {
        let direct = runtime.run(|cx| cx.parallel_each(0..4, |_, _| runtime.run(|_| ())));
        let future = runtime.run(|cx| {
            cx.parallel_each_async(0..4, |_, _| async { runtime.run_async(|_| async {}) })
        });
        for inner in direct.unwrap().into_iter().chain(future.unwrap()) {
            expect::misuse(inner, Misuse::NestedRun);
        }
    });
}

#[test]
fn a_run_inside_a_fold_is_refused() {
    on_every_schedule(|runtime| {
        let other = Runtime::builder().threads(1).build().unwrap();
        let nested = Aggregate::new(Ok(()), move |_, ()| other.run(|_| ()));
        let inner = runtime.run(|cx| {
            cx.emit(&nested, ());
            (*cx.wait(&nested)).clone()
        });
        expect::misuse(inner.unwrap(), Misuse::NestedRun);
    });
}

#[test]
fn a_run_inside_compute_works_on_the_same_runtime() {
    on_every_schedule(|runtime| {
        let inner =
            |n| runtime.run(|cx| (cx.compute_over(n, move || n * n), cx.instant())).unwrap();
        let outcome = runtime.run(|cx| cx.parallel_each(1..4, |cx, n| cx.compute(|| inner(n))));
        assert_eq!(outcome, Ok(vec![(1, 1), (4, 2), (9, 3)]));
    });
}

#[test]
fn a_machine_reached_through_a_thread_local_can_be_dropped_but_not_stepped_in_a_process() {
    thread_local!(static PARKED: RefCell<Option<Machine<()>>> = const { RefCell::new(None) });
    within_deadline(|| {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        let mut inner = runtime.start(|cx| _ = cx.join(|cx| cx.halt(), |cx| cx.halt())).unwrap();
        assert_eq!(inner.react(), Ok(Status::Idle));
        PARKED.set(Some(inner));
        let outcome = runtime.run(|cx| {
            let stepped = PARKED.take().unwrap().react();
            cx.join(|cx| cx.pause(), |cx| cx.pause());
            stepped
        });
        expect::misuse(outcome.unwrap(), Misuse::NestedRun);
        expect::usable(&runtime);
    });
}

#[test]
fn a_refused_process_stops_there_however_its_guard_was_entered() {
    on_every_schedule(|runtime| {
        let (guard, foreign) = (Signal::new(), Signal::new());
        runtime.run(|cx| cx.emit(&foreign, ())).unwrap();
        let outcome: Result<(), _> = runtime.run(|cx| {
            cx.emit(&guard, ());
            cx.when(&guard, |cx| cx.emit(&foreign, ()));
            panic!("the caller went on");
        });
        expect::misuse(outcome, Misuse::OtherRun);
    });
}

#[test]
fn a_panic_after_a_refusal_does_not_hide_it() {
    on_every_schedule(|runtime| {
        let foreign = &Signal::new();
        runtime.run(|cx| cx.emit(foreign, ())).unwrap();
        let outcome: Result<(), _> = runtime.run_async(|cx| async move {
            cx.emit(foreign, ());
            panic!("an async process runs on until its next await");
        });
        expect::misuse(outcome, Misuse::OtherRun);
    });
}

#[test]
fn a_keyed_signal_that_outlives_its_family_unused_belongs_to_no_run() {
    on_every_schedule(|runtime| {
        let unused = runtime.run(|cx| {
            let family = Keyed::new(|_: &u8| Signal::<u8>::new());
            cx.join(|cx| cx.emit(&family.get(0), 1), |_| family.get(1)).1
        });
        let unused = unused.unwrap();
        assert_eq!(runtime.run(|cx| cx.emit(&unused, 1)), Ok(()));
    });
}
