//! Emitting, waiting, presence and the past.

use crate::harness::{agreed, direct, future, pulse, with_pulses, with_pulses_async};
use downbeat::{Aggregate, Cx, Shared, Signal};
use std::sync::Arc;

#[test]
fn emit_does_not_suspend() {
    let instant = direct(|cx| {
        cx.emit(&Signal::new(), ());
        cx.instant()
    });
    assert_eq!(instant, 0);
}

#[test]
fn wait_goes_on_in_the_instant_after_the_first_presence() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[3, 5], |cx, bell| {
            cx.wait(bell);
            cx.instant()
        })
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[3, 5], move |bell| async move {
            cx.wait(&bell).await;
            cx.instant()
        })
    });
    assert_eq!((in_direct, in_async), (4, 4));
}

#[test]
fn wait_takes_a_value_emitted_earlier_in_the_same_instant() {
    let heard = direct(|cx| {
        let bell = Signal::new();
        cx.emit(&bell, 'A');
        (*cx.wait(&bell), cx.instant())
    });
    assert_eq!(heard, ('A', 1));
}

#[test]
fn wait_keeps_its_value_when_the_next_instant_has_another() {
    let heard = direct(|cx| {
        let count = Signal::new();
        cx.join(|cx| count_up(cx, &count, 4), |cx| [(); 3].map(|()| *cx.wait(&count))).1
    });
    assert_eq!(heard, [0, 1, 2]);
}

fn count_up(cx: &Cx, count: &Signal<u64>, instants: u64) {
    for _ in 0..instants {
        cx.emit(count, cx.instant());
        cx.pause();
    }
}

#[test]
fn presence_does_not_outlast_its_instant() {
    let heard = direct(|cx| {
        let bell = Signal::new();
        cx.emit(&bell, ());
        cx.pause();
        cx.timeout(5, |cx| *cx.wait_immediate(&bell))
    });
    assert_eq!(heard, None);
}

#[test]
fn wait_immediate_goes_on_in_the_instant_of_the_emission() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[3], |cx, bell| {
            cx.wait_immediate(bell);
            cx.instant()
        })
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[3], move |bell| async move {
            cx.wait_immediate(&bell).await;
            cx.instant()
        })
    });
    assert_eq!((in_direct, in_async), (3, 3));
}

#[test]
fn a_chain_of_immediate_waits_runs_in_one_instant() {
    let end = direct(|cx| {
        let links: Vec<Signal<u32>> = (0..=50).map(|_| Signal::new()).collect();
        cx.join(
            |cx| {
                cx.parallel_each(links.windows(2).rev(), |cx, pair| {
                    cx.emit(&pair[1], *cx.wait_immediate(&pair[0]) + 1);
                })
            },
            |cx| cx.emit(&links[0], 0),
        );
        (*cx.wait_immediate(&links[50]), cx.instant())
    });
    assert_eq!(end, (50, 0));
}

#[test]
fn every_waiter_hears_a_broadcast() {
    let heard = direct(|cx| {
        let bell = Signal::new();
        cx.join(|cx| cx.parallel_each(0..50, |cx, _| *cx.wait(&bell)), |cx| cx.emit(&bell, 7)).0
    });
    assert_eq!(heard, [7; 50]);
}

/// Not `Clone`, so a copy for each reader could not even compile.
struct Survey(Vec<u8>);

fn are_one_value<T>(readings: &[Shared<T>]) -> bool {
    readings.iter().all(|reading| std::ptr::eq(&**reading, &*readings[0]))
}

#[test]
fn readers_of_an_event_share_one_value() {
    let shared = direct(|cx| {
        let survey = Signal::new();
        cx.emit(&survey, Survey(vec![1, 2, 3]));
        let mut readings = vec![cx.wait_immediate(&survey)];
        readings.extend(cx.parallel_each(0..20, |cx, _| cx.wait(&survey)));
        readings.extend(cx.pre(&survey).into_iter().chain(cx.last(&survey)));
        (readings.len(), are_one_value(&readings), readings[0].0.clone())
    });
    assert_eq!(shared, (23, true, vec![1, 2, 3]));
}

#[test]
fn readers_of_an_aggregate_share_one_value() {
    let shared = future(|cx| async move {
        let surveys = Aggregate::collect();
        let readers = cx.parallel_each(0..20, |index| {
            let surveys = surveys.clone();
            async move {
                cx.emit(&surveys, Survey(vec![index]));
                cx.wait(&surveys).await
            }
        });
        let readings = readers.await;
        (readings[0].len(), are_one_value(&readings))
    });
    assert_eq!(shared, (20, true));
}

/// Enough readers that each worker takes a count of its own on the value.
const CROWD: usize = 500;

#[test]
fn a_value_that_a_crowd_has_read_is_dropped_when_the_next_replaces_it() {
    let alive = direct(|cx| {
        let (news, token) = (Signal::new(), Arc::new(()));
        cx.emit(&news, Some(Arc::clone(&token)));
        cx.parallel_each(0..CROWD, |cx, _| {
            assert!(cx.wait_immediate(&news).is_some() && cx.wait(&news).is_some());
        });
        cx.emit(&news, None);
        let before = Arc::strong_count(&token);
        cx.pause();
        [before, Arc::strong_count(&token)]
    });
    assert_eq!(alive, [2, 1]);
}

#[test]
fn a_value_that_a_crowd_has_read_lives_until_its_last_reader_lets_go() {
    let alive = agreed(|runtime| {
        let token = Arc::new(());
        let readings = runtime.run(|cx| {
            let tokens = Aggregate::collect();
            cx.emit(&tokens, Arc::clone(&token));
            cx.parallel_each(0..CROWD, |cx, _| cx.wait(&tokens))
        });
        let readings = readings.unwrap();
        assert!(are_one_value(&readings));
        let kept = readings[CROWD - 1].clone();
        drop(readings);
        assert!(Arc::ptr_eq(&kept[0], &token));
        let before = Arc::strong_count(&token);
        drop(kept);
        [before, Arc::strong_count(&token)]
    });
    assert_eq!(alive, [2, 1]);
}

#[test]
fn present_is_true_at_once_and_false_an_instant_later() {
    let in_direct = direct(|cx| {
        with_pulses(cx, &[1], |cx, bell| [(); 2].map(|()| (cx.present(bell), cx.instant())))
    });
    let in_async = future(|cx| {
        with_pulses_async(cx, &[1], move |bell| async move {
            [(cx.present(&bell).await, cx.instant()), (cx.present(&bell).await, cx.instant())]
        })
    });
    assert_eq!([in_direct, in_async], [[(false, 1), (true, 1)]; 2]);
}

#[test]
fn present_knows_of_an_aggregate_before_its_fold() {
    let answer = direct(|cx| {
        let total = Aggregate::sum();
        cx.join(|cx| (cx.present(&total), cx.instant()), |cx| cx.emit(&total, 1)).0
    });
    assert_eq!(answer, (true, 0));
}

#[test]
fn a_reaction_to_absence_cannot_contradict_it() {
    let outcome = direct(|cx| {
        let bell = Signal::new();
        if !cx.present(&bell) {
            cx.emit(&bell, cx.instant());
        }
        (cx.pre(&bell), *cx.wait_immediate(&bell))
    });
    assert_eq!(outcome, (None, 1));
}

#[test]
fn last_and_pre_see_only_earlier_instants() {
    let expected = [(None, None), (Some(0), Some(0)), (Some(1), Some(1)), (Some(1), None)];
    let in_direct = direct(|cx| {
        let count = Signal::new();
        [0, 1, 2, 3].map(|instant| {
            if instant != 2 {
                cx.emit(&count, instant);
            }
            let past = (cx.last(&count).map(|last| *last), cx.pre(&count).map(|pre| *pre));
            cx.pause();
            past
        })
    });
    let in_async = future(|cx| async move {
        let (count, mut past) = (Signal::new(), Vec::new());
        for instant in 0..4 {
            if instant != 2 {
                cx.emit(&count, instant);
            }
            past.push((cx.last(&count).map(|last| *last), cx.pre(&count).map(|pre| *pre)));
            cx.pause().await;
        }
        past
    });
    assert_eq!(in_direct, expected);
    assert_eq!(in_async, expected);
}

#[test]
fn last_survives_a_long_silence_and_pre_does_not() {
    let past = direct(|cx| {
        let total = Aggregate::sum();
        cx.emit(&total, 4);
        cx.pause_for(1_000_000);
        (cx.last(&total).map(|last| *last), cx.pre(&total), cx.instant())
    });
    assert_eq!(past, (Some(4), None, 1_000_000));
}

#[test]
fn wait_any_tells_every_signal_of_the_first_instant_that_has_one() {
    let answer = direct(|cx| {
        let (early, late, also_early) = (Signal::new(), Signal::new(), Signal::new());
        let (answer, ..) = cx.join4(
            |cx| (cx.wait_any(&[&early, &late, &also_early]), cx.instant()),
            |cx| pulse(cx, &also_early, &[2]),
            |cx| pulse(cx, &late, &[3]),
            |cx| pulse(cx, &early, &[2]),
        );
        answer
    });
    assert_eq!(answer, (vec![0, 2], 3));
}

#[test]
fn wait_any_takes_signals_of_different_types_and_counts_this_instant() {
    let answer = future(|cx| async move {
        let (word, total) = (Signal::<&str>::new(), Aggregate::sum());
        cx.emit(&total, 2.5);
        let present = cx.wait_any(&[&word, &total, &total]).await;
        (present, cx.pre(&total).map(|total| *total), cx.instant())
    });
    assert_eq!(answer, (vec![1, 2], Some(2.5), 1));
}

#[test]
fn wait_any_of_no_signals_waits_for_ever() {
    assert_eq!(direct(|cx| cx.timeout(9, |cx| cx.wait_any(&[]))), None);
}
