//! Folds, memory signals and reductions.

use crate::harness::{agreed, direct, future};
use downbeat::{Aggregate, Cx};
use std::sync::Arc;

/// Emits each value from a branch of its own, and waits for the fold.
fn folded<E: Send, A: Send + Sync + Clone>(
    cx: &Cx,
    signal: &Aggregate<E, A>,
    values: impl IntoIterator<Item = E>,
) -> A {
    cx.parallel_each(values, |cx, value| cx.emit(signal, value));
    A::clone(&cx.wait(signal))
}

#[test]
fn a_fold_starts_from_the_initial_value_in_every_instant() {
    let products = direct(|cx| {
        let product = Aggregate::new(10, |product, factor: i32| product * factor);
        [folded(cx, &product, [2, 3]), folded(cx, &product, [7])]
    });
    assert_eq!(products, [60, 70]);
}

#[test]
fn an_aggregate_that_nobody_emits_is_absent() {
    assert!(!direct(|cx| cx.present(&Aggregate::<i32>::sum())));
}

#[test]
fn a_waiter_gets_the_emissions_that_follow_its_wait() {
    let total = direct(|cx| {
        let total = Aggregate::sum();
        cx.emit(&total, 1);
        cx.join(|cx| *cx.wait(&total), |cx| cx.when(&total, |cx| cx.emit(&total, 10))).0
    });
    assert_eq!(total, 11);
}

#[test]
fn a_memory_signal_folds_on_from_its_last_value() {
    let words = direct(|cx| {
        let word = Aggregate::memory(">".to_owned(), |word, letter| format!("{word}{letter}"));
        let first = folded(cx, &word, ['a', 'b']);
        cx.pause_for(5);
        [first, folded(cx, &word, ['c'])]
    });
    assert_eq!(words, [">ab", ">abc"]);
}

#[test]
fn a_memory_signal_is_present_only_when_emitted() {
    let later = direct(|cx| {
        let balance = Aggregate::memory(100, |balance, paid: i32| balance - paid);
        let before = cx.last(&balance);
        folded(cx, &balance, [30]);
        (before, cx.present(&balance), cx.last(&balance).map(|last| *last))
    });
    assert_eq!(later, (None, false, Some(70)));
}

#[test]
fn reductions_give_what_the_plain_loop_gives() {
    fn values() -> impl Iterator<Item = i64> {
        (0..200).map(|index| index * 7919 % 1009 - 500)
    }
    let reduced = direct(|cx| {
        let xor = Aggregate::reduce(|a, b| a ^ b);
        [Aggregate::wrapping_sum(), Aggregate::min(), Aggregate::max(), xor]
            .map(|reduction| Some(folded(cx, &reduction, values())))
    });
    let xor = values().reduce(|a, b| a ^ b);
    assert_eq!(reduced, [Some(values().sum()), values().min(), values().max(), xor]);
}

#[test]
fn a_reduction_starts_afresh_in_every_instant() {
    let least = direct(|cx| {
        let least = Aggregate::min();
        [folded(cx, &least, 1..40), folded(cx, &least, [99])]
    });
    assert_eq!(least, [1, 99]);
}

#[test]
fn a_wrapping_sum_wraps_on_every_schedule() {
    let sum = future(|cx| async move {
        let sum = Aggregate::wrapping_sum();
        let emitters = cx.parallel_each(0..100, |_| {
            let sum = sum.clone();
            async move { cx.emit(&sum, 200_u8) }
        });
        emitters.await;
        *cx.wait(&sum).await
    });
    assert_eq!(sum, (200 * 100 % 256) as u8);
}

#[test]
fn a_reduction_holds_at_most_one_value_a_worker() {
    let within_bound = agreed(|runtime| {
        let (token, any) = (Arc::new(()), Aggregate::reduce(|kept, _| kept));
        let held = runtime.run(|cx| {
            cx.parallel_each(0..200, |cx, _| cx.emit(&any, Arc::clone(&token)));
            Arc::strong_count(&token) - 1
        });
        (1..=runtime.threads()).contains(&held.unwrap())
    });
    assert!(within_bound);
}
