//! `watch_if` and `wait_within`.

use crate::harness::{direct, direct_error, future, with_pulses};
use downbeat::{Aggregate, Error, Signal};

#[test]
fn it_fires_on_the_first_value_that_meets_the_condition_and_gives_it() {
    let outcome = direct(|cx| {
        let total = Aggregate::sum();
        [(1, 4), (2, 4), (2, 4), (3, 9)]
            .into_iter()
            .for_each(|(at, n)| cx.emit_after(at, &total, n));
        (cx.watch_if(&total, |sum| *sum > 5, |cx| cx.halt()).map_err(|sum| *sum), cx.instant())
    });
    assert_eq!(outcome, (Err(8), 3));
}

#[test]
fn a_body_that_returns_in_that_instant_wins() {
    let outcome = future(|cx| async move {
        let stop = Signal::new();
        cx.emit_after(3, &stop, ());
        (cx.watch_if(&stop, |()| true, cx.pause_for(3)).await.is_ok(), cx.instant())
    });
    assert_eq!(outcome, (true, 3));
}

#[test]
fn the_value_is_kept_while_a_guard_holds_the_caller_back() {
    let outcome = direct(|cx| {
        with_pulses(cx, &[0, 9], |cx, go| {
            let news = Signal::new();
            (2..6).for_each(|at| cx.emit_after(at, &news, at));
            cx.when(go, |cx| (cx.wait_within(5, &news).map(|at| *at), cx.instant()))
        })
    });
    assert_eq!(outcome, (Some(2), 9));
}

#[test]
fn a_panic_in_the_condition_fails_the_instant() {
    let error = direct_error(|cx| {
        let stop = Signal::new();
        cx.emit(&stop, ());
        cx.watch_if(&stop, |()| panic!("no verdict"), |cx| cx.halt())
    });
    assert!(matches!(&error, Error::Panic { instant: 0, message, line, .. }
        if message == "no verdict" && line.file() == file!()));
}

#[test]
fn the_signal_wins_a_tie_with_its_deadline() {
    let outcomes = direct(|cx| {
        cx.parallel_each([(0, 0), (1, 0), (5, 4), (5, 5)], |cx, (patience, delay)| {
            let bell = Signal::new();
            cx.emit_after(delay, &bell, ());
            (cx.wait_within(patience, &bell).is_some(), cx.instant())
        })
    });
    assert_eq!(outcomes, [(false, 0), (true, 1), (true, 5), (false, 5)]);
}

#[test]
fn a_listener_with_a_deadline_hears_every_emission() {
    let heard = future(|cx| async move {
        let (news, mut due, mut heard) = (Signal::new(), 0, Vec::new());
        for number in 0..200 {
            due += 1 + number % 12;
            cx.emit_after(due, &news, number);
        }
        while cx.instant() <= due {
            heard.extend(cx.wait_within(5, &news).await.map(|number| *number));
        }
        heard
    });
    assert_eq!(heard, Vec::from_iter(0..200));
}
