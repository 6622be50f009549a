//! Computations that finish while their process parks, or their instant closes.

use super::probe::{CountsDrop, Probe};
use super::program::{always_gives, runtime, witness_helper};
use crate::Signal;
use crate::explore::{bounded, exhaustively};

#[test]
fn a_finishing_compute_holds_its_instant_open() {
    exhaustively(|| {
        let outcome =
            runtime(1).run_async(|cx| async move { (cx.compute(|| 7).await, cx.instant()) });
        assert_eq!(outcome.unwrap(), (7, 0));
    });
}

#[test]
fn a_compute_comes_back_to_a_helper() {
    always_gives(2, (7, 0), |cx| async move {
        let computing = async move {
            witness_helper("the helper starts the computation");
            (cx.compute(|| 7).await, cx.instant())
        };
        cx.join(async {}, computing).await.1
    });
}

#[test]
fn a_job_that_comes_as_the_last_runner_retires_is_run() {
    bounded(3, || {
        let runtime = runtime(1);
        let outcome = runtime.run_async(|cx| cx.join(cx.compute(|| 7), cx.compute(|| 8)));
        assert_eq!(outcome.unwrap(), (7, 8));
    });
}

#[test]
fn compute_over_returns_in_its_instant_whenever_it_finishes() {
    exhaustively(|| {
        let outcome = runtime(1)
            .run_async(|cx| async move { (cx.compute_over(2, || 7).await, cx.instant()) });
        assert_eq!(outcome.unwrap(), (7, 2));
    });
}

#[test]
fn a_run_outlasts_the_compute_of_a_preempted_process() {
    exhaustively(|| {
        let (runtime, drops) = (runtime(1), Probe::default());
        let counted = CountsDrop(drops.clone());
        let outcome = runtime.run_async(|cx| async move {
            let stop = Signal::new();
            cx.emit(&stop, ());
            cx.watch(&stop, cx.compute_over(5, move || drop(counted))).await
        });
        assert_eq!((outcome.unwrap(), drops.get()), (None, 1));
    });
}
