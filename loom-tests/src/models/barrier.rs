//! The barrier alone, where no queue or fence can stand in for its orderings.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::sync::thread;
use crate::trusted::phase::barrier::{Barrier, Token};
use std::sync::Arc;

fn open(barrier: &Barrier) -> Token {
    // SAFETY: a model's first thread is the leader, and closes each phase before the next.
    unsafe { barrier.open() }
}

fn close(barrier: &Barrier, token: Token) {
    if !barrier.leave(token) {
        while !barrier.is_closed() {
            thread::yield_now();
        }
    }
}

#[test]
fn closure_sees_what_every_token_holder_wrote() {
    exhaustively(|| {
        let (barrier, written) = (Arc::new(Barrier::default()), Probe::default());
        let own = open(&barrier);
        // SAFETY: this thread holds a token.
        let token = unsafe { barrier.mint() };
        let helper = thread::spawn({
            let (barrier, written) = (Arc::clone(&barrier), written.clone());
            move || {
                written.set(1);
                barrier.leave(token)
            }
        });
        close(&barrier, own);
        assert_eq!(written.get(), 1);
        let helper_was_last = helper.join().unwrap();
        witness("the helper leaves last", helper_was_last);
        witness("the leader leaves last", !helper_was_last);
    });
}

#[test]
fn a_late_joiner_is_inside_one_phase_and_sees_the_closure_before_it() {
    exhaustively(|| {
        let (barrier, instant) = (Arc::new(Barrier::default()), Probe::default());
        let thief = thread::spawn({
            let (barrier, instant) = (Arc::clone(&barrier), instant.clone());
            move || {
                barrier.try_join().map(|token| {
                    let seen = instant.get();
                    barrier.leave(token);
                    seen
                })
            }
        });
        for _ in 0..2 {
            instant.increment();
            close(&barrier, open(&barrier));
        }
        instant.set(0);
        let joined = thief.join().unwrap();
        assert!(matches!(joined, None | Some(1 | 2)));
        witness("the thief joins the first phase", joined == Some(1));
        witness("the thief joins the second phase", joined == Some(2));
        witness("the thief is turned away", joined.is_none());
    });
}
