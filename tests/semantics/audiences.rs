//! Each rule of waiting holds for a crowd too, which workers keep in lists of their own.

use crate::harness::{agreed, direct, future, steps, steps_async, with_pulses, with_pulses_async};
use downbeat::{Keyed, Signal, Status, WaitingFor};
use futures::FutureExt;
use std::sync::Arc;

/// Enough for each of eight workers to have hundreds.
const CROWD: u64 = 2400;

fn all<T: Clone>(each: T) -> Vec<T> {
    vec![each; CROWD as usize]
}

#[test]
fn all_hear_an_emission_in_its_instant_whenever_they_began_to_wait() {
    let heard = future(|cx| {
        with_pulses_async(cx, &[1, 3], move |bell| {
            cx.parallel_each(0..CROWD, |index| {
                let bell = bell.clone();
                async move {
                    cx.pause_for(index / (CROWD / 4)).await;
                    cx.wait_immediate(&bell).await;
                    cx.instant()
                }
            })
        })
    });
    assert_eq!(heard, Vec::from_iter((0..CROWD).map(|index| 1 + index / (CROWD / 2) * 2)));
}

#[test]
fn a_guard_and_a_control_hold_all_back_and_lose_none() {
    let guarded = direct(|cx| {
        with_pulses(cx, &[0, 2, 5], |cx, go| cx.when(go, |cx| cx.parallel_each(all(3), steps)))
    });
    assert_eq!(guarded, all(vec![0, 2, 5]));
    let controlled = future(|cx| {
        with_pulses_async(cx, &[0, 4], move |toggle| {
            cx.control(&toggle, cx.parallel_each(0..CROWD, |_| steps_async(cx, 3)))
        })
    });
    assert_eq!(controlled, all(vec![0, 5, 6]));
}

#[test]
fn all_learn_of_an_absence_in_the_next_instant() {
    let answers = direct(|cx| {
        with_pulses(cx, &[1], |cx, bell| {
            cx.parallel_each(0..CROWD, |cx, _| [(); 2].map(|()| (cx.present(bell), cx.instant())))
        })
    });
    assert_eq!(answers, all([(false, 1), (true, 1)]));
}

#[test]
fn those_that_are_preempted_leave_and_the_others_still_hear() {
    let heard = direct(|cx| {
        with_pulses(cx, &[2], |cx, bell| {
            cx.parallel_each_async(0..CROWD, |cx, index| {
                let bell = bell.clone();
                // The whole first third goes, and every other one of the rest.
                let patience = if index < CROWD / 3 || index % 2 == 0 { 1 } else { 5 };
                cx.timeout(patience, async move { *cx.wait_immediate(&bell).await })
            })
        })
    });
    let stays = |index: u64| (index >= CROWD / 3 && index % 2 == 1).then_some(());
    assert_eq!(heard, Vec::from_iter((0..CROWD).map(stays)));
}

#[test]
fn a_guard_keeps_the_value_that_woke_each() {
    let heard = future(|cx| async move {
        let (bell, go) = (Signal::new(), Signal::new());
        let crowd = cx.parallel_each(0..CROWD, |_| {
            let bell = bell.clone();
            async move { (*cx.wait_immediate(&bell).await, cx.instant()) }
        });
        let guarded = cx.when(&go, crowd);
        let host = async move {
            for instant in 0..4 {
                match instant {
                    0 | 3 => cx.emit(&go, ()),
                    _ => cx.emit(&bell, instant),
                }
                cx.pause().await;
            }
        };
        cx.join(guarded, host).await.0
    });
    assert_eq!(heard, all((1, 3)));
}

#[test]
fn those_that_forget_their_wait_hold_its_key_until_they_are_preempted() {
    let held = future(|cx| async move {
        let (token, bells) = (Arc::new(()), Keyed::new(|_: &u8| Signal::new()));
        cx.emit(&bells.get(0), Arc::clone(&token));
        let first = bells.get(0);
        cx.pause().await;
        let crowd = cx.parallel_each(0..CROWD, |_| {
            let mut bell = Some(first.clone());
            std::future::poll_fn(move |context| {
                let bell = bell.take().expect("nothing wakes it");
                std::mem::ManuallyDrop::new(cx.wait_immediate(&bell)).poll_unpin(context).map(drop)
            })
        });
        drop(first);
        let count = async move {
            let mut held = Vec::new();
            for _ in 0..4 {
                cx.pause().await;
                held.push(Arc::strong_count(&token) > 1);
            }
            drop(bells);
            held
        };
        cx.join(cx.timeout(4, crowd), count).await.1
    });
    // In instants 2 to 5. They are preempted at the closure of 4.
    assert_eq!(held, [true, true, true, false]);
}

#[test]
fn a_listing_counts_all_and_a_dropped_machine_destroys_all() {
    let (listed, tokens) = agreed(|runtime| {
        let (token, bell) = (Arc::new(()), Signal::<()>::new().named("bell"));
        let machine = runtime.start_async(|cx| {
            cx.parallel_each(0..CROWD, |_| {
                let (token, bell) = (Arc::clone(&token), bell.clone());
                async move { drop((cx.wait_immediate(&bell).await, token)) }
            })
        });
        let mut machine = machine.unwrap();
        assert_eq!(machine.react(), Ok(Status::Idle));
        let is_for_bell = |waits_for: &WaitingFor| matches!(waits_for, WaitingFor::Signals(names) if names.len() == 1);
        let listing = machine.waiting().into_iter();
        let listed =
            Vec::from_iter(listing.map(|entry| (is_for_bell(&entry.waits_for), entry.processes)));
        drop(machine);
        (listed, Arc::strong_count(&token))
    });
    assert_eq!((listed, tokens), (vec![(true, CROWD as usize)], 1));
}
