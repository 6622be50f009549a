//! Signals without a machine: their values, lanes and handles.

use super::probe::{CountsDrop, Probe};
use crate::explore::{bounded, exhaustively, witness};
use crate::sync::thread;
use crate::trusted::order::Position;
use crate::trusted::signal::for_models::{LAST, NOW, frontier};
use crate::trusted::signal::sealed::Typed;
use crate::trusted::signal::site::Sharing;
use crate::trusted::signal::{Deposit, Emitter, Moment};
use crate::{Aggregate, Broadcast, Signal};
use std::panic::Location;

/// A worker. Program order is the workers' order.
#[derive(Clone, Copy)]
struct On(usize);

impl Emitter for On {
    fn worker(self) -> usize {
        self.0
    }

    fn position(self) -> Position {
        Position::host(self.0 as u64)
    }

    fn line(self) -> &'static Location<'static> {
        Location::caller()
    }

    fn batch(self) -> u64 {
        0
    }

    fn sharing(self) -> Sharing {
        Sharing { threads: 4, shuffled: false }
    }
}

/// Hands over a value, and tells whether it was taken.
fn deposit<S: Broadcast>(signal: &S, value: S::Emitted, worker: usize) -> bool {
    matches!(signal.deposit(value, On(worker)), Deposit::Taken)
}

fn emit<S: Broadcast>(signal: &S, value: S::Emitted, worker: usize) -> bool {
    deposit(signal, value, worker) && frontier(signal).release().is_some()
}

fn value<S: Broadcast<Value: Clone>>(signal: &S, moment: Moment) -> Option<S::Value> {
    signal.value(moment).map(|value| (**value.get()).clone())
}

/// Every other thread must have been joined.
fn closed_value<S: Broadcast<Value: Clone>>(signal: &S) -> Option<S::Value> {
    // SAFETY: no other thread is left, and loom checks that.
    unsafe { signal.handle().close(0, &mut None) };
    value(signal, LAST)
}

#[test]
fn one_of_two_emitters_of_an_event_gives_its_value() {
    exhaustively(|| {
        let event = Signal::new();
        let rival = thread::spawn({
            let event = event.clone();
            move || emit(&event, 'b', 1)
        });
        let won = emit(&event, 'a', 0);
        let seen_meanwhile = value(&event, NOW);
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
        let workers = Aggregate::collect();
        let others = [1, 3].map(|worker| {
            let workers = workers.clone();
            // The handle comes back, so that its count orders nothing.
            thread::spawn(move || (deposit(&workers, worker, worker), workers))
        });
        assert!(deposit(&workers, 0, 0));
        let outcomes = others.map(|other| other.join().unwrap());
        assert!(outcomes.iter().all(|(taken, _)| *taken));
        assert_eq!(closed_value(&workers), Some(vec![0, 1, 3]));
    });
}

#[test]
fn two_workers_relay_a_popular_value_and_it_is_dropped_once() {
    exhaustively(|| {
        let (event, drops) = (Signal::new(), Probe::default());
        assert!(emit(&event, CountsDrop(drops.clone()), 0));
        let read = |event: &Signal<_>, worker| event.value(NOW).unwrap().read(worker);
        (0..100).for_each(|_| drop(read(&event, 0)));
        let others = [1, 3].map(|worker| {
            let event = event.clone();
            thread::spawn(move || (read(&event, worker), event))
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
        assert!(emit(&event, CountsDrop(drops.clone()), 0));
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
