//! Async processes inside direct ones.

use crate::harness::{direct, steps_async, with_pulses};
use downbeat::{Aggregate, Signal};

#[test]
fn entering_and_leaving_the_async_style_takes_no_time() {
    let outcome = direct(|cx| {
        cx.pause();
        (cx.run_async(|cx| steps_async(cx, 2)), cx.instant())
    });
    assert_eq!(outcome, (vec![1, 2], 2));
}

#[test]
fn the_styles_talk_through_signals_within_an_instant() {
    let outcome = direct(|cx| {
        let (question, answer) = (&Signal::new(), &Signal::new());
        let ((), heard) = cx.join(
            |cx| {
                cx.run_async(|cx| async move {
                    let number = *cx.wait_immediate(question).await;
                    cx.emit(answer, number + 1);
                });
            },
            |cx| {
                cx.emit(question, 20);
                *cx.wait_immediate(answer)
            },
        );
        (heard, cx.instant())
    });
    assert_eq!(outcome, (21, 0));
}

#[test]
fn program_order_holds_across_the_styles() {
    let log = direct(|cx| {
        let log = &Aggregate::collect();
        cx.parallel_each([0, 10, 20], |cx, base| {
            cx.emit(log, base);
            cx.run_async(|cx| async move { cx.emit(log, base + 1) });
            cx.emit(log, base + 2);
            cx.parallel_each_async(3..9, |cx, offset| async move { cx.emit(log, base + offset) });
            cx.emit(log, base + 9);
        });
        cx.wait(log).to_vec()
    });
    assert_eq!(log, Vec::from_iter(0..30));
}

#[test]
fn a_direct_guard_holds_async_branches() {
    let instants = direct(|cx| {
        with_pulses(cx, &[1, 4, 6], |cx, go| {
            cx.when(go, |cx| cx.parallel_each_async([3; 4], steps_async))
        })
    });
    assert_eq!(instants, [[1, 4, 6]; 4]);
}

#[test]
fn guards_of_both_styles_are_a_conjunction() {
    let instants = direct(|cx| {
        with_pulses(cx, &[0, 2, 4, 6, 8], |cx, outer| {
            with_pulses(cx, &[1, 2, 3, 7, 8], |cx, inner| {
                cx.when(outer, |cx| cx.run_async(|cx| cx.when(inner, steps_async(cx, 2))))
            })
        })
    });
    assert_eq!(instants, [2, 8]);
}

#[test]
fn a_direct_control_suspends_an_async_process() {
    let instants = direct(|cx| {
        with_pulses(cx, &[1, 4], |cx, toggle| {
            cx.control(toggle, |cx| cx.run_async(|cx| steps_async(cx, 3)))
        })
    });
    assert_eq!(instants, [0, 1, 5]);
}

#[test]
fn a_direct_watch_kills_async_branches_that_borrow_from_it() {
    let outcome = direct(|cx| {
        let mut laps = [0; 4];
        with_pulses(cx, &[2], |cx, stop| {
            cx.watch(stop, |cx| {
                cx.parallel_each_async(&mut laps, |cx, laps| async move {
                    loop {
                        *laps += 1;
                        cx.pause().await;
                    }
                });
            })
        });
        (laps, cx.instant())
    });
    assert_eq!(outcome, ([3; 4], 3));
}

#[test]
fn a_group_has_members_of_both_styles_in_order() {
    let log = direct(|cx| {
        let log = Aggregate::collect();
        cx.group(|cx, group| {
            cx.spawn(group, |cx, _| cx.emit(&log, "direct"));
            let owned = log.clone();
            cx.run_async(|cx| async move {
                cx.spawn(group, async move { cx.emit(&owned, "async") });
            });
            cx.spawn(group, |cx, _| cx.emit(&log, "direct again"));
        });
        cx.wait(&log).to_vec()
    });
    assert_eq!(log, ["direct", "async", "direct again"]);
}
