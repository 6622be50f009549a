//! Operators that are polled once, and then dropped, forgotten or moved.

use crate::census::{Census, OnDrop};
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{AsyncCx, Error, Misuse, Runtime, Signal};
use futures::future::BoxFuture;
use futures::{FutureExt, pending, poll};
use std::mem::forget;
use std::task::Poll;

type Operator = BoxFuture<'static, ()>;

/// The operators that suspend. None answers at once, and all do once `bell` keeps
/// ringing. Each body owns a token.
fn operators(cx: AsyncCx, bell: &Signal, census: &Census) -> Vec<Operator> {
    let body = || {
        let token = census.token("body");
        async move {
            cx.pause().await;
            token
        }
    };
    let (first, second, third) = (bell.clone(), bell.clone(), bell.clone());
    vec![
        async move { _ = cx.wait(&first).await }.boxed(),
        async move { _ = cx.wait_immediate(&second).await }.boxed(),
        async move { _ = cx.present(&third).await }.boxed(),
        cx.wait_any(&[bell, bell]).map(drop).boxed(),
        cx.pause().boxed(),
        cx.pause_for(3).boxed(),
        cx.compute(|| ()).boxed(),
        cx.compute_over(3, || ()).boxed(),
        cx.join(body(), async {}).map(drop).boxed(),
        cx.parallel_each(0..1, |_| body()).map(drop).boxed(),
        cx.group(|_| body()).map(drop).boxed(),
        cx.when(bell, body()).map(drop).boxed(),
        cx.watch(bell, body()).map(drop).boxed(),
        cx.timeout(3, body()).map(drop).boxed(),
    ]
}

const BODIES: usize = 6;

async fn half_poll(mut operator: Operator) -> Operator {
    assert!(poll!(&mut operator).is_pending());
    operator
}

/// Rings the bell in so many instants, from the next on.
async fn ring(cx: AsyncCx, bell: Signal, instants: u64) {
    for _ in 0..instants {
        cx.pause().await;
        cx.emit(&bell, ());
    }
}

#[test]
fn a_dropped_operator_never_wakes_its_process() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| {
            let bell = Signal::new();
            let branches = cx.parallel_each(operators(cx, &bell, census), |operator| async move {
                drop(half_poll(operator).await);
                cx.pause_for(10).await;
                cx.instant()
            });
            cx.join(branches, ring(cx, bell, 20))
        });
        assert_eq!(outcome.unwrap().0, [10; 14]);
        census.assert_each_dropped_once(BODIES);
    });
}

#[test]
fn an_operator_forgotten_by_a_process_that_ends_wakes_nothing() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| async move {
            let bell = Signal::new();
            cx.parallel_each(operators(cx, &bell, census), |op| half_poll(op).map(forget)).await;
            ring(cx, bell, 10).await;
            cx.instant()
        });
        assert_eq!(outcome, Ok(10));
        census.assert_each_dropped_once(BODIES);
    });
}

#[test]
fn a_forgotten_operator_still_counts_as_pending() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| {
            cx.parallel_each(operators(cx, &Signal::new(), census), |operator| async move {
                forget(half_poll(operator).await);
                cx.pause().await;
            })
        });
        expect::misuse(outcome, Misuse::TwoOperators);
        census.assert_each_dropped_once(BODIES);
        expect::usable(runtime);
    });
}

#[test]
fn an_answer_that_is_never_taken_is_dropped() {
    on_every_schedule(|runtime| {
        for abandon in [drop::<Operator>, forget] {
            let census = &Census::default();
            let outcome = runtime.run_async(|cx| {
                let bell = Signal::new();
                let branches =
                    cx.parallel_each(operators(cx, &bell, census), |operator| async move {
                        let operator = half_poll(operator).await;
                        pending!();
                        abandon(operator);
                        cx.pause_for(10 - cx.instant()).await;
                        cx.instant()
                    });
                cx.join(branches, ring(cx, bell, 20))
            });
            assert_eq!(outcome.unwrap().0, [10; 14]);
            census.assert_each_dropped_once(BODIES);
        }
    });
}

#[test]
fn a_forgotten_wait_may_outlive_its_signal() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| {
            cx.timeout(3, async move {
                let signal = Signal::<String>::new();
                let mut wait = Box::pin(cx.wait(&signal));
                assert!(poll!(&mut wait).is_pending());
                forget(wait);
                drop(signal);
                pending!();
            })
        });
        assert_eq!(outcome, Ok(None));
    });
}

#[test]
fn an_operator_moved_to_another_process_is_a_misuse() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| async move {
            let begun = cx.parallel_each(operators(cx, &Signal::new(), census), half_poll).await;
            cx.parallel_each(begun, |operator| operator).await
        });
        let error = expect::error(outcome);
        assert!(matches!(error, Error::Misuse { instant: 0, .. }), "{error}");
        census.assert_each_dropped_once(BODIES);
        expect::usable(runtime);
    });
}

#[test]
fn an_operator_moved_to_another_run_is_a_misuse_and_can_be_dropped_anywhere() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let begun = runtime
            .run_async(|cx| cx.parallel_each(operators(cx, &Signal::new(), census), half_poll));
        for mut operator in begun.unwrap() {
            let error = expect::error(runtime.run_async(|_| &mut operator));
            assert!(matches!(error, Error::Misuse { instant: 0, .. }), "{error}");
        }
        census.assert_each_dropped_once(BODIES);
    });
}

#[test]
fn an_operator_polled_after_its_answer_panics() {
    on_every_schedule(|runtime| {
        let error = expect::error(runtime.run_async(|cx| async move {
            let mut join = cx.join(async { String::from("once") }, cx.pause()).boxed();
            (&mut join).await;
            join.await
        }));
        assert!(error.to_string().contains("polled after its end"), "{error}");
    });
}

#[test]
fn the_destructor_of_an_answer_that_is_never_taken_cannot_begin_a_second_wait() {
    on_every_schedule(|runtime| {
        let error = expect::error(runtime.run_async(|cx| async move {
            let result = OnDrop(move || {
                let mut pause = cx.pause_for(5).boxed();
                _ = (&mut pause).now_or_never();
                forget(pause);
            });
            forget(half_poll(cx.join(async { result }, async {}).map(drop).boxed()).await);
            pending!();
            cx.pause().await;
        }));
        let is_named = matches!(error, Error::Misuse { .. })
            || error.to_string().contains("outside a process");
        assert!(is_named, "{error}");
        expect::usable(runtime);
    });
}

#[test]
fn an_operator_left_pending_is_stale_even_after_one_that_answered_at_once() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let (mut left_pending, mut polled) = (std::pin::pin!(cx.pause()), false);
            std::future::poll_fn(|context| match std::mem::replace(&mut polled, true) {
                false => left_pending.as_mut().poll(context),
                true => std::task::Poll::Ready(()),
            })
            .await;
            cx.pause_for(0).await;
            left_pending.await;
        });
        expect::misuse(outcome, downbeat::Misuse::TwoOperators);
    });
}

/// What `look` makes of a signal that is emitted before it in program order, and of one after it.
fn beside_an_emitter<T: Send + 'static>(
    runtime: &Runtime,
    look: fn(AsyncCx, Signal) -> BoxFuture<'static, T>,
) -> [Result<T, Error>; 2] {
    [0, 1].map(|emitter| {
        runtime.run_async(|cx| async move {
            let bell = Signal::new();
            let branches = cx.parallel_each(0..2, |index| {
                let bell = bell.clone();
                async move {
                    if index == emitter {
                        cx.emit(&bell, ());
                        return None;
                    }
                    Some(look(cx, bell).await)
                }
            });
            branches.await.into_iter().flatten().next().unwrap()
        })
    })
}

#[test]
fn no_poll_answers_for_a_signal_before_its_process_has_suspended() {
    on_every_schedule(|runtime| {
        let seen = beside_an_emitter(runtime, |cx, bell| {
            async move {
                let selected = futures::select_biased! {
                    _ = cx.present(&bell).fuse() => true,
                    default => false,
                };
                (selected, cx.wait_immediate(&bell).now_or_never().is_some())
            }
            .boxed()
        });
        assert_eq!(seen, [Ok((false, false)), Ok((false, false))]);
    });
}

#[test]
fn the_poll_after_the_suspension_answers_in_the_same_instant() {
    on_every_schedule(|runtime| {
        let seen = beside_an_emitter(runtime, |cx, bell| {
            async move {
                let mut present = std::pin::pin!(cx.present(&bell));
                let before = [poll!(&mut present), poll!(&mut present)];
                pending!();
                (before, poll!(&mut present), cx.instant())
            }
            .boxed()
        });
        let expected = Ok(([Poll::Pending; 2], Poll::Ready(true), 0));
        assert_eq!(seen, [expected.clone(), expected]);
    });
}

#[test]
fn a_wait_for_a_present_signal_counts_as_pending_in_join() {
    on_every_schedule(|runtime| {
        let outcomes = beside_an_emitter(runtime, |cx, bell| {
            async move { _ = futures::join!(cx.wait_immediate(&bell), cx.pause()) }.boxed()
        });
        for outcome in outcomes {
            expect::misuse(outcome, Misuse::TwoOperators);
        }
    });
}
