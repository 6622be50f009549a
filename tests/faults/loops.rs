//! Processes that never let their instant end.

use crate::census::{Census, OnDrop};
use crate::expect;
use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, AsyncCx, Cx, Error, Runtime, Signal};
use futures::FutureExt;
use futures::future::BoxFuture;

const LIMIT: u32 = 100;

fn with_low_limit(test: impl Fn(&Runtime) + Send + 'static) {
    within_deadline(move || {
        for schedule in Schedule::all() {
            println!("{schedule:?}");
            test(&schedule.builder().operator_limit(LIMIT).build().unwrap());
        }
    });
}

/// Gives the line that the error blames.
#[track_caller]
fn expect_loop<T>(outcome: Result<T, Error>, in_instant: u64, with_limit: u32) -> u32 {
    let error = expect::error(outcome);
    let Error::InstantaneousLoop { instant, limit, line, .. } = error else {
        panic!("expected an instantaneous loop, found: {error}")
    };
    assert_eq!((instant, limit, line.file()), (in_instant, with_limit, file!()));
    assert!(error.to_string().contains("operator_limit"), "{error}");
    line.line()
}

#[test]
fn the_default_limit_catches_a_loop() {
    within_deadline(|| {
        let outcome = Runtime::new().unwrap().run(|cx| {
            loop {
                cx.instant();
            }
        });
        assert_eq!(expect_loop(outcome, 0, 10_000_000), line!() - 3);
    });
}

#[test]
fn direct_loops_name_the_line_of_the_first_in_program_order() {
    with_low_limit(|runtime| {
        let (census, bell) = (Census::default(), Signal::new());
        let outcome = runtime.run(|cx| {
            cx.pause();
            cx.emit(&bell, ());
            cx.parallel_each(0..6, |cx, index| {
                let _held = census.token(index);
                loop {
                    match index {
                        0 => _ = cx.wait_immediate(&bell),
                        _ => _ = cx.present(&bell),
                    }
                }
            })
        });
        assert_eq!(expect_loop(outcome, 1, LIMIT), line!() - 6);
        census.assert_each_dropped_once(6);
        expect::usable(runtime);
    });
}

#[test]
fn async_loops_name_the_line_of_the_first_in_program_order() {
    with_low_limit(|runtime| {
        let (census, bell) = (&Census::default(), Signal::new());
        let outcome = runtime.run_async(|cx| async move {
            cx.pause().await;
            cx.emit(&bell, ());
            let branches = cx.parallel_each(0..6, |index| {
                let (held, bell) = (census.token(index), bell.clone());
                async move {
                    let _held = held;
                    loop {
                        match index {
                            0 => _ = cx.wait_immediate(&bell).await,
                            _ => _ = cx.present(&bell).await,
                        }
                    }
                }
            });
            branches.await
        });
        assert_eq!(expect_loop(outcome, 1, LIMIT), line!() - 8);
        census.assert_each_dropped_once(6);
        expect::usable(runtime);
    });
}

#[test]
fn a_direct_loop_of_any_operator_is_caught() {
    let operators: [fn(&Cx, &Signal); 12] = [
        |cx, _| cx.emit(&Aggregate::sum(), 1),
        |cx, present| _ = cx.pre(present),
        |cx, present| cx.when(present, |_| ()),
        |cx, present| _ = cx.watch(present, |_| ()),
        |cx, present| cx.control(present, |_| ()),
        |cx, _| cx.pause_for(0),
        |cx, _| _ = cx.timeout(5, |_| ()),
        |cx, _| _ = cx.join(|_| (), |_| ()),
        |cx, _| _ = cx.parallel_each(0..0, |_, _| ()),
        |cx, _| cx.group(|_, _| ()),
        |cx, _| cx.compute(|| ()),
        |cx, _| cx.run_async(|_| async {}),
    ];
    with_low_limit(move |runtime| {
        for operator in operators {
            let present = Signal::new();
            let outcome = runtime.run(|cx| {
                cx.emit(&present, ());
                loop {
                    operator(cx, &present);
                }
            });
            expect_loop(outcome, 0, LIMIT);
        }
    });
}

#[test]
fn an_async_loop_of_any_operator_is_caught() {
    let operators: [fn(AsyncCx, Signal) -> BoxFuture<'static, ()>; 11] = [
        |cx, _| async move { cx.emit(&Aggregate::sum(), 1) }.boxed(),
        |cx, present| async move { _ = cx.pre(&present) }.boxed(),
        |cx, present| cx.when(&present, async {}).boxed(),
        |cx, present| cx.watch(&present, async {}).map(drop).boxed(),
        |cx, present| cx.control(&present, async {}).boxed(),
        |cx, _| cx.pause_for(0).boxed(),
        |cx, _| cx.timeout(5, async {}).map(drop).boxed(),
        |cx, _| cx.join(async {}, async {}).map(drop).boxed(),
        |cx, _| cx.parallel_each(0..0, |_| async {}).map(drop).boxed(),
        |cx, _| cx.group(|_| async {}).boxed(),
        |cx, _| cx.compute(|| ()).boxed(),
    ];
    with_low_limit(move |runtime| {
        for operator in operators {
            let outcome = runtime.run_async(|cx| async move {
                let present = Signal::new();
                cx.emit(&present, ());
                loop {
                    operator(cx, present.clone()).await;
                }
            });
            expect_loop(outcome, 0, LIMIT);
        }
    });
}

#[test]
fn the_limit_is_exact_and_counts_each_process_and_instant_apart() {
    with_low_limit(|runtime| {
        let pass = |operators| {
            runtime.run(|cx| {
                cx.parallel_each(0..3, |cx, _| {
                    for _ in 0..3 {
                        (1..operators).for_each(|_| cx.pause_for(0));
                        cx.pause();
                    }
                });
            })
        };
        assert_eq!(pass(LIMIT), Ok(()));
        expect_loop(pass(LIMIT + 1), 0, LIMIT);
    });
}

#[test]
fn instants_that_are_a_power_of_two_apart_are_counted_apart() {
    with_low_limit(|runtime| {
        let outcome = runtime.run(|cx| {
            (0..2 * LIMIT).for_each(|_| cx.pause_for(1 << 32));
            cx.instant()
        });
        assert_eq!(outcome, Ok(u64::from(2 * LIMIT) << 32));
    });
}

#[test]
fn an_async_destructor_that_spins_on_a_query_is_caught() {
    with_low_limit(|runtime| {
        let silent = Signal::<()>::new();
        let outcome = runtime.run_async(|cx| {
            cx.timeout(1, async move {
                let _spin = OnDrop(move || while cx.last(&silent).is_none() {});
                cx.halt().await
            })
        });
        assert_eq!(expect_loop(outcome, 0, LIMIT), line!() - 4);
        expect::usable(runtime);
    });
}

#[test]
fn the_queries_of_a_direct_destructor_count_towards_the_limit() {
    with_low_limit(|runtime| {
        let ask = |queries| {
            runtime.run(|cx| {
                cx.timeout(1, |cx| {
                    let _ask = OnDrop(|| (0..queries).for_each(|_| _ = cx.instant()));
                    cx.pause();
                })
            })
        };
        assert_eq!(ask(LIMIT - 2), Ok(None));
        expect_loop(ask(LIMIT - 1), 0, LIMIT);
    });
}

#[test]
fn an_async_loop_may_be_unwound_through_a_destructor_that_asks_the_instant() {
    with_low_limit(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let _note = OnDrop(|| _ = cx.instant());
            loop {
                cx.instant();
            }
        });
        expect_loop(outcome, 0, LIMIT);
    });
}
