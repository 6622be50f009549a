//! Inputs and stops from other threads.

use crate::support::on_every_schedule;
use downbeat::{Aggregate, Error, Signal, Status};
use std::sync::mpsc;
use std::thread;

#[test]
fn every_input_of_every_thread_arrives_in_its_order() {
    on_every_schedule(|runtime| {
        let message = Signal::new();
        let heard = message.clone();
        let machine = runtime.start(move |cx| Vec::from_iter((0..60).map(|_| *cx.wait(&heard))));
        let mut machine = machine.unwrap();
        let messages: Vec<(u8, u8)> = thread::scope(|scope| {
            for sender in 0..3 {
                let (remote, message) = (machine.remote(), &message);
                scope.spawn(move || {
                    (0..20).for_each(|n| assert!(remote.input(message, (sender, n))))
                });
            }
            machine.run().unwrap()
        });
        for sender in 0..3 {
            let own = messages.iter().filter(|message| message.0 == sender);
            assert!(own.map(|message| message.1).eq(0..20), "{messages:?}");
        }
    });
}

#[test]
fn a_repeated_event_waits_an_instant_and_so_does_all_behind_it() {
    on_every_schedule(|runtime| {
        let (key, clicks) = (Signal::new(), Aggregate::collect());
        let mut machine = runtime.start(|cx| cx.pause_for(9)).unwrap();
        let remote = machine.remote();
        remote.input(&clicks, 1);
        remote.input(&key, 'a');
        remote.input(&clicks, 2);
        remote.input(&key, 'b');
        remote.input(&clicks, 3);
        for (pressed, clicked) in [('a', vec![1, 2]), ('b', vec![3])] {
            machine.react().unwrap();
            assert_eq!(machine.output(&key).as_deref(), Some(&pressed));
            assert_eq!(machine.output(&clicks).as_deref(), Some(&clicked));
        }
    });
}

#[test]
fn a_remotes_event_waits_behind_the_hosts_own() {
    on_every_schedule(|runtime| {
        let key = Signal::new();
        let mut machine = runtime.start(|cx| cx.pause_for(9)).unwrap();
        machine.remote().input(&key, "remote");
        machine.input(&key, "host");
        for source in ["host", "remote"] {
            machine.react().unwrap();
            assert_eq!(machine.output(&key).as_deref(), Some(&source));
        }
    });
}

#[test]
fn stop_ends_a_busy_run_and_an_idle_one() {
    on_every_schedule(|runtime| {
        for busy in [true, false] {
            let (started, has_started) = mpsc::channel();
            let machine = runtime.start(move |cx| {
                started.send(()).unwrap();
                loop {
                    cx.pause_for(if busy { 1 } else { u64::MAX });
                }
            });
            let mut machine = machine.unwrap();
            let remote = machine.remote();
            let stopper = thread::spawn(move || has_started.recv().map(|()| remote.stop()));
            let error = machine.run().unwrap_err();
            let Error::Stopped { instant, .. } = error else { panic!("{error}") };
            assert!(instant > 0 && instant == machine.instant());
            stopper.join().unwrap().unwrap();
        }
    });
}

#[test]
fn stop_lets_earlier_inputs_through_and_refuses_later_ones() {
    on_every_schedule(|runtime| {
        let key = Signal::new();
        let mut machine = runtime.start(|cx| cx.pause_for(9)).unwrap();
        let remote = machine.remote();
        assert!(remote.input(&key, 'a') && remote.input(&key, 'b'));
        remote.stop();
        assert!(!remote.input(&key, 'c'));
        for pressed in ['a', 'b'] {
            machine.react().unwrap();
            assert_eq!(machine.output(&key).as_deref(), Some(&pressed));
        }
        assert!(matches!(machine.react(), Err(Error::Stopped { instant: 2, .. })));
    });
}

#[test]
fn an_idle_run_is_stuck_once_its_last_remote_is_gone() {
    on_every_schedule(|runtime| {
        let key = Signal::new();
        let (pressed, (heard, has_heard)) = (key.clone(), mpsc::channel());
        let machine = runtime.start(move |cx| {
            loop {
                heard.send(*cx.wait(&pressed)).unwrap();
            }
        });
        let mut machine = machine.unwrap();
        let first = machine.remote();
        let typist = thread::spawn(move || {
            let second = first.clone();
            drop(first);
            second.input(&key, 'a');
            has_heard.recv()
        });
        assert!(matches!(machine.run(), Err(Error::Stuck { .. })));
        assert_eq!(typist.join().unwrap(), Ok('a'));
    });
}

#[test]
fn a_remote_tells_when_its_run_is_over() {
    on_every_schedule(|runtime| {
        let key = Signal::new();
        let mut finished = runtime.start(|_| 7).unwrap();
        let before = finished.remote();
        assert_eq!(finished.react(), Ok(Status::Finished));
        assert!(!before.input(&key, ()) && !finished.remote().input(&key, ()));
        before.stop();
        assert_eq!(finished.run(), Ok(7));

        let of_a_dropped_machine = runtime.start(|cx| cx.pause()).unwrap().remote();
        assert!(!of_a_dropped_machine.input(&key, ()));
    });
}
