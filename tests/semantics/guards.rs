//! `when`: a guard holds back steps, not listening.

use crate::harness::{direct, future, pulse, steps, steps_async, with_pulses, with_pulses_async};
use downbeat::Signal;

#[test]
fn a_body_steps_only_in_instants_where_its_guard_is_present() {
    let in_direct =
        direct(|cx| with_pulses(cx, &[2, 3, 7], |cx, go| cx.when(go, |cx| steps(cx, 3))));
    let in_async =
        future(|cx| with_pulses_async(cx, &[2, 3, 7], move |go| cx.when(&go, steps_async(cx, 3))));
    assert_eq!([in_direct, in_async], [[2, 3, 7]; 2]);
}

#[test]
fn a_guard_covers_all_that_the_body_starts() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[1, 4], |cx, go| cx.when(go, |cx| cx.parallel_each([2; 5], steps)))
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[1, 4], move |go| {
            cx.when(&go, cx.parallel_each(0..5, |_| steps_async(cx, 2)))
        })
    });
    assert_eq!(in_direct, [[1, 4]; 5]);
    assert_eq!(in_async, in_direct);
}

#[test]
fn nested_guards_are_a_conjunction() {
    let instants = direct(|cx| {
        with_pulses(cx, &[0, 2, 4, 6, 8], |cx, outer| {
            with_pulses(cx, &[1, 2, 3, 7, 8], |cx, inner| {
                cx.when(outer, |cx| cx.when(inner, |cx| steps(cx, 2)))
            })
        })
    });
    assert_eq!(instants, [2, 8]);
}

#[test]
fn a_guard_ends_with_its_body() {
    let instants = direct(|cx| {
        with_pulses(cx, &[2], |cx, go| {
            cx.when(go, |_| ());
            steps(cx, 3)
        })
    });
    assert_eq!(instants, [2, 3, 4]);
}

#[test]
fn a_body_cannot_open_its_own_guard() {
    let outcome = direct(|cx| {
        let go = Signal::new();
        cx.timeout(5, |cx| cx.when(&go, |cx| cx.emit(&go, ())))
    });
    assert_eq!(outcome, None);
}

#[test]
fn a_wait_takes_its_first_answer_under_an_absent_guard() {
    let heard = direct(|cx| {
        let (go, count) = (Signal::new(), Signal::new());
        let (delayed, immediate, ..) = cx.join4(
            |cx| cx.when(&go, |cx| (*cx.wait(&count), cx.instant())),
            |cx| cx.when(&go, |cx| (*cx.wait_immediate(&count), cx.instant())),
            |cx| pulse(cx, &go, &[0, 6]),
            |cx| {
                for _ in 0..6 {
                    cx.pause();
                    cx.emit(&count, cx.instant());
                }
            },
        );
        [delayed, immediate]
    });
    assert_eq!(heard, [(1, 6); 2]);
}

#[test]
fn an_async_wait_takes_its_first_answer_under_an_absent_guard() {
    let heard = future(|cx| {
        with_pulses_async(cx, &[0, 6], move |go| {
            let count = Signal::new();
            let listened = count.clone();
            let listener = async move { (*cx.wait(&listened).await, cx.instant()) };
            cx.join(cx.when(&go, listener), async move {
                for _ in 0..6 {
                    cx.pause().await;
                    cx.emit(&count, cx.instant());
                }
            })
        })
    });
    assert_eq!(heard.0, (1, 6));
}

#[test]
fn wait_any_takes_its_first_answer_under_an_absent_guard() {
    let answer = direct(|cx| {
        let (go, late, early) = (Signal::new(), Signal::new(), Signal::new());
        let (answer, ..) = cx.join4(
            |cx| cx.when(&go, |cx| (cx.wait_any(&[&late, &early]), cx.instant())),
            |cx| pulse(cx, &go, &[0, 6]),
            |cx| pulse(cx, &early, &[2]),
            |cx| pulse(cx, &late, &[3]),
        );
        answer
    });
    assert_eq!(answer, (vec![1], 6));
}

#[test]
fn present_answers_for_the_instant_in_which_it_was_asked() {
    let answer = direct(|cx| {
        with_pulses(cx, &[0, 4], |cx, go| {
            with_pulses(cx, &[1, 4], |cx, bell| cx.when(go, |cx| (cx.present(bell), cx.instant())))
        })
    });
    assert_eq!(answer, (false, 4));
}

#[test]
fn a_wait_that_has_not_begun_hears_nothing() {
    let heard = direct(|cx| {
        with_pulses(cx, &[3, 4], |cx, go| {
            with_pulses(cx, &[1], |cx, bell| cx.timeout(9, |cx| cx.when(go, |cx| *cx.wait(bell))))
        })
    });
    assert_eq!(heard, None);
}

#[test]
fn a_watch_fires_under_an_absent_guard_and_its_caller_waits_for_the_guard() {
    let outcome = direct(|cx| {
        with_pulses(cx, &[0, 5], |cx, go| {
            with_pulses(cx, &[2], |cx, stop| {
                cx.when(go, |cx| (cx.watch(stop, |cx| cx.pause()), cx.instant()))
            })
        })
    });
    assert_eq!(outcome, (None, 5));
}
