//! Folds follow program order, not the order of arrival.

use crate::harness::{agreed, direct, future};
use downbeat::{Aggregate, AsyncCx, Cx, Process, Signal};
use std::ops::Range;

#[test]
fn branches_stand_whole_and_left_to_right_between_fork_and_join() {
    let in_direct = direct(|cx| {
        let log = Aggregate::collect();
        cx.emit(&log, 0);
        cx.parallel_each([1, 3, 5], |cx, first| {
            cx.emit(&log, first);
            cx.emit(&log, first + 1);
        });
        cx.emit(&log, 7);
        cx.join(|cx| cx.emit(&log, 8), |cx| cx.emit(&log, 9));
        cx.wait(&log).to_vec()
    });
    let in_async = future(|cx| async move {
        let log = Aggregate::collect();
        let emit_all = |values: Range<i32>| {
            let log = log.clone();
            async move { values.for_each(|value| cx.emit(&log, value)) }
        };
        cx.emit(&log, 0);
        cx.parallel_each([1..3, 3..5, 5..7], emit_all).await;
        cx.emit(&log, 7);
        cx.join(emit_all(8..9), emit_all(9..10)).await;
        cx.wait(&log).await.to_vec()
    });
    assert_eq!(in_direct, Vec::from_iter(0..10));
    assert_eq!(in_async, in_direct);
}

#[test]
fn a_left_branch_comes_first_even_if_the_right_one_wakes_it() {
    let log = direct(|cx| {
        let (log, done) = (Aggregate::collect(), Signal::new());
        cx.join(
            |cx| cx.when(&done, |cx| cx.emit(&log, "left")),
            |cx| {
                cx.emit(&log, "right");
                cx.emit(&done, ());
            },
        );
        cx.wait(&log).to_vec()
    });
    assert_eq!(log, ["left", "right"]);
}

#[test]
fn the_order_holds_between_branches_forked_in_different_instants() {
    let log = direct(|cx| {
        let log = Aggregate::collect();
        cx.parallel_each(0..4, |cx, outer| {
            cx.pause_for(3 - outer);
            cx.parallel_each(0..3, |cx, inner| {
                cx.pause_for(outer);
                cx.emit(&log, 3 * outer + inner);
            });
        });
        cx.wait(&log).to_vec()
    });
    assert_eq!(log, Vec::from_iter(0..12));
}

#[test]
fn bodies_stand_where_they_are_called() {
    let log = direct(|cx| {
        let (log, silent) = (Aggregate::collect(), Signal::<()>::new());
        cx.emit(&log, 0);
        cx.when(&log, |cx| cx.emit(&log, 1));
        cx.watch(&silent, |cx| cx.emit(&log, 2));
        cx.emit(&log, 3);
        cx.timeout(1, |cx| cx.emit(&log, 4));
        cx.control(&silent, |cx| cx.emit(&log, 5));
        cx.group(|cx, _| cx.emit(&log, 6));
        cx.emit(&log, cx.compute(|| 7));
        cx.wait(&log).to_vec()
    });
    assert_eq!(log, Vec::from_iter(0..8));
}

#[test]
fn host_inputs_come_first() {
    let log = agreed(|runtime| {
        let log = Aggregate::collect();
        let emitted = log.clone();
        let mut machine = runtime.start(move |cx| cx.emit(&emitted, "process")).unwrap();
        machine.input(&log, "first input");
        machine.input(&log, "second input");
        machine.react().unwrap();
        machine.output(&log).unwrap().to_vec()
    });
    assert_eq!(log, ["first input", "second input", "process"]);
}

const TERMS: Range<i32> = 0..300;

/// Terms so far apart in size that the order of addition shows in the sum.
fn term(index: i32) -> f64 {
    f64::from(index * 37 % 101 - 50) / 7.0 * f64::from(1 << (index * 5 % 29))
}

fn plain_sum() -> u64 {
    let sum = TERMS.map(term).fold(0.0, |sum, term| sum + term);
    let reversed = TERMS.rev().map(term).fold(0.0, |sum, term| sum + term);
    assert_ne!(sum, reversed, "these terms would hide a wrong order");
    sum.to_bits()
}

#[test]
fn a_float_sum_over_a_wide_fork_has_the_bits_of_the_plain_loop() {
    let bits = direct(|cx| {
        let sum = Aggregate::sum();
        cx.parallel_each(TERMS, |cx, index| cx.emit(&sum, term(index)));
        cx.wait(&sum).to_bits()
    });
    assert_eq!(bits, plain_sum());
}

#[test]
fn a_float_sum_over_a_lopsided_tree_has_the_bits_of_the_plain_loop() {
    fn add(cx: &Cx, sum: &Aggregate<f64>, terms: Range<i32>) {
        if !terms.is_empty() {
            let pivot = terms.start + (terms.end - terms.start) / 3;
            cx.emit(sum, term(terms.start));
            cx.join(
                |cx| add(cx, sum, terms.start + 1..pivot + 1),
                |cx| add(cx, sum, pivot + 1..terms.end),
            );
        }
    }
    fn add_async(cx: AsyncCx, sum: Aggregate<f64>, terms: Range<i32>) -> impl Process<Output = ()> {
        async move {
            if !terms.is_empty() {
                let pivot = terms.start + (terms.end - terms.start) / 3;
                cx.emit(&sum, term(terms.start));
                let left = add_async(cx, sum.clone(), terms.start + 1..pivot + 1);
                cx.join(left, add_async(cx, sum, pivot + 1..terms.end)).await;
            }
        }
    }
    let in_direct = direct(|cx| {
        let sum = Aggregate::sum();
        add(cx, &sum, TERMS);
        cx.wait(&sum).to_bits()
    });
    let in_async = future(|cx| async move {
        let sum = Aggregate::sum();
        add_async(cx, sum.clone(), TERMS).await;
        cx.wait(&sum).await.to_bits()
    });
    assert_eq!([in_direct, in_async], [plain_sum(); 2]);
}
