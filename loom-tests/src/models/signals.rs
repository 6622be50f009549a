//! Signals without a machine: their values, lanes and handles.
//!
//! Each thread stands for a worker of the signal's run, in the open phase.

use super::probe::{CountsDrop, Probe};
use crate::explore::{bounded, exhaustively, witness};
use crate::signal::Stage;
use crate::sync::thread;
use crate::trusted::signal::lanes::Lanes;
use crate::{Shared, Signal};
use std::panic::Location;
use std::sync::Arc;

/// Tells whether the value was taken, and this call made the event present.
fn emit<T: Send + Sync>(signal: &Signal<T>, value: T) -> bool {
    let event = signal.event();
    // SAFETY: it becomes present only if the value was taken.
    let is_taken = unsafe { event.deposit(value, Location::caller()) }.is_ok();
    is_taken && event.source().handle().frontier.release().is_some()
}

/// Each thread must give a `worker` of its own.
fn read<T: Send + Sync>(signal: &Signal<T>, worker: usize) -> Option<Shared<T>> {
    // SAFETY: no closure comes meanwhile, and loom checks that.
    unsafe { Some(signal.event().current()?.read(worker)) }
}

/// Every other thread must have been joined.
fn closed_value<T: Clone + Send + Sync>(signal: &Signal<T>) -> Option<T> {
    let source = signal.event().source();
    // SAFETY: no other thread is left, and loom checks that.
    unsafe {
        source.handle().settle(Stage::Close(&mut None));
        source.last().map(|value| T::clone(value.get()))
    }
}

#[test]
fn one_of_two_emitters_of_an_event_gives_its_value() {
    exhaustively(|| {
        let event = Signal::new();
        let rival = thread::spawn({
            let event = event.clone();
            move || emit(&event, 'b')
        });
        let won = emit(&event, 'a');
        let seen_meanwhile = read(&event, 0).map(|value| *value);
        assert_ne!(won, rival.join().unwrap());
        let winner = if won { 'a' } else { 'b' };
        assert!(seen_meanwhile.is_none_or(|seen| seen == winner));
        assert_eq!(closed_value(&event), Some(winner));
        witness("the loser reads the winner's value", seen_meanwhile == Some('b'));
        witness("the loser is ahead of the presence", seen_meanwhile.is_none());
    });
}

/// Workers 1 and 3 race for the top lane with worker 0, and for the same lane below it.
#[test]
fn lanes_that_are_added_together_all_reach_the_fold() {
    bounded(3, || {
        let lanes = Arc::new(Lanes::<Vec<usize>>::new());
        let sign = |lanes: &Lanes<Vec<_>>, worker| {
            // SAFETY: each thread is a worker of its own, and loom checks that.
            unsafe { lanes.of(worker) }.borrow_mut().push(worker);
        };
        let others = [1, 3].map(|worker| {
            let lanes = Arc::clone(&lanes);
            thread::spawn(move || sign(&lanes, worker))
        });
        sign(&lanes, 0);
        others.into_iter().for_each(|other| other.join().unwrap());
        // SAFETY: no other thread is left.
        let mut all = Vec::from_iter(unsafe { lanes.all() }.iter().map(|lane| lane.to_vec()));
        all.sort_unstable();
        assert_eq!(all, [[0], [1], [3]]);
    });
}

#[test]
fn two_workers_relay_a_popular_value_and_it_is_dropped_once() {
    exhaustively(|| {
        let (event, drops) = (Signal::new(), Probe::default());
        assert!(emit(&event, CountsDrop(drops.clone())));
        (0..100).for_each(|_| drop(read(&event, 0).unwrap()));
        let others = [1, 3].map(|worker| {
            let event = event.clone();
            thread::spawn(move || (read(&event, worker).unwrap(), event))
        });
        drop(others.map(|other| other.join().unwrap()));
        assert_eq!(drops.get(), 0);
        drop(event);
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn the_last_handle_frees_a_signal_after_every_use() {
    exhaustively(|| {
        let (event, drops) = (Signal::new(), Probe::default());
        assert!(emit(&event, CountsDrop(drops.clone())));
        let user = |event: Signal<_>, drops: Probe| {
            move || {
                assert_eq!(drops.get(), 0);
                drop(event);
            }
        };
        let other = thread::spawn(user(event.clone(), drops.clone()));
        user(event, drops.clone())();
        other.join().unwrap();
        assert_eq!(drops.get(), 1);
    });
}
