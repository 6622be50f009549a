//! One sleeper and its wakers.

use crate::explore::exhaustively;
use crate::scheduler::sleep::Sleep;
use crate::sync::{AtomicUsize, Ordering, thread};
use std::sync::Arc;

/// A lost wake-up shows as a deadlock.
#[test]
fn no_wake_up_is_lost_in_two_sleeps() {
    exhaustively(|| {
        let shared = Arc::new((Sleep::new(), AtomicUsize::new(0)));
        let (sleep, news) = &*Arc::clone(&shared);
        let waker = thread::spawn(move || {
            let (sleep, news) = &*shared;
            for count in 1..=2 {
                news.store(count, Ordering::Relaxed);
                sleep.wake();
            }
        });
        let ready = || news.load(Ordering::Relaxed) == 2;
        let mut sleeps = 0;
        while !ready() {
            sleep.sleep_unless(None, ready);
            sleeps += 1;
        }
        assert!(sleeps <= 3, "each sleep ends for a wake-up, or for the condition");
        waker.join().unwrap();
    });
}
