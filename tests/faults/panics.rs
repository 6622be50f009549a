//! Panics in processes, folds and computations.

use crate::census::{Census, OnDrop};
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{Aggregate, Error, Keyed, Signal, Status};
use std::panic::{AssertUnwindSafe, catch_unwind, panic_any};

#[test]
fn direct_panics_report_the_first_in_program_order() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let outcome = runtime.run(|cx| {
            let _root = census.token("root");
            cx.parallel_each(0..40, |cx, index| {
                let token = census.token(index);
                if index % 2 == 1 {
                    cx.pause_for(2);
                    assert!(index % 10 != 7, "branch {index}");
                    cx.halt();
                }
                token
            })
        });
        expect::panic(outcome, 2, "branch 7");
        census.assert_each_dropped_once(41);
        assert_eq!(census.dropped()[40], "root");
        expect::usable(runtime);
    });
}

#[test]
fn async_panics_report_the_first_in_program_order() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| async move {
            let _root = census.token("root");
            cx.parallel_each(0..40, |index| {
                let token = census.token(index);
                async move {
                    if index % 2 == 1 {
                        cx.pause_for(2).await;
                        assert!(index % 10 != 7, "branch {index}");
                        cx.halt().await;
                    }
                    token
                }
            })
            .await
        });
        expect::panic(outcome, 2, "branch 7");
        census.assert_each_dropped_once(41);
        assert_eq!(census.dropped()[40], "root");
        expect::usable(runtime);
    });
}

#[test]
fn program_order_of_panics_holds_across_depths_and_styles() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run(|cx| {
            cx.join3(
                |cx| cx.pause(),
                |cx| {
                    cx.run_async(|cx| cx.timeout(5, cx.join(cx.pause(), async { panic!("deep") })))
                },
                |_| panic!("shallow"),
            )
        });
        expect::panic(outcome, 0, "deep");
    });
}

#[test]
fn a_branch_that_panics_on_its_parents_stack_waits_for_a_sibling_that_borrows() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let outcome = runtime.run(|cx| {
            let lent = census.token("lent");
            cx.join(
                |cx| {
                    cx.pause();
                    panic!("first branch")
                },
                |cx| {
                    let _held = (&lent, census.token("borrower"));
                    cx.halt()
                },
            )
        });
        expect::panic(outcome, 1, "first branch");
        assert_eq!(census.dropped(), ["borrower", "lent"]);
    });
}

#[test]
fn a_panic_in_a_member_drops_the_other_members_and_those_pending() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run(|cx| {
            cx.group(|cx, group| {
                let (running, pending) = (census.token("running"), census.token("pending"));
                cx.spawn(group, move |cx, _| {
                    let _held = running;
                    cx.halt()
                });
                cx.spawn(group, move |cx, group| {
                    cx.spawn(group, move |_, _| drop(pending));
                    panic!("member");
                });
            });
        });
        expect::panic(outcome, 1, "member");
        census.assert_each_dropped_once(2);
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_a_fold_drops_every_emission() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let total = Aggregate::new(0, |total, (index, _token)| {
            assert!(index < 5, "emission {index}");
            total + index
        });
        let outcome = runtime.run(|cx| {
            cx.parallel_each(0..20, |cx, index| {
                cx.emit(&total, (index, census.token(index)));
                cx.wait(&total)
            })
        });
        expect::panic(outcome, 0, "emission 5");
        census.assert_each_dropped_once(20);
        expect::usable(runtime);
    });
}

#[test]
fn of_several_folds_that_panic_the_first_emitters_is_reported() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| {
            cx.parallel_each((0..6).rev(), |index| async move {
                let failing = Aggregate::new((), move |(), ()| panic!("fold {index}"));
                cx.emit(&failing, ());
                cx.wait(&failing).await;
            })
        });
        expect::panic(outcome, 0, "fold 5");
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_a_reduction_fails_the_instant() {
    on_every_schedule(|runtime| {
        let failing = Aggregate::reduce(|_: u8, _| panic!("combine"));
        let outcome = runtime.run(|cx| cx.parallel_each(0..4, |cx, _| cx.emit(&failing, 1)));
        expect::panic(outcome, 0, "combine");
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_a_reduction_fails_the_instant_even_if_the_emitter_catches_it() {
    on_every_schedule(|runtime| {
        let (failing, guard) = (Aggregate::reduce(|_: u8, _| panic!("combine")), Signal::new());
        let outcome = runtime.run(|cx| {
            cx.emit(&guard, ());
            cx.when(&guard, |cx| {
                cx.emit(&failing, 1);
                _ = catch_unwind(AssertUnwindSafe(|| cx.emit(&failing, 2)));
                cx.wait(&failing)
            })
        });
        expect::panic(outcome, 0, "combine");
    });
}

#[test]
fn panics_in_computations_report_the_first_in_program_order() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let work = |index| {
            let token = census.token(index);
            move || {
                assert!(index % 4 != 3, "job {index}");
                token
            }
        };
        let direct = runtime.run(|cx| cx.parallel_each(0..8, |cx, index| cx.compute(work(index))));
        expect::panic(direct, 0, "job 3");
        let future =
            runtime.run_async(|cx| cx.parallel_each(0..8, |index| cx.compute(work(index))));
        expect::panic(future, 0, "job 3");
        census.assert_each_dropped_once(16);
        assert_eq!(runtime.run(|cx| cx.compute(|| 7)), Ok(7));
    });
}

#[test]
fn a_panic_in_compute_over_fails_the_instant_that_takes_the_result() {
    on_every_schedule(|runtime| {
        expect::panic(runtime.run(|cx| cx.compute_over(4, || panic!("late"))), 4, "late");
        expect::panic(runtime.run_async(|cx| cx.compute_over(4, || panic!("late"))), 4, "late");
        let preempted = runtime.run(|cx| cx.timeout(2, |cx| cx.compute_over(4, || panic!("lost"))));
        assert_eq!(preempted, Ok(None::<()>));
    });
}

#[test]
fn a_panic_in_the_items_of_a_fork_drops_the_branches_made_so_far() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let items = || {
            (0..).map(|index| {
                assert!(index < 9, "iterator");
                census.token(index)
            })
        };
        let direct = runtime.run(|cx| cx.parallel_each(items().take_while(|_| true), |_, _| ()));
        expect::panic(direct, 0, "iterator");
        let future = runtime.run_async(|cx| async move {
            cx.parallel_each(items().take_while(|_| true), |token| async { token }).await
        });
        expect::panic(future, 0, "iterator");
        census.assert_each_dropped_once(18);
    });
}

#[test]
fn a_panic_in_making_a_keyed_signal_leaves_no_lock_held() {
    on_every_schedule(|runtime| {
        let cells = Keyed::new(|&key: &u8| {
            assert!(key != 3, "no such cell");
            Signal::new()
        });
        let outcome =
            runtime.run(|cx| cx.parallel_each(0..9, |cx, key| cx.emit(&cells.get(key), ())));
        expect::panic(outcome, 0, "no such cell");
        expect::usable(runtime);
    });
}

#[test]
fn a_payload_that_is_no_string_and_panics_on_drop_is_still_reported() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let error = expect::error(runtime.run(|_| panic_any(census.bomb("payload"))));
        assert!(matches!(error, Error::Panic { instant: 0, .. }), "{error}");
        census.assert_each_dropped_once(1);
        expect::usable(runtime);
    });
}

#[test]
fn the_payload_that_a_payloads_destructor_panics_with_is_dropped_too() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let mut second = Some(census.token("second"));
        let first = OnDrop(move || panic_any(second.take()));
        let error = expect::error(runtime.run(|_| panic_any(first)));
        assert!(matches!(error, Error::Panic { instant: 0, .. }), "{error}");
        census.assert_each_dropped_once(1);
    });
}

#[test]
fn a_second_emission_is_reported_in_preference_to_a_panic() {
    on_every_schedule(|runtime| {
        let (census, event) = (Census::default(), Signal::new());
        let emit = |cx: &downbeat::Cx| cx.emit(&event, census.token("value"));
        let error = expect::error(runtime.run(|cx| cx.join3(|_| panic!("earlier"), emit, emit)));
        assert!(matches!(error, Error::SecondEmission { instant: 0, .. }), "{error}");
        drop(event);
        census.assert_each_dropped_once(2);
    });
}

#[test]
fn a_failed_instant_has_no_outputs_and_its_error_repeats() {
    on_every_schedule(|runtime| {
        let output = Signal::new();
        let emitted = output.clone();
        let mut machine = runtime
            .start(move |cx| {
                cx.emit(&emitted, 0);
                cx.pause();
                cx.emit(&emitted, 1);
                panic!("second instant")
            })
            .unwrap();
        assert_eq!(machine.react(), Ok(Status::Running));
        let failure = machine.react();
        assert_eq!(machine.output(&output), None);
        assert_eq!(machine.react(), failure);
        expect::panic(failure, 1, "second instant");
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_a_body_blames_the_last_operator_in_both_styles() {
    on_every_schedule(|runtime| {
        let silent = &Signal::<()>::new();
        let pause_line = line!() + 3;
        let direct = runtime.run(|cx| {
            cx.watch(silent, |cx| {
                cx.pause();
                panic!("body")
            })
        });
        assert_eq!(expect::panic(direct, 1, "body"), pause_line);

        let pause_line = line!() + 3;
        let future = runtime.run_async(|cx| {
            cx.watch(&Signal::<()>::new(), async move {
                cx.pause().await;
                panic!("body")
            })
        });
        assert_eq!(expect::panic(future, 1, "body"), pause_line);
    });
}

#[test]
fn a_direct_process_may_catch_the_panic_of_its_own_body() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run(|cx| {
            let body = || cx.timeout(3, |cx| cx.compute_over(1, || panic!("caught")));
            let caught = catch_unwind(AssertUnwindSafe(body)).is_err();
            cx.pause_for(5);
            (caught, cx.instant())
        });
        assert_eq!(outcome, Ok((true, 6)));
    });
}
