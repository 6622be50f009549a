//! Making, holding and reclaiming keyed signals, against workers and against other threads.

use super::probe::{CountsDrop, Probe};
use super::program::{always_gives, process, runtime, witness_helper};
use crate::explore::{bounded, exhaustively, finish_on_one_schedule, witness};
use crate::signal::sealed::Erased;
use crate::sync::thread;
use crate::trusted::signal::count::{HandleCount, Released};
use crate::{Aggregate, Keyed, Machine, Signal};
use std::sync::Arc;

/// A machine on one worker that does nothing but close instants.
fn idle_machine() -> Machine<()> {
    runtime(1).start_async(|cx| async move { _ = cx.halt().await }).unwrap()
}

fn react(machine: &mut Machine<()>, instants: usize) {
    (0..instants).for_each(|_| _ = machine.react().unwrap());
}

#[test]
fn a_signal_is_unique_only_after_every_use_of_its_other_handles() {
    exhaustively(|| {
        let (count, header) = (Arc::new(HandleCount::one()), Probe::default());
        count.add();
        let other = thread::spawn({
            let (count, header) = (count.clone(), header.clone());
            move || (header.get(), count.release() == Released::Last)
        });
        let is_unique = count.handles() == 1;
        if is_unique {
            header.set(1);
        }
        assert_eq!(other.join().unwrap(), (0, false));
        witness("the other handle is gone in time", is_unique);
    });
}

#[test]
fn a_candidate_that_is_held_is_freed_after_it_was_judged() {
    exhaustively(|| {
        let (count, signal) = (Arc::new(HandleCount::one()), Probe::default());
        count.enter_table();
        (0..2).for_each(|_| count.add());
        assert!(count.release_keyed() == Released::Candidate);
        let release = |count: &HandleCount, signal: &Probe| {
            if count.release_keyed() == Released::Last {
                signal.set(1);
            }
        };
        let judge = thread::spawn({
            let (count, signal) = (count.clone(), signal.clone());
            move || {
                assert_eq!(signal.get(), 0);
                let is_held = count.judge();
                if !is_held {
                    release(&count, &signal);
                }
                is_held
            }
        });
        count.leave_table();
        (0..2).for_each(|_| release(&count, &signal));
        witness("it is judged while its family lives", judge.join().unwrap());
        assert_eq!(signal.get(), 1);
    });
}

#[test]
fn a_key_is_reset_after_every_use_by_an_outsider() {
    bounded(3, || {
        let (cells, used) = (Keyed::new(|_| Signal::new()), Probe::default());
        let (own, seen) = (cells.clone(), used.clone());
        let program = move |cx: crate::AsyncCx| async move {
            cx.pause_for(2).await;
            let is_reclaimed = cx.last_at(&own, &0).is_none();
            assert!(!is_reclaimed || seen.get() == 1);
            is_reclaimed
        };
        let mut machine = runtime(1).start_async(program).unwrap();
        let held = cells.get(0);
        machine.input(&held, ());
        machine.react().unwrap();
        let outsider = thread::spawn(move || {
            used.set(1);
            drop(held);
        });
        let is_reclaimed = machine.run().unwrap();
        outsider.join().unwrap();
        witness("the outsider lets go in time", is_reclaimed);
        witness("the outsider holds the key through closure", !is_reclaimed);
        finish_on_one_schedule();
    });
}

#[test]
fn a_handle_that_an_outsider_drops_during_closure_is_not_missed() {
    bounded(3, || {
        let (cells, drops, mut machine) =
            (Keyed::new(|_| Signal::new()), Probe::default(), idle_machine());
        let held = cells.get(0);
        machine.input(&held, CountsDrop(drops.clone()));
        react(&mut machine, 1);
        let outsider = thread::spawn(move || drop(held));
        react(&mut machine, 1);
        witness("closure finds it held", drops.get() == 0);
        outsider.join().unwrap();
        react(&mut machine, 1);
        assert_eq!(drops.get(), 1);
        finish_on_one_schedule();
    });
}

#[test]
fn an_outsider_that_asks_during_eviction_gets_the_one_signal_of_its_key() {
    bounded(3, || {
        let (cells, drops, mut machine) =
            (Keyed::new(|_| Signal::new()), Probe::default(), idle_machine());
        machine.input(&cells.get(0), CountsDrop(drops.clone()));
        react(&mut machine, 1);
        let outsider = thread::spawn({
            let cells = cells.clone();
            move || cells.get(0)
        });
        react(&mut machine, 1);
        let held = outsider.join().unwrap();
        assert_eq!(held.handle().address(), cells.get(0).handle().address());
        witness("it gets the old signal", drops.get() == 0);
        witness("it gets a new signal", drops.get() == 1);
        finish_on_one_schedule();
    });
}

#[test]
fn two_workers_that_ask_for_a_new_key_get_one_signal() {
    always_gives(1, 3, |cx| async move {
        let sums = Keyed::new(|_| Aggregate::sum());
        let left = process!([sums] cx.emit(&sums.get(0), 1));
        let right = process!([sums]
            witness_helper("the helper asks");
            cx.emit(&sums.get(0), 2)
        );
        cx.join(left, right).await;
        cx.pause().await;
        *cx.pre_at(&sums, &0).unwrap()
    });
}

#[test]
fn a_handle_holds_its_key_on_either_worker() {
    always_gives(1, (true, false), |cx| async move {
        let cells = Keyed::new(|_| Signal::new());
        cx.emit(&cells.get(0), ());
        cx.pause().await;
        let first = cells.get(0);
        let right = process!([cells]
            witness_helper("the helper drops a handle, and takes one of its own");
            drop(first);
            cells.get(0)
        );
        let ((), held) = cx.join(async {}, right).await;
        cx.pause().await;
        let while_held = cx.last_at(&cells, &0).is_some();
        drop(held);
        cx.pause().await;
        (while_held, cx.last_at(&cells, &0).is_some())
    });
}
