//! `watch`: weak preemption.

use crate::harness::{direct, future, steps, steps_async, with_pulses, with_pulses_async};
use downbeat::{Aggregate, Signal};

#[test]
fn a_preempted_body_gives_none_in_the_next_instant() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[2], |cx, stop| (cx.watch(stop, |cx| steps(cx, 4)), cx.instant()))
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[2], move |stop| async move {
            (cx.watch(&stop, steps_async(cx, 4)).await, cx.instant())
        })
    });
    assert_eq!([in_direct, in_async], [(None, 3), (None, 3)]);
}

#[test]
fn a_body_that_ends_gives_its_result_at_once_even_if_the_signal_is_present() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[2], |cx, stop| (cx.watch(stop, |cx| steps(cx, 3)), cx.instant()))
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[2], move |stop| async move {
            (cx.watch(&stop, steps_async(cx, 3)).await, cx.instant())
        })
    });
    assert_eq!(in_direct, (Some(vec![0, 1, 2]), 2));
    assert_eq!(in_async, in_direct);
}

#[test]
fn all_that_the_body_started_dies_and_its_last_emissions_stand() {
    let outcome = direct(|cx| {
        let alive = Aggregate::sum();
        with_pulses(cx, &[2], |cx, stop| {
            cx.watch(stop, |cx| {
                cx.parallel_each(0..10, |cx, _| {
                    loop {
                        cx.emit(&alive, 1);
                        cx.pause();
                    }
                });
            })
        });
        (cx.pre(&alive).map(|alive| *alive), cx.present(&alive))
    });
    assert_eq!(outcome, (Some(10), false));
}

#[test]
fn a_waiter_answered_in_the_fatal_instant_does_not_go_on() {
    let outcome =
        direct(|cx| with_pulses(cx, &[2], |cx, stop| cx.watch(stop, |cx| *cx.wait(stop))));
    assert_eq!(outcome, None);
}

#[test]
fn the_caller_dies_too_if_an_enclosing_watch_fires() {
    let outcome = direct(|cx| {
        let mut went_on = false;
        let outer = with_pulses(cx, &[1], |cx, outer| {
            cx.watch(outer, |cx| {
                with_pulses(cx, &[1], |cx, inner| {
                    cx.watch(inner, |cx| cx.pause_for(9));
                    went_on = true;
                });
            })
        });
        (outer, went_on, cx.instant())
    });
    assert_eq!(outcome, (None, false, 2));
}

#[test]
fn an_async_caller_dies_too_if_an_enclosing_watch_fires() {
    let outcome = future(|cx| {
        with_pulses_async(cx, &[1], move |stop| cx.watch(&stop, cx.watch(&stop, cx.halt())))
    });
    assert_eq!(outcome, None);
}

#[test]
fn an_inner_watch_spares_its_caller() {
    let outcome = direct(|cx| {
        with_pulses(cx, &[1], |cx, inner| {
            cx.watch(&Signal::<()>::new(), |cx| cx.watch(inner, |cx| cx.pause_for(9)))
        })
    });
    assert_eq!(outcome, Some(None));
}

#[test]
fn a_watch_that_has_ended_no_longer_fires() {
    let instants = direct(|cx| {
        with_pulses(cx, &[1, 2], |cx, stop| {
            cx.watch(stop, |cx| cx.pause());
            steps(cx, 3)
        })
    });
    assert_eq!(instants, [1, 2, 3]);
}

#[test]
fn a_watch_kills_a_body_that_a_guard_holds() {
    let outcome = direct(|cx| {
        let never = Signal::<()>::new();
        with_pulses(cx, &[2], |cx, stop| {
            (cx.watch(stop, |cx| cx.when(&never, |_| ())), cx.instant())
        })
    });
    assert_eq!(outcome, (None, 3));
}

/// The one departure from Tempo, which skips such a body.
#[test]
fn a_body_starts_even_if_the_signal_is_already_present() {
    let in_direct = direct(|cx| {
        let (stop, started) = (Signal::new(), Signal::new());
        cx.emit(&stop, ());
        let result = cx.watch(&stop, |cx| {
            cx.emit(&started, ());
            cx.pause();
        });
        (result, cx.pre(&started).is_some(), cx.instant())
    });
    let in_async = future(|cx| async move {
        let (stop, started) = (Signal::new(), Signal::new());
        cx.emit(&stop, ());
        let emitted = started.clone();
        let body = async move {
            cx.emit(&emitted, ());
            cx.pause().await;
        };
        (cx.watch(&stop, body).await, cx.pre(&started).is_some(), cx.instant())
    });
    assert_eq!([in_direct, in_async], [(None, true, 1); 2]);
}

#[test]
fn it_does_not_matter_whether_the_emitter_or_the_watch_runs_first() {
    let results = direct(|cx| {
        let stop = Signal::new();
        cx.join3(
            |cx| cx.watch(&stop, |_| "before"),
            |cx| cx.emit(&stop, ()),
            |cx| cx.watch(&stop, |_| "after"),
        )
    });
    assert_eq!(results, (Some("before"), (), Some("after")));
}
