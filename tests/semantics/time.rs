//! `pause`, `pause_for`, `timeout` and `halt`.

use crate::harness::{direct, future, steps, steps_async, with_pulses, with_pulses_async};

#[test]
fn instants_count_from_zero_and_a_pause_takes_one() {
    assert_eq!(direct(|cx| steps(cx, 3)), [0, 1, 2]);
    assert_eq!(future(|cx| steps_async(cx, 3)), [0, 1, 2]);
}

#[test]
fn pause_for_is_that_many_pauses() {
    let ends = direct(|cx| {
        cx.parallel_each([5, 0, 1, 2, 5], |cx, instants| {
            cx.pause_for(instants);
            cx.instant()
        })
    });
    assert_eq!(ends, [5, 0, 1, 2, 5]);
}

#[test]
fn pause_for_counts_only_instants_in_which_its_guards_hold() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[0, 3, 4, 9, 10], |cx, go| {
            cx.when(go, |cx| cx.pause_for(3));
            cx.instant()
        })
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[0, 3, 4, 9, 10], move |go| async move {
            cx.when(&go, cx.pause_for(3)).await;
            cx.instant()
        })
    });
    assert_eq!((in_direct, in_async), (9, 9));
}

#[test]
fn a_body_may_end_in_the_last_instant_of_its_timeout() {
    let in_direct = direct(|cx| (cx.timeout(3, |cx| steps(cx, 3)), cx.instant()));
    let in_async =
        future(|cx| async move { (cx.timeout(3, steps_async(cx, 3)).await, cx.instant()) });
    assert_eq!(in_direct, (Some(vec![0, 1, 2]), 2));
    assert_eq!(in_async, in_direct);
}

#[test]
fn a_timeout_gives_none_in_the_instant_after_its_last() {
    let in_direct = direct(|cx| (cx.timeout(3, |cx| steps(cx, 4)), cx.instant()));
    let in_async =
        future(|cx| async move { (cx.timeout(3, steps_async(cx, 4)).await, cx.instant()) });
    assert_eq!([in_direct, in_async], [(None, 3), (None, 3)]);
}

#[test]
fn a_timeout_of_zero_gives_none_at_once() {
    let in_direct = direct(|cx| (cx.timeout(0, |_| "ran"), cx.instant()));
    let in_async = future(|cx| async move { (cx.timeout(0, async { "ran" }).await, cx.instant()) });
    assert_eq!([in_direct, in_async], [(None, 0); 2]);
}

#[test]
fn a_timeout_counts_only_instants_in_which_its_guards_hold() {
    let outcome = direct(|cx| {
        let mut ran_in = Vec::new();
        let ended_in = with_pulses(cx, &[0, 3, 7, 8], |cx, go| {
            cx.when(go, |cx| {
                cx.timeout(2, |cx| {
                    loop {
                        ran_in.push(cx.instant());
                        cx.pause();
                    }
                });
                cx.instant()
            })
        });
        (ran_in, ended_in)
    });
    assert_eq!(outcome, (vec![0, 3], 7));
}

#[test]
fn a_timeout_ignores_guards_inside_its_body() {
    let outcome = direct(|cx| {
        with_pulses(cx, &[0, 8], |cx, go| {
            (cx.timeout(3, |cx| cx.when(go, |cx| cx.pause())), cx.instant())
        })
    });
    assert_eq!(outcome, (None, 3));
}

#[test]
fn the_outer_of_two_equal_timeouts_wins() {
    let nested = direct(|cx| {
        [2, 3].map(|inner| cx.timeout(3, |cx| cx.timeout(inner, |cx| cx.pause_for(9))))
    });
    assert_eq!(nested, [Some(None), None]);
}

#[test]
fn halt_ends_only_by_preemption() {
    let in_direct: (Option<()>, _) = direct(|cx| (cx.timeout(1000, |cx| cx.halt()), cx.instant()));
    let in_async = future(|cx| async move { (cx.timeout(1000, cx.halt()).await, cx.instant()) });
    assert_eq!((in_direct, in_async), ((None, 1000), (None, 1000)));
}

#[test]
fn the_longest_pause_and_timeout_do_not_wrap_around() {
    let outcome = direct(|cx| {
        cx.pause_for(2);
        (cx.timeout(9, |cx| cx.pause_for(u64::MAX)), cx.timeout(u64::MAX, |cx| cx.pause_for(9)))
    });
    assert_eq!(outcome, (None, Some(())));
}
