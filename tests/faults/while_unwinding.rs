//! Loops of operators on a thread that is unwinding. They may abort, but never spin.

use crate::caught_preemption::survive_preemption;
use crate::census::{Census, OnDrop};
use crate::child::in_child;
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{Aggregate, Error, Misuse, Runtime, Signal, Status};
use futures::FutureExt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

fn runtime() -> Runtime {
    Runtime::builder().threads(1).operator_limit(1000).build().unwrap()
}

/// Calls `act` from a destructor, during a panic.
fn while_panicking(act: impl FnMut()) {
    let host = AssertUnwindSafe(|| {
        let _act = OnDrop(act);
        panic!("host")
    });
    assert!(catch_unwind(host).is_err());
}

#[test]
fn a_process_that_catches_once_dies_when_a_panicking_host_drops_the_machine() {
    in_child(|| {
        let census = Census::default();
        let held = census.token("held");
        let machine = runtime().start(move |cx| {
            let _held = held;
            survive_preemption(cx);
            loop {
                cx.pause();
            }
        });
        let mut machine = machine.ok();
        assert_eq!(machine.as_mut().unwrap().react(), Ok(Status::Idle));
        while_panicking(|| machine = None);
        census.assert_each_dropped_once(1);
    })
    .assert_returned();
}

#[test]
fn a_panicking_host_may_run_a_program() {
    in_child(|| while_panicking(|| expect::usable(&runtime()))).assert_returned();
}

#[test]
fn an_instantaneous_loop_is_reported_to_a_panicking_host() {
    in_child(|| {
        while_panicking(|| {
            let total = Aggregate::<u32>::wrapping_sum();
            let error = expect::error(runtime().run_async(|cx| async move {
                loop {
                    cx.emit(&total, 1);
                }
            }));
            assert!(matches!(error, Error::InstantaneousLoop { .. }), "{error}");
        });
    })
    .assert_returned();
}

#[test]
fn a_process_that_catches_its_preemption_for_ever_aborts() {
    in_child(|| {
        _ = runtime().run(|cx| {
            cx.timeout(1, |cx| {
                loop {
                    survive_preemption(cx);
                }
            })
        });
    })
    .assert_aborted_saying("keeps catching its own preemption");
}

#[test]
fn a_destructor_that_pauses_for_ever_aborts() {
    in_child(|| {
        _ = runtime().run(|cx| {
            cx.timeout(1, |cx| {
                let _linger = OnDrop(|| {
                    loop {
                        cx.pause();
                    }
                });
                cx.halt()
            })
        });
    })
    .assert_aborted_saying("downbeat:");
}

#[test]
fn a_destructor_that_needs_an_operators_answer_aborts() {
    in_child(|| {
        _ = runtime().run(|cx| {
            cx.timeout(1, |cx| {
                let _ask = OnDrop(|| _ = cx.wait(&Aggregate::<u8>::sum()));
                cx.halt()
            })
        });
    })
    .assert_aborted_saying("called in a destructor");
}

#[test]
fn a_panicking_async_process_that_blocks_on_an_operator_aborts() {
    in_child(|| {
        _ = runtime().run_async(|cx| async move {
            let _linger = OnDrop(|| futures::executor::block_on(cx.pause()));
            panic!("the cause")
        });
    })
    .assert_aborted_saying("downbeat:");
}

#[test]
fn an_async_retry_loop_that_catches_its_own_death_aborts() {
    in_child(|| {
        _ = runtime().run_async(|cx| async move {
            let attempt = || async move {
                if cx.instant() == 0 {
                    resume_unwind(Box::new("too early"));
                }
                cx.pause().await
            };
            while AssertUnwindSafe(attempt()).catch_unwind().await.is_err() {}
        });
    })
    .assert_aborted_saying("instantaneous loop after tests/faults/while_unwinding.rs");
}

#[test]
fn a_direct_destructor_that_spins_on_a_query_aborts() {
    in_child(|| {
        let silent = Signal::<()>::new();
        _ = runtime().run(|cx| {
            cx.timeout(1, |cx| {
                let _spin = OnDrop(|| while cx.last(&silent).is_none() {});
                cx.halt()
            })
        });
    })
    .assert_aborted_saying("instantaneous loop after tests/faults/while_unwinding.rs");
}

#[test]
fn so_does_one_of_a_process_that_is_panicking() {
    in_child(|| {
        _ = runtime().run(|cx| {
            let _spin = OnDrop(|| while cx.instant() == 0 {});
            resume_unwind(Box::new("the cause"))
        });
    })
    .assert_aborted_saying("instantaneous loop after tests/faults/while_unwinding.rs");
}

fn pause_while_unwinding(cx: &downbeat::Cx) {
    cx.parallel_each(0..8, |cx, _| while_panicking(|| cx.pause()));
}

#[test]
fn no_process_suspends_while_it_unwinds_under_a_panicking_host() {
    on_every_schedule(|runtime| {
        let mut outcome = Ok(());
        while_panicking(|| outcome = runtime.run(pause_while_unwinding));
        assert!(!std::thread::panicking());
        expect::misuse(outcome, Misuse::OperatorInDestructor);
    });
}

#[test]
fn a_panicking_host_cannot_step_a_direct_machine_until_it_has_recovered() {
    on_every_schedule(|runtime| {
        let (mut machine, mut outcome) = (runtime.start(pause_while_unwinding).unwrap(), None);
        while_panicking(|| outcome = Some(machine.react()));
        assert!(!std::thread::panicking());
        expect::misuse(outcome.unwrap(), Misuse::PanickingHost);
        expect::misuse(machine.run(), Misuse::OperatorInDestructor);
    });
}

#[test]
fn a_panicking_host_steps_an_async_machine_and_is_told_its_first_failure() {
    on_every_schedule(|runtime| {
        let machine = runtime.start_async(|cx| {
            cx.parallel_each(0..4, move |_| async move {
                let mut first = std::pin::pin!(cx.pause());
                _ = (first.as_mut().now_or_never(), cx.pause().now_or_never());
                panic!("afterwards")
            })
        });
        let (mut machine, mut outcome) = (machine.unwrap(), None);
        while_panicking(|| outcome = Some(machine.react()));
        expect::misuse(outcome.unwrap(), Misuse::TwoOperators);
    });
}
