//! Destructors that panic, or that call operators.

use crate::census::{Census, OnDrop};
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{Error, Keyed, Misuse, Signal, Status};
use futures::executor::block_on;

#[test]
fn panics_in_dropping_preempted_futures_report_the_first_in_program_order() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| {
            let branches = cx.parallel_each(0..12, |index| {
                let token = if index % 4 == 2 { census.bomb(index) } else { census.token(index) };
                async move {
                    let _held = token;
                    cx.halt().await
                }
            });
            let parent = census.bomb("parent");
            cx.timeout(3, async move {
                let _held = parent;
                branches.await
            })
        });
        expect::panic(outcome, 2, "2");
        census.assert_each_dropped_once(13);
        assert_eq!(census.dropped()[12], "parent");
        expect::usable(runtime);
    });
}

#[test]
fn a_destructor_that_panics_as_a_process_returns_fails_the_instant() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let direct = runtime.run(|cx| {
            let _held = (census.token("before"), census.bomb("local"), census.token("after"));
            cx.pause();
        });
        expect::panic(direct, 1, "local");
        let future = runtime.run_async(|cx| async move {
            let _held = (census.token("before"), census.bomb("local"), census.token("after"));
            cx.pause().await;
        });
        expect::panic(future, 1, "local");
        census.assert_each_dropped_once(6);
    });
}

#[test]
fn a_panic_in_dropping_the_results_of_a_preempted_fork_fails_the_instant() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let outcome = runtime.run(|cx| {
            cx.timeout(2, |cx| {
                cx.parallel_each(0..4, |cx, index| match index {
                    0 => cx.halt(),
                    _ => census.bomb(index),
                })
            })
        });
        expect::panic(outcome, 1, "1");
        census.assert_each_dropped_once(3);
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_dropping_a_member_that_never_started_fails_the_instant() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let outcome = runtime.run(|cx| {
            cx.timeout(1, |cx| {
                cx.group(|cx, group| {
                    let bomb = census.bomb("unborn");
                    cx.spawn(group, move |_, _| std::mem::forget(bomb));
                });
            })
        });
        expect::panic(outcome, 0, "unborn");
        census.assert_each_dropped_once(1);
    });
}

#[test]
fn a_panic_in_dropping_a_signals_old_value_fails_the_instant_that_replaces_it() {
    on_every_schedule(|runtime| {
        let (census, event) = (Census::default(), Signal::new());
        let outcome = runtime.run(|cx| {
            cx.emit(&event, census.bomb("old"));
            cx.pause_for(3);
            cx.emit(&event, census.token("new"));
            cx.wait(&event);
        });
        expect::panic(outcome, 3, "old");
        drop(event);
        census.assert_each_dropped_once(2);
        expect::usable(runtime);
    });
}

#[test]
fn a_panic_in_dropping_an_abandoned_signal_fails_the_same_instant_on_every_schedule() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let plain = runtime.run(|cx| {
            cx.parallel_each(0..4, |cx, index| cx.emit(&Signal::new(), census.bomb(index)));
            cx.pause_for(100);
        });
        expect::panic(plain, 0, "0");
        // A key is kept for one more instant, for `pre`.
        let keyed = runtime.run(|cx| {
            let cells = Keyed::new(|_| Signal::new());
            cx.parallel_each(0..4, |cx, index| cx.emit(&cells.get(index), census.bomb(index)));
            cx.pause_for(100);
        });
        expect::panic(keyed, 1, "0");
        census.assert_each_dropped_once(8);
        expect::usable(runtime);
    });
}

#[test]
fn panics_in_the_teardown_do_not_replace_the_error_or_stop_the_teardown() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| {
            cx.parallel_each(0..4, |index| {
                let bomb = (index < 3).then(|| census.bomb(index));
                async move {
                    assert!(bomb.is_some(), "the cause");
                    cx.halt().await;
                    drop(bomb);
                }
            })
        });
        expect::panic(outcome, 0, "the cause");
        census.assert_each_dropped_once(3);
        expect::usable(runtime);
    });
}

#[test]
fn a_destructor_that_panics_as_the_machine_is_dropped_does_not_reach_the_host() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let held = (census.bomb("bomb"), census.token("beside it"));
        let machine = runtime.start_async(|cx| async move {
            let _held = held;
            cx.halt().await
        });
        assert_eq!(machine.unwrap().react(), Ok(Status::Idle));
        census.assert_each_dropped_once(2);
        expect::usable(runtime);
    });
}

#[test]
fn a_direct_operator_in_a_preempted_bodys_destructor_is_a_misuse() {
    on_every_schedule(|runtime| {
        let event = Signal::new();
        let emitting = runtime.run(|cx| {
            cx.timeout(1, |cx| {
                let _farewell = OnDrop(|| cx.emit(&event, ()));
                cx.halt()
            })
        });
        assert_eq!(expect::misuse(emitting, Misuse::OperatorInDestructor), line!() - 4);
        let pausing = runtime.run(|cx| {
            cx.timeout(1, |cx| {
                let _linger = OnDrop(|| cx.pause());
                cx.halt()
            })
        });
        assert_eq!(expect::misuse(pausing, Misuse::OperatorInDestructor), line!() - 4);
        expect::usable(runtime);
    });
}

#[test]
fn an_async_operator_in_a_preempted_bodys_destructor_is_a_misuse() {
    on_every_schedule(|runtime| {
        let emitting = runtime.run_async(|cx| {
            cx.timeout(1, async move {
                let _farewell = OnDrop(|| cx.emit(&Signal::new(), ()));
                cx.halt().await
            })
        });
        assert_eq!(expect::misuse(emitting, Misuse::OperatorInDestructor), line!() - 4);
        let blocking = runtime.run_async(|cx| {
            cx.timeout(1, async move {
                let _linger = OnDrop(|| block_on(cx.pause()));
                cx.halt().await
            })
        });
        assert_eq!(expect::misuse(blocking, Misuse::OperatorInDestructor), line!() - 4);
        expect::usable(runtime);
    });
}

#[test]
fn an_operator_in_the_destructor_of_a_result_that_the_machine_drops_is_an_error() {
    on_every_schedule(|runtime| {
        let error = expect::error(runtime.run_async(|cx| {
            let result = OnDrop(move || cx.emit(&Signal::new(), ()));
            cx.timeout(1, cx.join(async { result }, cx.halt()))
        }));
        assert!(matches!(error, Error::Panic { instant: 0, .. }), "{error}");
        assert!(error.to_string().contains("outside a process"), "{error}");
    });
}

#[test]
fn a_pause_in_the_destructor_of_a_panicking_process_does_not_hide_the_panic() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run(|cx| {
            let _linger = OnDrop(|| cx.pause());
            panic!("the cause")
        });
        expect::panic(outcome, 0, "the cause");
    });
}

#[test]
fn the_destructor_of_a_preempted_body_may_read_the_instant() {
    on_every_schedule(|runtime| {
        let (mut direct, mut future) = (None, None);
        let outcome = runtime.run(|cx| {
            cx.timeout(3, |cx| {
                let _note = OnDrop(|| direct = Some(cx.instant()));
                let future = &mut future;
                cx.run_async(|cx| async move {
                    let _note = OnDrop(|| *future = Some(cx.instant()));
                    cx.halt().await
                })
            })
        });
        assert_eq!((outcome, direct, future), (Ok(None), Some(2), Some(2)));
    });
}
