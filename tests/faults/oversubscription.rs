//! Far more threads than cores.

use crate::expect;
use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, Runtime, Signal};
use rand::RngExt;

const CROWDS: [Schedule; 2] =
    [Schedule { threads: 64, shuffle: None }, Schedule { threads: 64, shuffle: Some(1) }];

/// Agents of both styles that feed a float sum back into themselves until they are preempted.
fn history(runtime: &Runtime) -> Vec<u64> {
    let (total, stop) = (&Aggregate::<f64>::sum(), &Signal::new());
    let direct = |cx: &downbeat::Cx, _| {
        let mut level = cx.rng().random::<f64>();
        loop {
            cx.emit(total, level);
            let sum = *cx.wait(total);
            level = cx.compute(|| (level + sum).sin());
        }
    };
    let future = |cx: downbeat::AsyncCx, _| async move {
        loop {
            cx.emit(total, cx.rng().random());
            cx.timeout(2, cx.pause_for(cx.rng().random_range(1..4))).await;
        }
    };
    let outcome = runtime.run(|cx| {
        let agents = |cx: &downbeat::Cx| {
            cx.join(
                |cx| cx.parallel_each(0..100, direct),
                |cx| cx.parallel_each_async(0..300, future),
            )
        };
        cx.join(
            |cx| assert!(cx.watch(stop, agents).is_none()),
            |cx| {
                let history = Vec::from_iter((0..40).map(|_| cx.wait(total).to_bits()));
                cx.emit(stop, ());
                history
            },
        )
    });
    outcome.unwrap().1
}

#[test]
fn sixty_four_threads_give_the_results_of_one() {
    within_deadline(|| {
        let expected = history(&Runtime::builder().threads(1).build().unwrap());
        for schedule in CROWDS {
            assert_eq!(history(&schedule.builder().build().unwrap()), expected, "{schedule:?}");
        }
    });
}

#[test]
fn sixty_four_threads_get_through_many_tiny_instants() {
    within_deadline(|| {
        for schedule in CROWDS {
            let outcome = schedule.builder().build().unwrap().run_async(|cx| async move {
                for _ in 0..500 {
                    cx.join(cx.pause(), cx.pause()).await;
                }
                cx.instant()
            });
            assert_eq!(outcome, Ok(500), "{schedule:?}");
        }
    });
}

#[test]
fn sixty_four_threads_agree_on_the_first_panic() {
    within_deadline(|| {
        for schedule in CROWDS {
            let runtime = schedule.builder().build().unwrap();
            let outcome = runtime.run(|cx| {
                cx.parallel_each(0..640, |cx, index| {
                    cx.pause();
                    assert!(index % 64 != 63, "branch {index}");
                })
            });
            expect::panic(outcome, 1, "branch 63");
            expect::usable(&runtime);
        }
    });
}
