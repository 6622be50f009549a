//! Instants whose work is all on one thread that is not the caller's.

use crate::support::on_every_schedule;
use downbeat::{Aggregate, Cx, Error, Signal};

const MANY: u64 = 500;

/// Runs `branch` beside one that ends at once, so that it mostly starts on a helper.
fn in_a_branch<T: Send>(cx: &Cx, branch: impl FnOnce(&Cx) -> T + Send) -> T {
    cx.join(|_| (), branch).1
}

#[test]
fn a_machine_knows_the_instant_in_which_a_helper_failed() {
    on_every_schedule(|runtime| {
        let fails_late = |cx: &Cx| {
            (0..MANY).for_each(|_| cx.pause());
            std::panic::resume_unwind(Box::new("late"))
        };
        let mut machine = runtime.start(move |cx| in_a_branch::<()>(cx, fails_late)).unwrap();
        assert!(matches!(machine.run(), Err(Error::Panic { .. })));
        assert_eq!(machine.instant(), MANY);
    });
}

#[test]
fn values_and_presences_last_one_instant() {
    on_every_schedule(|runtime| {
        let echo = Signal::new();
        let run = runtime.run(|cx| {
            in_a_branch(cx, |cx| {
                for round in 0..MANY {
                    let start = cx.instant();
                    cx.emit(&echo, round);
                    assert_eq!(*cx.wait(&echo), round);
                    assert_eq!(cx.pre(&echo).as_deref(), Some(&round));
                    cx.pause_for(1 + round % 4);
                    assert_eq!((cx.pre(&echo), cx.instant()), (None, start + 2 + round % 4));
                }
            })
        });
        assert_eq!(run, Ok(()));
    });
}

#[test]
fn the_timers_and_waiters_of_other_threads_are_on_time() {
    on_every_schedule(|runtime| {
        let (bell, gong) = (Signal::<()>::new(), Signal::<()>::new());
        let woken = runtime.run(|cx| {
            cx.parallel_each(0..6, |cx, branch| {
                match branch {
                    0 => cx.pause_for(77),
                    1 => _ = cx.wait(&bell),
                    2 => _ = cx.wait_immediate(&gong),
                    3 => _ = cx.timeout(333, |cx| cx.halt()),
                    4 => cx.pause_for(401),
                    _ => (0..MANY).for_each(|instant| {
                        match instant {
                            150 => cx.emit(&bell, ()),
                            222 => cx.emit(&gong, ()),
                            _ => {}
                        }
                        cx.pause();
                    }),
                }
                cx.instant()
            })
        });
        assert_eq!(woken.unwrap(), [77, 151, 222, 333, 401, MANY]);
    });
}

#[test]
fn a_failure_or_a_standstill_names_the_instant_that_it_reached() {
    on_every_schedule(|runtime| {
        let late = |end: fn(&Cx)| {
            runtime.run(|cx| {
                in_a_branch(cx, |cx| {
                    (0..MANY).for_each(|_| cx.pause());
                    end(cx);
                })
            })
        };
        let in_a_step = late(|_| panic!("late"));
        assert!(matches!(in_a_step, Err(Error::Panic { instant: MANY, .. })), "{in_a_step:?}");
        let in_a_fold = late(|cx| {
            cx.emit(&Aggregate::new((), |(), ()| panic!("late")), ());
            cx.pause();
        });
        assert!(matches!(in_a_fold, Err(Error::Panic { instant: MANY, .. })), "{in_a_fold:?}");
        let halted = late(|cx| cx.halt());
        assert!(matches!(halted, Err(Error::Stuck { instant: MANY, .. })), "{halted:?}");
    });
}

#[test]
fn a_host_that_steps_or_may_stop_the_run_sees_every_instant() {
    on_every_schedule(|runtime| {
        let for_ever = |cx: &Cx| in_a_branch(cx, |cx| (0..u64::MAX).for_each(|_| cx.pause()));
        let mut machine = runtime.start(for_ever).unwrap();
        for instant in 1..100 {
            machine.react().unwrap();
            assert_eq!(machine.instant(), instant);
        }

        let (sender, receiver) = std::sync::mpsc::channel::<downbeat::Remote>();
        let machine = runtime.start(move |cx| {
            in_a_branch(cx, move |cx| {
                (0..MANY).for_each(|_| cx.pause());
                receiver.recv().unwrap().stop();
                (0..MANY).for_each(|_| cx.pause());
            })
        });
        let mut machine = machine.unwrap();
        sender.send(machine.remote()).unwrap();
        let stopped = machine.run();
        assert!(matches!(stopped, Err(Error::Stopped { instant, .. }) if instant == MANY + 1));
    });
}
