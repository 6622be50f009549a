//! Groups and `spawn`.

use crate::harness::{direct, direct_error, future, steps, with_pulses};
use downbeat::{Aggregate, Cx, Error, Group, Misuse, Signal};

#[test]
fn members_start_next_instant_and_the_group_ends_with_the_last() {
    let in_direct = direct(|cx| {
        let result = cx.group(|cx, group| {
            cx.spawn(group, |cx, _| cx.pause_for(3));
            cx.spawn(group, |cx, _| cx.pause());
            "body"
        });
        (result, cx.instant())
    });
    let in_async = future(|cx| async move {
        let result = cx.group(|group| async move {
            cx.spawn(&group, cx.pause_for(3));
            cx.spawn(&group, cx.pause());
            "body"
        });
        (result.await, cx.instant())
    });
    assert_eq!([in_direct, in_async], [("body", 4); 2]);
}

#[test]
fn a_group_waits_for_a_body_that_outlasts_its_members() {
    let ended_in = direct(|cx| {
        cx.group(|cx, group| {
            cx.spawn(group, |_, _| ());
            cx.pause_for(5);
        });
        cx.instant()
    });
    assert_eq!(ended_in, 5);
}

#[test]
fn the_caller_of_an_emptied_group_goes_on_in_that_instant() {
    let heard_in = direct(|cx| {
        let done = Signal::new();
        cx.join(
            |cx| cx.when(&done, |cx| cx.instant()),
            |cx| {
                cx.group(|cx, _| cx.group(|_, _| ()));
                cx.emit(&done, ());
            },
        )
    });
    assert_eq!(heard_in.0, 0);
}

#[test]
fn a_pending_member_keeps_the_group_alive() {
    fn relay(cx: &Cx, group: &Group<'_>, left: u32) {
        if left > 0 {
            cx.spawn(group, move |cx, group| relay(cx, group, left - 1));
        }
    }
    let ended_in = direct(|cx| {
        cx.group(|cx, group| relay(cx, group, 6));
        cx.instant()
    });
    assert_eq!(ended_in, 6);
}

#[test]
fn an_outsider_may_spawn_in_the_instant_in_which_the_group_empties() {
    let ended_in = direct(|cx| {
        let handle = Signal::new();
        cx.join(
            |cx| {
                cx.group(|cx, group| cx.emit(&handle, group.clone()));
                cx.instant()
            },
            |cx| cx.spawn(&cx.wait_immediate(&handle), |cx, _| cx.pause()),
        )
    });
    assert_eq!(ended_in.0, 2);
}

#[test]
fn spawning_into_a_group_that_has_ended_fails_the_instant() {
    let error = direct_error(|cx| {
        let group = cx.group(|_, group| group.clone());
        cx.spawn(&group, |_, _| ());
    });
    assert!(matches!(error, Error::Misuse { instant: 0, kind: Misuse::GroupEnded, .. }), "{error}");
}

#[test]
fn members_run_under_the_guards_of_the_group() {
    let instants = direct(|cx| {
        let mut instants = Vec::new();
        with_pulses(cx, &[0, 3, 7], |cx, go| {
            cx.when(go, |cx| {
                cx.group(|cx, group| cx.spawn(group, |cx, _| instants = steps(cx, 2)))
            });
        });
        instants
    });
    assert_eq!(instants, [3, 7]);
}

#[test]
fn members_escape_the_guards_and_watches_of_their_spawner() {
    let instants = direct(|cx| {
        let (once, mut instants) = (Signal::new(), Vec::new());
        cx.emit(&once, ());
        cx.group(|cx, group| {
            cx.watch(&once, |cx| {
                cx.when(&once, |cx| {
                    cx.spawn(group, |cx, _| instants = steps(cx, 3));
                    cx.halt()
                })
            });
        });
        instants
    });
    assert_eq!(instants, [1, 2, 3]);
}

#[test]
fn a_watch_around_the_group_kills_members_and_those_still_pending() {
    let started = direct(|cx| {
        let mut started = [false; 3];
        with_pulses(cx, &[2], |cx, stop| {
            cx.watch(stop, |cx| {
                cx.group(|cx, group| {
                    for started in &mut started {
                        cx.spawn(group, |cx, _| {
                            *started = true;
                            cx.halt()
                        });
                        cx.pause();
                    }
                });
            })
        });
        (started, cx.instant())
    });
    assert_eq!(started, ([true, true, false], 3));
}

#[test]
fn members_stand_after_the_body_by_age_then_by_the_order_of_their_spawns() {
    let log = direct(|cx| {
        let log = &Aggregate::collect();
        cx.group(|cx, group| {
            cx.parallel_each(1..=3, |cx, elder| {
                cx.spawn(group, move |cx, group| {
                    cx.spawn(group, move |cx, _| cx.emit(log, elder + 4));
                    cx.pause();
                    cx.emit(log, elder);
                });
            });
            cx.pause();
            cx.spawn(group, |cx, _| cx.emit(log, 4));
            cx.pause();
            cx.emit(log, 0);
        });
        cx.emit(log, 8);
        cx.wait(log).to_vec()
    });
    assert_eq!(log, Vec::from_iter(0..=8));
}

#[test]
fn async_members_stand_in_the_program_order_of_their_spawns() {
    let log = future(|cx| {
        cx.group(|group| async move {
            let log = Aggregate::collect();
            let spawners = cx.parallel_each(0..30, |index| {
                let (group, log) = (group.clone(), log.clone());
                async move { cx.spawn(&group, async move { cx.emit(&log, index) }) }
            });
            spawners.await;
            cx.wait(&log).await.to_vec()
        })
    });
    assert_eq!(log, Vec::from_iter(0..30));
}
