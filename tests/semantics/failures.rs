//! Which error a failed instant reports.

use crate::harness::{agreed, direct, direct_error, future_error};
use downbeat::{Aggregate, Error, Misuse, Signal};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[test]
fn an_event_may_be_emitted_once_in_every_instant() {
    let values = direct(|cx| {
        let bell = Signal::new();
        [1, 2, 3].map(|value| {
            cx.emit(&bell, value);
            *cx.wait(&bell)
        })
    });
    assert_eq!(values, [1, 2, 3]);
}

#[test]
fn a_second_emission_fails_the_instant() {
    let in_direct = direct_error(|cx| {
        let bell = Signal::new().named("bell");
        cx.parallel_each([1, 2, 2, 3, 3], |cx, delay| {
            cx.pause_for(delay);
            cx.emit(&bell, ());
        })
    });
    let in_async = future_error(|cx| async move {
        let bell = Signal::new().named("bell");
        cx.pause_for(2).await;
        cx.emit(&bell, ());
        cx.emit(&bell, ());
    });
    for error in [in_direct, in_async] {
        let Error::SecondEmission { instant, signal, .. } = error else { panic!("{error}") };
        assert_eq!((instant, signal.name.as_deref()), (2, Some("bell")));
    }
}

#[test]
fn neither_emitter_is_told() {
    let went_on = agreed(|runtime| {
        let (bell, mut went_on) = (Signal::new(), [false; 2]);
        let result = runtime.run(|cx| {
            cx.parallel_each(&mut went_on, |cx, went_on| {
                cx.emit(&bell, ());
                *went_on = true;
            })
        });
        (result.is_err(), went_on)
    });
    assert_eq!(went_on, (true, [true; 2]));
}

#[test]
fn a_second_emission_is_reported_in_preference_to_a_panic() {
    let error = direct_error(|cx| {
        let bell = Signal::new();
        cx.parallel_each(0..3, |cx, index| {
            assert!(index > 0, "the first branch panics");
            cx.emit(&bell, ());
        })
    });
    assert!(matches!(error, Error::SecondEmission { instant: 0, .. }), "{error}");
}

#[test]
fn the_first_panic_in_program_order_is_reported() {
    let in_direct = direct_error(|cx| {
        cx.parallel_each(0..6, |cx, index| {
            cx.pause();
            assert!(index < 3, "branch {index}");
        })
    });
    let in_async = future_error(|cx| {
        cx.parallel_each(0..6, |index| async move {
            cx.pause().await;
            assert!(index < 3, "branch {index}");
        })
    });
    for error in [in_direct, in_async] {
        let Error::Panic { instant, message, .. } = error else { panic!("{error}") };
        assert_eq!((instant, message.as_str()), (1, "branch 3"));
    }
}

#[test]
fn a_panic_in_a_direct_body_unwinds_into_its_caller() {
    let outcome = direct(|cx| {
        let silent = Signal::<()>::new();
        let caught = catch_unwind(AssertUnwindSafe(|| {
            cx.watch(&silent, |cx| {
                cx.timeout(5, |cx| {
                    cx.pause();
                    panic!("in a body");
                })
            })
        }));
        cx.pause_for(9);
        (caught.unwrap_err().downcast_ref::<&str>().copied(), cx.instant())
    });
    assert_eq!(outcome, (Some("in a body"), 10));
}

#[test]
fn a_panic_in_a_branch_fails_the_instant_whatever_its_parent_catches() {
    let in_first = direct_error(|cx| {
        catch_unwind(AssertUnwindSafe(|| cx.join(|_| panic!("in a branch"), |_| ()))).is_ok()
    });
    let in_second = direct_error(|cx| {
        catch_unwind(AssertUnwindSafe(|| cx.join(|_| (), |_| panic!("in a branch")))).is_ok()
    });
    for error in [in_first, in_second] {
        let Error::Panic { instant, message, .. } = error else { panic!("{error}") };
        assert_eq!((instant, message.as_str()), (0, "in a branch"));
    }
}

#[test]
fn a_panic_in_an_async_body_fails_the_instant() {
    let error = direct_error(|cx| {
        let body = async { panic!("in a future") };
        catch_unwind(AssertUnwindSafe(|| cx.run_async(|cx| cx.timeout(1, body)))).is_ok()
    });
    let Error::Panic { instant, message, .. } = error else { panic!("{error}") };
    assert_eq!((instant, message.as_str()), (0, "in a future"));
}

#[test]
fn a_signal_belongs_to_the_first_run_that_uses_it() {
    let error = agreed(|runtime| {
        let total = Aggregate::sum();
        runtime.run(|cx| cx.emit(&total, 1)).unwrap();
        runtime.run(|cx| cx.emit(&total, 2)).unwrap_err()
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::OtherRun, .. }), "{error}");
}
