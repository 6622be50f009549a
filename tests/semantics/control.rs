//! `control`: a signal that suspends and resumes a body.

use crate::harness::{direct, future, steps, steps_async, with_pulses, with_pulses_async};

#[test]
fn each_presence_toggles_the_body_from_the_next_instant_on() {
    let in_direct =
        direct(|cx| with_pulses(cx, &[1, 4], |cx, toggle| cx.control(toggle, |cx| steps(cx, 4))));
    let in_async = future(|cx| {
        with_pulses_async(cx, &[1, 4], move |toggle| cx.control(&toggle, steps_async(cx, 4)))
    });
    assert_eq!([in_direct, in_async], [[0, 1, 5, 6]; 2]);
}

#[test]
fn presence_in_consecutive_instants_toggles_each_time_from_the_first() {
    let instants = direct(|cx| {
        with_pulses(cx, &[0, 1, 2, 3], |cx, toggle| cx.control(toggle, |cx| steps(cx, 4)))
    });
    assert_eq!(instants, [0, 2, 4, 5]);
}

#[test]
fn suspension_covers_all_that_the_body_starts() {
    let instants = direct(|cx| {
        with_pulses(cx, &[0, 5], |cx, toggle| {
            cx.control(toggle, |cx| cx.parallel_each([2; 5], steps))
        })
    });
    assert_eq!(instants, [[0, 6]; 5]);
}

#[test]
fn a_suspended_body_goes_on_listening() {
    let heard_in = direct(|cx| {
        with_pulses(cx, &[0, 5], |cx, toggle| {
            with_pulses(cx, &[2], |cx, bell| {
                cx.control(toggle, |cx| cx.wait_immediate(bell));
                cx.instant()
            })
        })
    });
    assert_eq!(heard_in, 6);
}

#[test]
fn pause_for_and_timeout_stand_still_while_suspended() {
    let ends = direct(|cx| {
        with_pulses(cx, &[1, 11], |cx, toggle| {
            cx.control(toggle, |cx| {
                cx.join(
                    |cx| (cx.pause_for(4), cx.instant()).1,
                    |cx| (cx.timeout(4, |cx| cx.pause_for(99)), cx.instant()),
                )
            })
        })
    });
    assert_eq!(ends, (14, (None, 14)));
}

#[test]
fn control_toggles_even_under_an_absent_outer_guard() {
    let instants = direct(|cx| {
        with_pulses(cx, &[0, 3, 4, 7], |cx, go| {
            with_pulses(cx, &[1, 5], |cx, toggle| {
                cx.when(go, |cx| cx.control(toggle, |cx| steps(cx, 2)))
            })
        })
    });
    assert_eq!(instants, [0, 7]);
}

#[test]
fn a_suspended_body_can_be_preempted() {
    let outcome = direct(|cx| {
        with_pulses(cx, &[0], |cx, toggle| {
            (cx.timeout(4, |cx| cx.control(toggle, |cx| cx.pause())), cx.instant())
        })
    });
    assert_eq!(outcome, (None, 4));
}
