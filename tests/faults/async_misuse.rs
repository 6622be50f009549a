//! Foreign futures, foreign executors, and operators polled together.

use crate::census::Census;
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{AsyncCx, Error, Misuse, Runtime, Signal};
use futures::executor::block_on;
use futures::{FutureExt, StreamExt};
use std::panic::catch_unwind;
use std::time::Duration;

#[test]
fn a_tokio_timer_is_a_foreign_future() {
    on_every_schedule(|runtime| {
        let tokio = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let timer = {
            let _entered = tokio.enter();
            tokio::time::sleep(Duration::from_secs(3600))
        };
        let outcome = runtime.run_async(|cx| async move {
            cx.pause().await;
            timer.await;
        });
        assert_eq!(expect::misuse(outcome, Misuse::ForeignFuture), line!() - 3);
        expect::usable(runtime);
    });
}

#[test]
fn a_channel_is_a_foreign_future_and_its_late_wake_up_is_harmless() {
    on_every_schedule(|runtime| {
        let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
        expect::misuse(runtime.run_async(|_| receiver.recv()), Misuse::ForeignFuture);
        let woken_in_another_run = runtime.run_async(|cx| async move {
            sender.send(7).unwrap();
            cx.pause().await;
        });
        assert_eq!((woken_in_another_run, receiver.try_recv()), (Ok(()), Ok(7)));
    });
}

#[test]
fn futures_that_never_wake_or_wake_at_once_are_foreign() {
    on_every_schedule(|runtime| {
        expect::misuse(runtime.run_async(|_| std::future::pending::<()>()), Misuse::ForeignFuture);
        expect::misuse(runtime.run_async(|_| tokio::task::yield_now()), Misuse::ForeignFuture);
    });
}

#[test]
fn a_pending_operator_does_not_excuse_a_foreign_future_beside_it() {
    on_every_schedule(|runtime| {
        let (_sender, receiver) = futures::channel::oneshot::channel::<()>();
        let outcome = runtime.run_async(|cx| futures::future::select(cx.pause().boxed(), receiver));
        expect::misuse(outcome, Misuse::ForeignFuture);
    });
}

#[test]
fn two_operators_in_join_are_a_misuse() {
    on_every_schedule(|runtime| {
        let census = &Census::default();
        let outcome = runtime.run_async(|cx| async move {
            let (left, right) = (census.token("left"), census.token("right"));
            let first = cx.timeout(3, async { left });
            let second = cx.timeout(3, async { right });
            futures::join!(first, second)
        });
        assert_eq!(expect::misuse(outcome, Misuse::TwoOperators), line!() - 3);
        census.assert_each_dropped_once(2);
        expect::usable(runtime);
    });
}

#[test]
fn two_operators_in_select_are_a_misuse() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let silent = Signal::<()>::new();
            futures::select! {
                _ = cx.wait(&silent).fuse() => (),
                () = cx.pause_for(3).fuse() => (),
            }
        });
        expect::misuse(outcome, Misuse::TwoOperators);
        expect::usable(runtime);
    });
}

#[test]
fn operators_in_a_set_of_futures_are_a_misuse() {
    on_every_schedule(|runtime| {
        for operators in [1, 2, 100] {
            let error = expect::error(runtime.run_async(|cx| {
                let pauses = (0..operators).map(|_| cx.pause());
                futures::stream::FuturesUnordered::from_iter(pauses).count()
            }));
            assert!(matches!(error, Error::Misuse { instant: 0, .. }), "{error}");
        }
    });
}

#[test]
fn combinators_that_poll_one_operator_at_a_time_work() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            futures::join!(cx.pause_for(2), async {});
            futures::stream::iter(1..4).for_each(|instants| cx.pause_for(instants)).await;
            cx.instant()
        });
        assert_eq!(outcome, Ok(8));
    });
}

#[test]
fn block_on_inside_a_process_is_a_misuse_in_both_styles() {
    on_every_schedule(|runtime| {
        let future = runtime.run_async(|cx| async move { block_on(cx.pause()) });
        assert_eq!(expect::misuse(future, Misuse::ForeignExecutor), line!() - 1);
        let cx = escaped_context(runtime);
        let direct = runtime.run(|_| block_on(cx.pause()));
        assert_eq!(expect::misuse(direct, Misuse::ForeignExecutor), line!() - 1);
        expect::usable(runtime);
    });
}

#[test]
fn a_tokio_runtime_inside_a_process_cannot_drive_an_operator() {
    on_every_schedule(|runtime| {
        let tokio = &tokio::runtime::Builder::new_current_thread().build().unwrap();
        let outcome = runtime.run_async(|cx| async move { tokio.block_on(cx.pause()) });
        expect::misuse(outcome, Misuse::ForeignExecutor);
    });
}

fn escaped_context(runtime: &Runtime) -> AsyncCx {
    runtime.run_async(|cx| async move { cx }).unwrap()
}

#[test]
fn an_operator_outside_a_process_panics_with_its_line() {
    on_every_schedule(|runtime| {
        let cx = escaped_context(runtime);
        let operators: [fn(AsyncCx); 3] =
            [|cx| cx.emit(&Signal::new(), ()), |cx| _ = cx.instant(), |cx| block_on(cx.pause())];
        for operator in operators {
            let panic = catch_unwind(|| operator(cx)).unwrap_err();
            let message = panic.downcast_ref::<String>().unwrap();
            assert!(
                message.contains("outside a process") && message.contains(file!()),
                "{message}"
            );
        }
    });
}

#[test]
fn an_operator_in_a_computation_or_a_fold_is_outside_a_process() {
    on_every_schedule(|runtime| {
        let computing = runtime.run_async(|cx| cx.compute(move || _ = cx.instant()));
        let folding = runtime.run_async(|cx| async move {
            cx.emit(&downbeat::Aggregate::new(0, move |_, ()| cx.instant()), ());
        });
        for error in [computing, folding].map(expect::error) {
            assert!(error.to_string().contains("outside a process"), "{error}");
        }
    });
}
