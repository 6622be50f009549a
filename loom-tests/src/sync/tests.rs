//! The stand-ins allow the schedules that the models rely on.

use super::{AtomicBool, DashMap, Deque, Monitor, Mutex, SegQueue};
use super::{Ordering::Relaxed, thread};
use crate::explore::{exhaustively, witness};
use std::sync::Arc;
use std::time::Duration;

/// Loom's own atomics never let the reader see `true` here.
#[test]
fn a_load_is_tried_after_a_write_that_checks_first() {
    exhaustively(|| {
        let flag = Arc::new(AtomicBool::new(false));
        let writer = thread::spawn({
            let flag = Arc::clone(&flag);
            move || {
                assert!(!flag.load(Relaxed));
                flag.store(true, Relaxed);
            }
        });
        witness("the reader sees the write", flag.load(Relaxed));
        writer.join().unwrap();
    });
}

#[test]
fn a_stolen_batch_is_for_a_moment_in_neither_queue() {
    exhaustively(|| {
        let (victim, thief) = (Deque::new_lifo(), Deque::new_lifo());
        let (source, destination) = (victim.stealer(), thief.stealer());
        (0..3).for_each(|item| victim.push(item));
        let stealer = victim.stealer();
        let thief = thread::spawn(move || stealer.steal_batch_with_limit(&thief, 8).is_success());
        witness("the batch is in transit", source.len() == 1 && destination.is_empty());
        assert!(thief.join().unwrap());
        assert_eq!((source.len(), destination.len()), (1, 2));
    });
}

#[test]
fn looking_at_a_queue_orders_nothing() {
    exhaustively(|| {
        let (deque, mailbox) = (Deque::new_lifo(), Arc::new(SegQueue::new()));
        let (stealer, flag) = (deque.stealer(), Arc::new(AtomicBool::new(false)));
        let owner = thread::spawn({
            let (flag, mailbox) = (Arc::clone(&flag), Arc::clone(&mailbox));
            move || {
                flag.store(true, Relaxed);
                deque.push(());
                mailbox.push(());
            }
        });
        if !mailbox.is_empty() && !stealer.is_empty() {
            witness("an earlier write is still unseen", !flag.load(Relaxed));
            assert!(stealer.steal().is_success());
            assert!(flag.load(Relaxed), "a steal does order");
        } else {
            witness("an earlier write is still unseen", false);
        }
        owner.join().unwrap();
    });
}

#[test]
fn a_queue_may_look_empty_though_a_pop_finds_an_item() {
    exhaustively(|| {
        let shared = Arc::new((SegQueue::new(), AtomicBool::new(false)));
        let (queue, has_pushed) = &*Arc::clone(&shared);
        let pusher = thread::spawn(move || {
            shared.0.push(());
            shared.1.store(true, Relaxed);
        });
        if has_pushed.load(Relaxed) {
            witness("it looks empty", queue.is_empty());
            assert!(queue.pop().is_some());
        } else {
            witness("it looks empty", false);
        }
        pusher.join().unwrap();
    });
}

#[test]
fn two_threads_pop_one_item_each_in_the_order_of_the_pushes() {
    exhaustively(|| {
        let queue = Arc::new(SegQueue::new());
        (0..3).for_each(|item| queue.push(item));
        let rival = thread::spawn({
            let queue = Arc::clone(&queue);
            move || queue.pop()
        });
        let popped = [queue.pop(), rival.join().unwrap()];
        assert!(matches!(popped, [Some(0), Some(1)] | [Some(1), Some(0)]));
        witness("the rival is first", popped[1] == Some(0));
        assert_eq!([queue.pop(), queue.pop()], [Some(2), None]);
    });
}

#[test]
fn a_map_orders_the_users_of_one_key_and_not_of_two() {
    exhaustively(|| {
        let map = DashMap::<u32, bool, ()>::with_hasher_and_shard_amount((), 8);
        (0..2).for_each(|key| drop(map.entry(key).or_default()));
        let shared = Arc::new((map, AtomicBool::new(false), AtomicBool::new(false)));
        let (map, before, after) = &*Arc::clone(&shared);
        let writer = thread::spawn(move || {
            let (map, before, after) = &*shared;
            before.store(true, Relaxed);
            *map.entry(0).or_default() = true;
            after.store(true, Relaxed);
        });
        let has_written = after.load(Relaxed);
        assert!(!*map.entry(1).or_default());
        witness("another key orders nothing", has_written && !before.load(Relaxed));
        assert!(!*map.entry(0).or_default() || before.load(Relaxed));
        writer.join().unwrap();
    });
}

#[test]
fn a_pass_over_a_map_may_see_a_later_entry_and_miss_an_earlier() {
    exhaustively(|| {
        let map = Arc::new(DashMap::<u32, (), ()>::with_hasher_and_shard_amount((), 8));
        let writer = thread::spawn({
            let map = Arc::clone(&map);
            move || (0..2).for_each(|key| drop(map.entry(key).or_default()))
        });
        let mut taken = Vec::new();
        let mut take_all = || {
            map.retain(|&key, ()| {
                taken.push(key);
                false
            });
        };
        take_all();
        writer.join().unwrap();
        take_all();
        assert!(taken == [0, 1] || taken == [1, 0]);
        witness("the first pass sees only the later", taken == [1, 0]);
    });
}

#[test]
fn either_thread_may_get_a_lock_first() {
    exhaustively(|| {
        let holders = Arc::new(Mutex::new(String::new()));
        let rival = thread::spawn({
            let holders = Arc::clone(&holders);
            move || holders.lock().push('b')
        });
        holders.lock().push('a');
        rival.join().unwrap();
        let holders = holders.lock();
        witness("this thread is first", *holders == "ab");
        witness("the rival is first", *holders == "ba");
    });
}

#[test]
fn a_timed_wait_ends_only_when_it_is_notified() {
    exhaustively(|| {
        let monitor = Arc::new(Monitor::new(false));
        let waker = thread::spawn({
            let monitor = Arc::clone(&monitor);
            move || {
                *monitor.lock() = true;
                monitor.notify();
            }
        });
        let mut is_ready = monitor.lock();
        witness("it has to wait", !*is_ready);
        if !*is_ready {
            is_ready = monitor.wait(is_ready, Some(Duration::ZERO));
        }
        assert!(*is_ready);
        drop(is_ready);
        waker.join().unwrap();
    });
}
