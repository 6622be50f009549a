//! User code that is no process never runs as the process that happens to be at hand.

use crate::census::{Census, OnDrop};
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{Aggregate, AsyncCx, Error, Keyed, Runtime, Signal};
use futures::{FutureExt, pending, poll};
use rand::Rng;
use std::hash::{Hash, Hasher};
use std::mem::forget;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;

#[track_caller]
fn expect_outside<T>(outcome: Result<T, Error>, in_instant: u64) -> u32 {
    match expect::error(outcome) {
        Error::Panic { instant, message, line, .. } if message.contains("outside a process") => {
            assert_eq!(instant, in_instant);
            line.line()
        }
        other => panic!("expected an operator outside a process, found: {other}"),
    }
}

/// Three branches let go of `held` in one instant, and catch whatever that raises.
async fn drop_in_a_race<T: Clone + Send + 'static>(cx: AsyncCx, held: T) {
    let fork = cx.parallel_each(0..3, |_| {
        let held = held.clone();
        async move { assert!(catch_unwind(AssertUnwindSafe(|| drop(held))).is_ok(), "caught") }
    });
    drop(held);
    fork.await;
}

#[test]
fn a_keyed_factory_has_no_random_stream() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| {
            let cells =
                Keyed::new(move |_| Aggregate::memory(cx.rng().next_u32(), u32::wrapping_add));
            cx.parallel_each(0..4, move |_| {
                let cells = cells.clone();
                async move { cx.emit(&cells.get(0), 1) }
            })
        });
        expect_outside(outcome, 0);
    });
}

#[test]
fn a_keys_methods_are_outside_a_process() {
    #[derive(Clone)]
    struct Key(AsyncCx);

    impl Hash for Key {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            self.0.instant().hash(hasher);
        }
    }

    impl PartialEq for Key {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }

    impl Eq for Key {}

    on_every_schedule(|runtime| {
        let cells = &Keyed::new(|_| Signal::new());
        expect_outside(runtime.run_async(|cx| async move { cx.emit(&cells.get(Key(cx)), ()) }), 0);
    });
}

#[test]
fn a_values_destructor_is_outside_a_process_whoever_lets_go_last() {
    on_every_schedule(|runtime| {
        let start = line!() + 1;
        let outcome = runtime.run_async(|cx| async move {
            let event = Signal::new();
            cx.emit(&event, OnDrop(move || cx.emit(&Signal::new(), ())));
            let value = cx.wait(&event).await;
            drop(event);
            cx.pause().await;
            drop_in_a_race(cx, value).await;
        });
        assert_eq!(expect_outside(outcome, 2), start);
        expect::usable(runtime);
    });
}

#[test]
fn what_a_fold_has_captured_is_dropped_outside_a_process() {
    let makers: [fn(AsyncCx) -> Aggregate<u8>; 2] = [
        |cx| {
            let captured = OnDrop(move || _ = cx.instant());
            Aggregate::new(0, move |_, value| (&captured, value).1)
        },
        |cx| {
            let captured = OnDrop(move || _ = cx.instant());
            Aggregate::reduce(move |_, value| (&captured, value).1)
        },
    ];
    on_every_schedule(move |runtime| {
        for make in makers {
            expect_outside(runtime.run_async(|cx| drop_in_a_race(cx, make(cx))), 0);
        }
    });
}

#[test]
fn a_values_destructor_that_panics_yields_to_a_fold_that_does() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let outcome = runtime.run(|cx| {
            let event = Signal::new();
            cx.emit(&event, census.bomb("destructor"));
            cx.pause();
            drop(event);
            cx.emit(&Aggregate::new((), |(), ()| panic!("fold")), ());
        });
        expect::panic(outcome, 1, "fold");
        census.assert_each_dropped_once(1);
    });
}

#[test]
fn the_loser_of_a_second_emission_goes_on_whatever_its_values_destructor_does() {
    on_every_schedule(|runtime| {
        let (census, event) = (Census::default(), Signal::new());
        let outcome = runtime.run(|cx| {
            cx.parallel_each(0..2, |cx, index| {
                cx.emit(&event, census.bomb(index));
                census.token("went on");
            })
        });
        assert!(matches!(outcome, Err(Error::SecondEmission { .. })), "{outcome:?}");
        assert_eq!(census.dropped().iter().filter(|label| *label == "went on").count(), 2);
        forget(event);
    });
}

#[test]
fn a_reduction_blames_the_line_that_made_it_wherever_its_values_meet() {
    on_every_schedule(|runtime| {
        let made_at = line!() + 2;
        let outcome = runtime.run_async(|cx| {
            let total = Aggregate::reduce(move |a: u64, b| a + b + cx.instant());
            cx.parallel_each(0..2, move |_| {
                let total = total.clone();
                async move { cx.emit(&total, 1) }
            })
        });
        assert_eq!(expect_outside(outcome, 0), made_at);
    });
}

#[test]
fn a_reduction_that_panics_stops_no_emitter() {
    on_every_schedule(|runtime| {
        let failing = Aggregate::reduce(|(), ()| panic!("combine"));
        let outcome = runtime.run(|cx| {
            cx.parallel_each(0..4, |cx, index| {
                cx.emit(&failing, ());
                assert!(index == 0, "branch {index}");
            })
        });
        expect::panic(outcome, 0, "branch 1");
    });
}

#[test]
fn the_emissions_left_by_a_fold_that_panics_may_panic_too() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let failing = Aggregate::new((), |(), bomb| {
            forget(bomb);
            panic!("fold")
        });
        let outcome = runtime.run(|cx| (0..3).for_each(|n| cx.emit(&failing, census.bomb(n))));
        expect::panic(outcome, 0, "fold");
        assert_eq!(census.dropped(), ["1", "2"]);
    });
}

#[test]
fn a_payloads_destructor_leaves_no_wait_for_the_next_run() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let mut payload = Some(OnDrop(move || {
                let mut pause = cx.pause_for(3).boxed();
                _ = (&mut pause).now_or_never();
                forget(pause);
            }));
            let result = OnDrop(move || resume_unwind(Box::new(payload.take())));
            let mut fork = cx.timeout(9, async { result }).boxed();
            assert!(poll!(&mut fork).is_pending());
            pending!();
            // Discards the result, which panics.
            cx.pause().await;
        });
        expect::panic(outcome, 0, "(the panic's payload is not a string)");
        expect::usable(runtime);
    });
}

#[test]
fn the_result_of_abandoned_work_fails_nothing_even_if_it_came_in_time() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let (bomb, (started, has_started)) = (census.bomb("result"), mpsc::channel());
        let outcome = runtime.run(|cx| {
            let work = move || (started.send(()), bomb).1;
            let linger = move || {
                has_started.recv().unwrap();
                std::thread::sleep(std::time::Duration::from_millis(5));
            };
            cx.join(
                |cx| cx.timeout(1, |cx| cx.compute_over(5, work)).is_none(),
                move |cx| {
                    // After the other branch has begun its work, and before it dies.
                    cx.group(|_, _| ());
                    linger()
                },
            )
        });
        assert_eq!(outcome, Ok((true, ())));
        census.assert_each_dropped_once(1);
    });
}

#[test]
fn naming_a_signal_does_not_show_when_another_handle_went() {
    fn expect_refusal(
        runtime: &Runtime,
        program: fn(AsyncCx, Signal) -> futures::future::BoxFuture<'static, Signal>,
    ) {
        let outcome =
            runtime.run_async(|cx| program(cx, Signal::new()).map(|signal| signal.named("late")));
        let error = expect::error(outcome);
        assert!(error.to_string().contains("must be named before"), "{error}");
    }

    on_every_schedule(|runtime| {
        expect_refusal(runtime, |cx, signal| cx.watch(&signal, cx.pause()).map(|_| signal).boxed());
        expect_refusal(runtime, |cx, signal| {
            drop_in_a_race(cx, signal.clone()).map(|()| signal).boxed()
        });
    });
}

#[test]
fn a_signal_that_was_only_emitted_can_be_named_later_and_any_by_the_host() {
    on_every_schedule(|runtime| {
        let (emitted, watched) = (Signal::new(), Signal::<()>::new());
        let emitted = runtime.run(|cx| {
            cx.emit(&emitted, ());
            cx.watch(&watched.clone(), |cx| cx.pause());
            emitted.named("emitted")
        });
        let names = format!("{:?} {:?}", emitted.unwrap(), watched.named("watched"));
        assert!(names.contains("emitted") && names.contains("watched"), "{names}");
    });
}

#[test]
fn a_value_that_is_refused_is_dropped_outside_its_process() {
    on_every_schedule(|runtime| {
        let (sender, draws) = mpsc::channel();
        let curious = |cx: AsyncCx, sender: mpsc::Sender<bool>| {
            OnDrop(move || sender.send(catch_unwind(|| cx.rng().next_u32()).is_ok()).unwrap())
        };
        let foreign = Signal::new();
        let used = foreign.clone();
        runtime.run(|cx| cx.pre(&used)).unwrap();
        let outcome = runtime.run_async(|cx| async move {
            // The first fails the instant, and so the others are not admitted.
            cx.for_each(&mut [()], |agent, ()| {
                agent.emit(&foreign, curious(cx, sender.clone()));
                agent.emit(&Signal::new(), curious(cx, sender.clone()));
                cx.emit(&Signal::new(), curious(cx, sender.clone()));
            });
        });
        expect::misuse(outcome, downbeat::Misuse::OtherRun);
        assert_eq!(Vec::from_iter(draws.try_iter()), [false; 3]);
    });
}
