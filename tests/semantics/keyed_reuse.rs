//! Signals and values are used again to spare allocations. No program can tell.

use crate::harness::{agreed, direct, future};
use downbeat::{Aggregate, Cx, Keyed, Signal};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock};

/// Long enough, at the upper end, for a dormant signal to have been evicted.
const SILENCES: std::ops::Range<u64> = 2..50;

#[test]
fn every_kind_of_signal_starts_afresh_after_any_silence() {
    direct(|cx| {
        let events = Keyed::new(|_| Signal::new());
        let lists = Keyed::new(|_| Aggregate::collect());
        let least = Keyed::new(|_| Aggregate::min());
        let pairs =
            Keyed::new(|&key| Aggregate::memory((key, 0), |(key, sum), more| (key, sum + more)));
        cx.parallel_each(SILENCES, |cx, key| {
            for round in 1..4 {
                assert_eq!((cx.last(&events.get(key)), cx.last(&lists.get(key))), (None, None));
                assert_eq!((cx.last_at(&least, &key), cx.last_at(&pairs, &key)), (None, None));
                cx.emit(&events.get(key), [round; 3]);
                (round..4).for_each(|item| cx.emit(&lists.get(key), item));
                cx.emit(&least.get(key), round);
                cx.emit(&pairs.get(key), round);
                assert_eq!(cx.last(&events.get(key)), None);
                assert_eq!(*cx.wait(&pairs.get(key)), (key, round));
                assert_eq!(*cx.pre(&events.get(key)).unwrap(), [round; 3]);
                assert_eq!(*cx.pre(&lists.get(key)).unwrap(), Vec::from_iter(round..4));
                assert_eq!(*cx.pre(&least.get(key)).unwrap(), round);
                cx.pause_for(key - 1);
            }
        })
    });
}

#[test]
fn a_value_that_is_held_never_changes() {
    // Enough readers for each worker to take a count of its own.
    for readers in [1, 100] {
        agreed(move |runtime| {
            let (event, lists) = (Signal::new(), Keyed::new(|_| Aggregate::collect()));
            let read = |cx: &Cx, reader: u64| {
                let mut kept = Vec::new();
                for round in 0..12 {
                    if reader == 0 {
                        cx.emit(&event, (round, round));
                        cx.emit(&lists.get(0), round);
                    }
                    let values = (cx.wait(&event), cx.pre_at(&lists, &0).unwrap());
                    kept.extend(
                        (reader == readers - 1 && round % 3 == 0).then_some((round, values)),
                    );
                    cx.pause_for(round % 2);
                }
                for (round, (event, list)) in kept {
                    assert_eq!((*event, &list[..]), ((round, round), &[round][..]));
                }
            };
            runtime.run(|cx| cx.parallel_each(0..readers, read)).unwrap();
        });
    }
}

/// How many of `token`'s clones are alive in each of the three instants after an emission.
fn alive_after(cx: &Cx, token: &Arc<()>) -> [usize; 3] {
    [(); 3].map(|()| {
        cx.pause();
        Arc::strong_count(token) - 1
    })
}

#[test]
fn keys_and_folds_are_dropped_when_they_are_reclaimed() {
    // A static, so that the factory itself owns nothing.
    static TOKEN: LazyLock<Arc<()>> = LazyLock::new(Arc::default);
    let (keys, folds) = direct(|cx| {
        let token = Arc::new(());
        let cells = Keyed::new(|_| Signal::new());
        cx.emit(&cells.get(Arc::clone(&token)), ());
        let keys = alive_after(cx, &token);
        let sums = Keyed::new(|_| {
            let held = Arc::clone(&TOKEN);
            Aggregate::new(0, move |_, ()| Arc::strong_count(&held))
        });
        cx.emit(&sums.get(0), ());
        (keys, alive_after(cx, &TOKEN))
    });
    assert_eq!((keys, folds), ([1, 0, 0], [1, 0, 0]));
}

#[test]
fn a_factory_that_shares_state_is_called_again_after_its_key_is_reclaimed() {
    let sums = direct(|cx| {
        let base = Arc::new(AtomicU32::new(0));
        let shared = Arc::clone(&base);
        let sums =
            Keyed::new(move |_| Aggregate::new(shared.load(Ordering::Relaxed), |a, b: u32| a + b));
        [100, 200].map(|next| {
            base.store(next, Ordering::Relaxed);
            cx.emit(&sums.get(0), 1);
            let sum = *cx.wait(&sums.get(0));
            cx.pause();
            sum
        })
    });
    assert_eq!(sums, [101, 201]);
}

#[test]
fn a_handle_to_a_known_key_holds_it_wherever_it_is_dropped() {
    let remembered = future(|cx| async move {
        let tallies = Keyed::new(|_| Aggregate::memory(0, |tally, more: u32| tally + more));
        let keep = |key: u32| {
            let tallies = tallies.clone();
            async move {
                cx.emit(&tallies.get(key), 5);
                cx.pause().await;
                let (held, other) = (tallies.get(key), tallies.get(key));
                cx.compute(move || drop(other)).await;
                cx.pause_for(40).await;
                let while_held = cx.last_at(&tallies, &key).is_some();
                let again = tallies.get(key);
                cx.compute(move || drop((held, again))).await;
                cx.pause().await;
                (while_held, cx.last_at(&tallies, &key).is_some())
            }
        };
        cx.parallel_each(0..10, keep).await
    });
    assert_eq!(remembered, [(true, false); 10]);
}

#[test]
fn a_handle_to_a_known_key_outlives_its_family_and_its_run() {
    agreed(|runtime| {
        let token = Arc::new(());
        for is_family_kept in [false, true] {
            let escape = |cx: &Cx| {
                let cells = Keyed::new(|_| Signal::new());
                cx.emit(&cells.get(0), Arc::clone(&token));
                cx.pause();
                (cells.get(0), is_family_kept.then_some(cells))
            };
            let (cell, cells) = runtime.run(escape).unwrap();
            drop(cells);
            assert_eq!(Arc::strong_count(&token), 2);
            drop(cell);
            assert_eq!(Arc::strong_count(&token), 1);
        }
    });
}
