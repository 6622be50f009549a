//! Forks and joins.

use crate::harness::{direct, future, steps, steps_async};
use downbeat::Signal;

#[test]
fn branches_start_now_and_the_parent_goes_on_as_the_last_ends() {
    let in_direct = direct(|cx| {
        cx.pause();
        (cx.join(|cx| steps(cx, 3), |cx| steps(cx, 1)), cx.instant())
    });
    let in_async = future(|cx| async move {
        cx.pause().await;
        (cx.join(steps_async(cx, 3), steps_async(cx, 1)).await, cx.instant())
    });
    assert_eq!(in_direct, ((vec![1, 2, 3], vec![1]), 3));
    assert_eq!(in_async, in_direct);
}

#[test]
fn results_are_in_the_order_of_the_items_whichever_ends_first() {
    let in_direct = direct(|cx| cx.parallel_each([3, 1, 2], steps));
    let in_async = future(|cx| cx.parallel_each([3, 1, 2], |count| steps_async(cx, count)));
    assert_eq!(in_direct, [vec![0, 1, 2], vec![0], vec![0, 1]]);
    assert_eq!(in_async, in_direct);
}

#[test]
fn a_fork_of_no_branches_goes_on_at_once() {
    let in_direct = direct(|cx| (cx.parallel_each([], steps).len(), cx.instant()));
    let in_async =
        future(
            |cx| async move { (cx.parallel_each(0..0, |_| cx.pause()).await.len(), cx.instant()) },
        );
    assert_eq!([in_direct, in_async], [(0, 0); 2]);
}

#[test]
fn branches_may_return_different_types() {
    let in_direct = direct(|cx| {
        (cx.join3(|_| 1, |_| "two", |_| 3.0), cx.join4(|_| 'a', |_| 2, |cx| cx.pause(), |_| true))
    });
    let in_async = future(|cx| async move {
        let three = cx.join3(async { 1 }, async { "two" }, async { 3.0 }).await;
        (three, cx.join4(async { 'a' }, async { 2 }, cx.pause(), async { true }).await)
    });
    assert_eq!([in_direct, in_async], [((1, "two", 3.0), ('a', 2, (), true)); 2]);
}

#[test]
fn branches_hold_a_dialogue_within_one_instant() {
    let outcome = direct(|cx| {
        let (question, answer) = (Signal::new(), Signal::new());
        let (heard, ()) = cx.join(
            |cx| {
                cx.emit(&question, 20);
                *cx.wait_immediate(&answer)
            },
            |cx| cx.emit(&answer, *cx.wait_immediate(&question) + 1),
        );
        (heard, cx.instant())
    });
    assert_eq!(outcome, (21, 0));
}

#[test]
fn an_async_operator_starts_when_awaited_and_not_when_made() {
    let instants = future(|cx| async move {
        let fork = cx.join(steps_async(cx, 1), steps_async(cx, 2));
        cx.pause_for(4).await;
        fork.await
    });
    assert_eq!(instants, (vec![4], vec![4, 5]));
}
