//! The stand-ins allow the schedules that the models rely on.

use super::{AtomicBool, Deque, Injector, Ordering::Relaxed, thread};
use crate::explore::{exhaustively, witness};
use std::sync::Arc;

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
        let (deque, mailbox) = (Deque::new_lifo(), Arc::new(Injector::new()));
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
