//! The barrier alone, where no queue or fence can stand in for its orderings.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::sync::thread;
use crate::trusted::scheduler::barrier::Barrier;
use std::sync::Arc;

fn close(barrier: &Barrier) {
    if !barrier.leave() {
        while !barrier.is_closed() {
            thread::yield_now();
        }
    }
}

#[test]
fn closure_sees_what_every_token_holder_wrote() {
    exhaustively(|| {
        let (barrier, written) = (Arc::new(Barrier::new()), Probe::default());
        barrier.open();
        barrier.mint();
        let helper = thread::spawn({
            let (barrier, written) = (Arc::clone(&barrier), written.clone());
            move || {
                written.set(1);
                barrier.leave()
            }
        });
        close(&barrier);
        assert_eq!(written.get(), 1);
        let helper_was_last = helper.join().unwrap();
        witness("the helper leaves last", helper_was_last);
        witness("the leader leaves last", !helper_was_last);
    });
}

#[test]
fn a_late_joiner_is_inside_one_phase_and_sees_the_closure_before_it() {
    exhaustively(|| {
        let (barrier, instant) = (Arc::new(Barrier::new()), Probe::default());
        let thief = thread::spawn({
            let (barrier, instant) = (Arc::clone(&barrier), instant.clone());
            move || {
                barrier.try_join().then(|| {
                    let seen = instant.get();
                    barrier.leave();
                    seen
                })
            }
        });
        for _ in 0..2 {
            instant.increment();
            barrier.open();
            close(&barrier);
        }
        instant.set(0);
        let joined = thief.join().unwrap();
        assert!(matches!(joined, None | Some(1 | 2)));
        witness("the thief joins the first phase", joined == Some(1));
        witness("the thief joins the second phase", joined == Some(2));
        witness("the thief is turned away", joined.is_none());
    });
}

/// The joiner stands for a thief, which reads the clock that a helper moves on while it runs ahead.
#[test]
fn a_worker_that_is_alone_overlaps_with_no_joiner() {
    exhaustively(|| {
        let (barrier, clock) = (Arc::new(Barrier::new()), Probe::default());
        barrier.open();
        let thief = thread::spawn({
            let (barrier, clock) = (Arc::clone(&barrier), clock.clone());
            move || {
                barrier.try_join().then(|| {
                    let seen = clock.get();
                    barrier.leave();
                    seen
                })
            }
        });
        let was_alone = barrier.alone(|| clock.increment()).is_some();
        let seen = thief.join().unwrap();
        witness("the thief has come and gone", was_alone && seen == Some(0));
        witness("the thief comes afterwards", was_alone && seen == Some(1));
        witness("the thief is turned away", seen.is_none());
        witness("the thief is inside", !was_alone);
    });
}
