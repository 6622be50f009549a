//! Keyed signals, and when their keys are reclaimed.

use crate::harness::{direct, future};
use downbeat::{Aggregate, Keyed, Signal};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

fn tallies() -> Keyed<u32, Aggregate<u32>> {
    Keyed::new(|_| Aggregate::memory(0, |tally, more| tally + more))
}

#[test]
fn all_who_ask_for_a_key_get_the_same_signal() {
    let letters = direct(|cx| {
        let mail = Keyed::new(|_| Aggregate::collect());
        cx.parallel_each(0..12, |cx, sender| {
            cx.emit(&mail.get(sender % 3), sender);
            cx.wait(&mail.get(sender % 3)).to_vec()
        })
    });
    assert_eq!(letters, [[0, 3, 6, 9], [1, 4, 7, 10], [2, 5, 8, 11]].repeat(4));
}

#[test]
fn a_signal_is_made_from_its_key() {
    let value = direct(|cx| {
        let offsets = Keyed::new(|&key| Aggregate::new(key, |sum, more: i32| sum + more));
        cx.emit(&offsets.get(100), 1);
        *cx.wait(&offsets.get(100))
    });
    assert_eq!(value, 101);
}

#[test]
fn pre_keys_lists_the_previous_instants_keys_in_ascending_order() {
    let listed = direct(|cx| {
        let cells = Keyed::new(|_| Signal::new());
        let _held_but_silent = cells.get(99);
        cx.parallel_each((0..40).rev(), |cx, key| cx.emit(&cells.get(key), ()));
        [0, 1, 1].map(|delay| {
            cx.pause_for(delay);
            cx.pre_keys(&cells)
        })
    });
    assert_eq!(listed, [vec![], Vec::from_iter(0..40), vec![]]);
}

#[test]
fn pre_works_on_a_key_that_nobody_holds() {
    let past = future(|cx| async move {
        let tallies = tallies();
        cx.emit(&tallies.get(1), 5);
        cx.pause().await;
        (cx.pre(&tallies.get(1)).map(|pre| *pre), cx.pre_keys(&tallies))
    });
    assert_eq!(past, (Some(5), vec![1]));
}

#[test]
fn a_key_that_nobody_holds_is_reclaimed_after_its_first_absent_instant() {
    let remembered = direct(|cx| {
        let tallies = tallies();
        cx.parallel_each([1, 2, 1000], |cx, silence| {
            cx.emit(&tallies.get(silence), 5);
            cx.pause_for(silence.into());
            cx.last(&tallies.get(silence)).map(|last| *last)
        })
    });
    assert_eq!(remembered, [Some(5), None, None]);
}

#[test]
fn a_key_that_is_present_in_every_instant_keeps_its_memory() {
    let tally = direct(|cx| {
        let tallies = tallies();
        for _ in 0..5 {
            cx.emit(&tallies.get(0), 1);
            cx.pause();
        }
        cx.last(&tallies.get(0)).map(|last| *last)
    });
    assert_eq!(tally, Some(5));
}

#[test]
fn a_held_key_keeps_its_memory_until_the_closure_after_its_release() {
    let remembered = direct(|cx| {
        let tallies = tallies();
        let last = || cx.last(&tallies.get(0)).map(|last| *last);
        let held = tallies.get(0);
        cx.emit(&held, 5);
        cx.pause_for(10);
        drop(held);
        let in_that_instant = last();
        cx.pause();
        (in_that_instant, last())
    });
    assert_eq!(remembered, (Some(5), None));
}

#[test]
fn a_key_that_is_waited_on_is_not_reclaimed() {
    let outcome = future(|cx| async move {
        let bells = Keyed::new(|_| Signal::new());
        // Only the operator holds the signal: the handle is gone by the end of the line.
        let watcher = cx.watch(&bells.get("door"), cx.halt());
        let ringer = async move {
            cx.pause_for(10).await;
            cx.emit(&bells.get("door"), ());
        };
        (cx.join(watcher, ringer).await.0, cx.instant())
    });
    assert_eq!(outcome, (None, 11));
}

#[test]
fn the_key_of_a_preempted_waiter_is_reclaimed_at_a_fixed_instant() {
    let remembered = direct(|cx| {
        let tallies = tallies();
        cx.parallel_each(0..2, |cx, delay| {
            cx.emit(&tallies.get(delay), 5);
            cx.pause();
            cx.timeout(3, |cx| cx.wait(&tallies.get(delay)));
            cx.pause_for(delay.into());
            cx.last(&tallies.get(delay)).is_some()
        })
    });
    assert_eq!(remembered, [false, false]);
}

#[test]
fn the_key_of_a_watch_that_has_ended_is_reclaimed_at_that_closure() {
    let remembered = direct(|cx| {
        let tallies = tallies();
        cx.parallel_each(0..20, |cx, key| {
            cx.emit(&tallies.get(key), 5);
            cx.pause();
            cx.watch(&tallies.get(key), |cx| cx.pause_for(3));
            cx.pause();
            cx.last(&tallies.get(key)).is_some()
        })
    });
    assert_eq!(remembered, [false; 20]);
}

#[test]
fn reclaiming_a_key_drops_its_value() {
    let alive = direct(|cx| {
        let (token, cells) = (Arc::new(()), Keyed::new(|_| Signal::new()));
        cx.parallel_each(0..30, |cx, key| cx.emit(&cells.get(key), Arc::clone(&token)));
        [(); 2].map(|()| {
            cx.pause();
            Arc::strong_count(&token) - 1
        })
    });
    assert_eq!(alive, [30, 0]);
}

#[test]
fn keys_that_hold_one_another_are_reclaimed_one_link_an_instant() {
    struct Link {
        _next: Signal<Link>,
        _token: Arc<()>,
    }
    const CHAINS: usize = 400;
    let alive = direct(|cx| {
        let (token, links) = (Arc::new(()), Keyed::new(|_| Signal::new()));
        cx.parallel_each(0..3 * CHAINS, |cx, key| {
            let link = Link { _next: links.get(key + CHAINS), _token: Arc::clone(&token) };
            cx.emit(&links.get(key), link);
        });
        [(); 4].map(|()| {
            cx.pause();
            Arc::strong_count(&token) - 1
        })
    });
    assert_eq!(alive, [3 * CHAINS, 2 * CHAINS, CHAINS, 0]);
}

#[test]
fn a_signal_that_outlives_its_family_ends_with_its_last_handle() {
    let alive = direct(|cx| {
        let (token, cells) = (Arc::new(()), Keyed::new(|_| Signal::new()));
        let cell = cells.get(0);
        cx.join(|cx| cx.emit(&cell, Arc::clone(&token)), move |_| drop(cells));
        cx.pause_for(3);
        let before = Arc::strong_count(&token) - 1;
        drop(cell);
        [before, Arc::strong_count(&token) - 1]
    });
    assert_eq!(alive, [1, 0]);
}

#[test]
fn reading_by_key_agrees_with_reading_the_signal() {
    let read = direct(|cx| {
        let tallies = tallies();
        let held = tallies.get(1);
        (0..2).for_each(|key| cx.emit(&tallies.get(key), 5 + key));
        let read = [0, 1, 1].map(|delay| {
            cx.pause_for(delay);
            [0, 1, 2].map(|key| {
                let by_key = (cx.pre_at(&tallies, &key), cx.last_at(&tallies, &key));
                assert_eq!(by_key, (cx.pre(&tallies.get(key)), cx.last(&tallies.get(key))));
                (by_key.0.map(|pre| *pre), by_key.1.map(|last| *last))
            })
        });
        drop(held);
        read
    });
    let nothing = (None, None);
    let just_after = [(Some(5), Some(5)), (Some(6), Some(6)), nothing];
    assert_eq!(read, [[nothing; 3], just_after, [nothing, (None, Some(6)), nothing]]);
}

#[test]
fn reading_by_key_makes_no_signal_and_holds_none() {
    let (made, remembered) = future(|cx| async move {
        let made = Arc::new(AtomicUsize::new(0));
        let count = Arc::clone(&made);
        let names = Keyed::new(move |_: &String| {
            count.fetch_add(1, Ordering::Relaxed);
            Signal::new()
        });
        cx.emit(&names.get("ada".into()), 1);
        let mut remembered = Vec::new();
        for _ in 0..3 {
            assert_eq!((cx.pre_at(&names, "bob"), cx.last_at(&names, "eve")), (None, None));
            cx.for_each(&mut ["bob"; 5], |cx, name| assert_eq!(cx.pre_at(&names, *name), None));
            remembered.push(cx.last_at(&names, "ada"));
            cx.pause().await;
        }
        (made.load(Ordering::Relaxed), Vec::from_iter(remembered.iter().map(Option::is_some)))
    });
    assert_eq!((made, remembered), (1, vec![false, true, false]));
}
