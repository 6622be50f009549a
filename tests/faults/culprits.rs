//! An error says which process or agent caused it.

use crate::expect;
use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Aggregate, Cx, Error, Runtime, Signal, Space};

#[track_caller]
fn assert_blames<T>(outcome: Result<T, Error>, path: &[u64], words: &str) {
    let error = expect::error(outcome);
    assert_eq!(error.branch(), path, "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn an_agent_that_panics_or_emits_nan_is_named_by_its_index() {
    on_every_schedule(|runtime| {
        let mut agents = Vec::from_iter(0..2000);
        let outcome =
            runtime.run(|cx| cx.for_each(&mut agents, |_, me| assert_ne!(*me % 1235, 1234)));
        assert_blames(outcome, &[1234], "instant 0: in branch 1234: panic");

        let pond = Space::wrapped([9.0; 2], 1.0).unwrap();
        let outcome = runtime.run(|cx| {
            cx.retain_each(&mut agents, |cx, me| {
                cx.emit(&pond, ([if *me == 777 { f64::NAN } else { 1.0 }; 2], ()));
                (true, None)
            });
        });
        assert_blames(outcome, &[777], "in branch 777: at ");
    });
}

#[test]
fn a_path_has_an_index_for_each_fork_and_none_for_a_body() {
    on_every_schedule(|runtime| {
        let direct = runtime.run(|cx| {
            let fork =
                |cx: &Cx| cx.parallel_each(0..5, |cx, i| cx.timeout(3, |_| assert_ne!(i, 3)));
            cx.join(|cx| cx.pause(), |cx| cx.watch(&Signal::<()>::new(), fork));
        });
        assert_blames(direct, &[1, 3], "in branch 3 of branch 1: ");
        let in_async = runtime.run_async(|cx| {
            let fork =
                cx.parallel_each(0..5, move |i| cx.timeout(3, async move { assert_ne!(i, 3) }));
            cx.join(cx.pause(), fork)
        });
        assert_blames(in_async, &[1, 3], "in branch 3 of branch 1: ");
    });
}

#[test]
fn members_count_from_one_in_the_order_in_which_they_joined() {
    on_every_schedule(|runtime| {
        let fail_in = |culprit: u64, after_a_fork: bool| {
            let act = move |cx: &Cx, me| {
                cx.parallel_each(0..u8::from(after_a_fork), |_, _| ());
                assert_ne!(me, culprit);
            };
            runtime.run(|cx| {
                cx.group(|cx, group| {
                    for me in 1..=4 {
                        cx.spawn(group, move |cx, _| act(cx, me));
                        cx.pause_for(me % 2);
                    }
                    act(cx, 0);
                })
            })
        };
        for (culprit, after_a_fork) in [(0, false), (1, false), (3, false), (4, true)] {
            assert_blames(fail_in(culprit, after_a_fork), &[culprit], "panic");
        }
    });
}

#[test]
fn a_fold_names_the_emitter_that_it_had_reached() {
    on_every_schedule(|runtime| {
        let left = Aggregate::new(100_u8, |left, ()| left.checked_sub(1).expect("none left"));
        let outcome = runtime.run(|cx| cx.for_each(&mut [(); 300], |cx, ()| cx.emit(&left, ())));
        assert_blames(outcome, &[100], "none left");
    });
}

#[test]
fn a_loop_and_a_misuse_are_named_too_and_a_deep_path_is_shown_short() {
    fn nest(cx: &Cx, depth: u32) {
        if depth == 0 {
            loop {
                cx.instant();
            }
        }
        cx.join(|cx| nest(cx, depth - 1), |_| ());
    }
    within_deadline(|| {
        let runtime = Runtime::builder().operator_limit(50).build().unwrap();
        assert_blames(runtime.run(|cx| nest(cx, 20)), &[0; 20], "0, under 12 more: instantaneous");
        let outcome = runtime.run_async(|cx| cx.join(async {}, std::future::pending::<()>()));
        assert_blames(outcome, &[1], "foreign future");
    });
}
