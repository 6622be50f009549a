//! Forks that stop on an error, and races. The random programs check them further.

use crate::harness::{agreed, direct, future, with_pulses};
use downbeat::{Aggregate, AsyncCx, Cx, Error, Signal};
use rand::Rng;
use std::sync::Arc;

fn after<T>(cx: &Cx, instants: u64, value: T) -> T {
    cx.pause_for(instants);
    value
}

async fn after_async<T>(cx: AsyncCx, instants: u64, value: T) -> T {
    cx.pause_for(instants).await;
    value
}

#[test]
fn without_an_error_they_are_the_plain_forks_streams_included() {
    let plain = direct(|cx| {
        let draw = |cx: &Cx| after(cx, 2, cx.rng().next_u64());
        (cx.join(draw, draw), cx.parallel_each(0..3, |cx, _| draw(cx)), cx.instant())
    });
    let tried = direct(|cx| {
        let draw = |cx: &Cx| after(cx, 2, Ok::<_, ()>(cx.rng().next_u64()));
        let pair = cx.try_join(draw, draw).unwrap();
        (pair, cx.try_parallel_each(0..3, |cx, _| draw(cx)).unwrap(), cx.instant())
    });
    let awaited = future(|cx| async move {
        let draw = || async move { after_async(cx, 2, Ok::<_, ()>(cx.rng().next_u64())).await };
        let pair = cx.try_join(draw(), draw()).await.unwrap();
        (pair, cx.try_parallel_each(0..3, |_| draw()).await.unwrap(), cx.instant())
    });
    assert_eq!([&tried, &awaited], [&plain; 2]);
}

#[test]
fn siblings_finish_the_instant_of_the_error_and_no_more() {
    let found = direct(|cx| {
        let laps = Aggregate::memory(0, |laps, ()| laps + 1);
        let runner = |cx: &Cx| -> Result<(), _> {
            loop {
                cx.emit(&laps, ());
                cx.pause();
            }
        };
        let outcome = cx.try_join(runner, |cx| after(cx, 3, Err::<(), _>("flat tyre")));
        let resumed = cx.instant();
        cx.pause_for(5);
        (outcome, resumed, *cx.last(&laps).unwrap())
    });
    assert_eq!(found, (Err("flat tyre"), 4, 4));
}

#[test]
fn an_error_is_not_lost_behind_siblings_that_wait() {
    let found = future(|cx| {
        let never = Signal::<u8>::new();
        let items = [0, 1, 2];
        // The future borrows nothing from the items or the closure.
        cx.try_parallel_each(&items, |&index| {
            let never = never.clone();
            async move { if index == 1 { Err(index) } else { Ok(*cx.wait(&never).await) } }
        })
    });
    assert_eq!(found, Err(1));
}

#[test]
fn the_first_error_in_program_order_wins_even_if_it_came_last() {
    let found = direct(|cx| {
        let go = Signal::new();
        let outcome = cx.try_parallel_each(0..200, |cx, index| {
            match index {
                0..7 => return Ok(()),
                199 => cx.emit(&go, ()),
                _ => _ = cx.wait_immediate(&go),
            }
            Err(index)
        });
        (outcome, cx.instant())
    });
    assert_eq!(found, (Err(7), 0));
}

#[test]
fn a_race_goes_to_the_earlier_and_a_tie_to_the_first() {
    for (a, b, expected) in [(2, 5, ('a', 3)), (5, 2, ('b', 3)), (2, 2, ('a', 2))] {
        let found = agreed(move |runtime| {
            let plain = runtime
                .run(|cx| (cx.race(|cx| after(cx, a, 'a'), |cx| after(cx, b, 'b')), cx.instant()));
            let awaited = runtime.run_async(|cx| async move {
                (cx.race(after_async(cx, a, 'a'), after_async(cx, b, 'b')).await, cx.instant())
            });
            [plain.unwrap(), awaited.unwrap()]
        });
        assert_eq!(found, [expected; 2]);
    }
}

#[test]
fn under_a_guard_the_caller_takes_the_error_when_the_guard_allows() {
    let found = direct(|cx| {
        with_pulses(cx, &[0, 6], |cx, go| {
            cx.when(go, |cx| (cx.race(|cx| cx.halt(), |_| 1), cx.instant()))
        })
    });
    assert_eq!(found, (1, 6));
}

#[test]
fn an_error_may_borrow() {
    let found = direct(|cx| {
        let mut names = ["ann", "", "cy"].map(String::from);
        let check = |cx: &Cx, name: &str| after(cx, name.len() as u64, name.is_empty());
        let blank =
            cx.try_parallel_each(
                &mut names,
                |cx, name| if check(cx, name) { Err(name) } else { Ok(()) },
            );
        blank.unwrap_err().push_str("bo");
        names
    });
    assert_eq!(found, ["ann", "bo", "cy"]);
}

#[test]
fn later_errors_values_and_losers_are_dropped_before_the_caller_goes_on() {
    let left = direct(|cx| {
        let token = Arc::new(());
        let outcome = cx.try_parallel_each(0..30, |cx, index| {
            let held = token.clone();
            after(cx, [1, 1, 9][index % 3], if index % 3 == 0 { Ok(held) } else { Err(held) })
        });
        let with_the_error = Arc::strong_count(&token);
        drop(outcome);
        // The error is never taken: the caller dies in the same closure.
        cx.timeout(1, |cx| cx.race(|_| token.clone(), |cx| cx.halt()));
        (with_the_error, Arc::strong_count(&token))
    });
    let left_async = future(|cx| async move {
        let token = Arc::new(());
        let branch = |index: usize| {
            let result = if index % 3 == 0 { Ok(token.clone()) } else { Err(token.clone()) };
            after_async(cx, [1, 1, 9][index % 3], result)
        };
        let outcome = cx.try_parallel_each(0..30, branch).await;
        let with_the_error = Arc::strong_count(&token);
        drop(outcome);
        cx.timeout(1, cx.race(branch(1), branch(2))).await;
        cx.timeout(2, cx.race(branch(1), branch(2))).await;
        (with_the_error, Arc::strong_count(&token))
    });
    assert_eq!([left, left_async], [(2, 1); 2]);
}

#[test]
fn a_panic_beside_an_error_fails_the_instant_and_names_the_fork() {
    let errors = agreed(|runtime| {
        [
            runtime.run(|cx| cx.race(|_| (), |_| panic!("broken"))),
            runtime.run(|cx| _ = cx.try_parallel_each([1, 0], |_, n| Err::<(), _>(1 / n))),
            runtime.run_async(|cx| cx.race(async {}, async { panic!("broken") })),
        ]
    });
    for error in errors {
        assert!(
            matches!(error, Err(Error::Panic { line, .. }) if line.file() == file!()),
            "{error:?}"
        );
    }
}
