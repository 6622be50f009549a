//! Direct code that catches the unwinding of its own preemption.

use crate::census::Census;
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{Cx, Signal, Status};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub fn survive_preemption(cx: &Cx) {
    assert!(catch_unwind(AssertUnwindSafe(|| cx.halt())).is_err());
}

#[test]
fn the_body_dies_at_its_next_operator_whichever_that_is() {
    let operators: [fn(&Cx, &Signal); 12] = [
        |cx, signal| cx.emit(signal, ()),
        |cx, signal| _ = cx.wait(signal),
        |cx, signal| _ = cx.present(signal),
        |cx, signal| _ = cx.last(signal),
        |cx, signal| cx.when(signal, |_| unreachable!()),
        |cx, signal| _ = cx.watch(signal, |_| unreachable!()),
        |cx, _| cx.pause(),
        |cx, _| _ = cx.join(|_| unreachable!(), |_| unreachable!()),
        |cx, _| _ = cx.parallel_each(0..2, |_, _| unreachable!()),
        |cx, _| cx.group(|_, _| unreachable!()),
        |cx, _| cx.compute(|| unreachable!()),
        |cx, _| cx.run_async(|_| async { unreachable!() }),
    ];
    on_every_schedule(move |runtime| {
        for operator in operators {
            let (stop, probe, mut reached) = (Signal::new(), Signal::new(), Vec::new());
            let outcome = runtime.run(|cx| {
                cx.emit(&stop, ());
                let result = cx.watch(&stop, |cx| {
                    survive_preemption(cx);
                    reached.push("the handler");
                    operator(cx, &probe);
                    reached.push("beyond the operator");
                });
                (result, cx.instant(), cx.last(&probe))
            });
            assert_eq!(outcome, Ok((None, 1, None)));
            assert_eq!(reached, ["the handler"]);
        }
    });
}

#[test]
fn a_result_returned_after_catching_is_dropped() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let survivor = |cx: &Cx| {
            survive_preemption(cx);
            census.token("result")
        };
        let outcome = runtime.run(|cx| {
            let body = cx.timeout(1, survivor).is_some();
            let branches = cx.timeout(1, |cx| cx.join(survivor, survivor)).is_some();
            (body, branches, census.dropped().len())
        });
        assert_eq!(outcome, Ok((false, false, 3)));
    });
}

#[test]
fn catching_inside_an_inner_watch_does_not_save_its_caller() {
    on_every_schedule(|runtime| {
        for same_signal in [true, false] {
            let stop = Signal::new();
            let inner = if same_signal { stop.clone() } else { Signal::new() };
            let outcome = runtime.run(|cx| {
                cx.emit(&stop, ());
                cx.watch(&stop, |cx| {
                    cx.watch(&inner, survive_preemption);
                    unreachable!("the caller is preempted too")
                })
            });
            assert_eq!(outcome, Ok(None::<()>));
        }
    });
}

#[test]
fn a_supervisor_that_retries_a_few_times_still_dies() {
    on_every_schedule(|runtime| {
        let mut attempts = 0;
        let outcome = runtime.run(|cx| {
            cx.timeout(2, |cx| {
                while attempts < 50 {
                    survive_preemption(cx);
                    attempts += 1;
                }
            })
        });
        assert_eq!((outcome, attempts), (Ok(None), 50));
    });
}

#[test]
fn a_panic_after_catching_fails_the_instant() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run(|cx| {
            cx.timeout(2, |cx| {
                survive_preemption(cx);
                panic!("handler")
            })
        });
        expect::panic(outcome, 1, "handler");
        expect::usable(runtime);
    });
}

#[test]
fn catching_does_not_keep_a_dropped_machine_alive() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let held = census.token("held");
        let machine = runtime.start(move |cx| {
            let _held = held;
            survive_preemption(cx);
            loop {
                cx.pause();
            }
        });
        assert_eq!(machine.unwrap().react(), Ok(Status::Idle));
        census.assert_each_dropped_once(1);
    });
}
