//! Pace and backlog. A loaded machine may be late by any amount, so only earliness is an error.

use crate::support::within_deadline;
use downbeat::{Aggregate, Error, Machine, Runtime, Signal};
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::mpsc::{self, TrySendError};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(2);
/// Longer than the deadline: a test that waits for it fails.
const HOUR: Duration = Duration::from_secs(3600);

fn halted() -> Machine<Infallible> {
    Runtime::new().unwrap().start_async(|cx| cx.halt()).unwrap()
}

fn lasting(instants: u64) -> Machine<()> {
    Runtime::new().unwrap().start_async(|cx| cx.pause_for(instants)).unwrap()
}

#[test]
fn a_pause_holds_the_run_and_no_burst_follows() {
    within_deadline(|| {
        let mut machine = lasting(10);
        let (remote, (tell, resumed)) = (machine.remote(), mpsc::channel());
        let mut times = Vec::new();
        let outcome = machine.run_every(PERIOD, |_, beat| {
            times.push(Instant::now());
            if beat.instant == 2 {
                remote.pause();
                let (remote, tell) = (remote.clone(), tell.clone());
                thread::spawn(move || {
                    sleep(30 * PERIOD);
                    tell.send(Instant::now()).unwrap();
                    remote.resume();
                });
            }
        });
        assert_eq!((outcome, times.len()), (Ok(()), 11));
        let resumed = resumed.recv().unwrap();
        for (time, beats) in times[3..].iter().zip(0..) {
            assert!(*time >= resumed + beats * PERIOD, "{beats}");
        }
    });
}

#[test]
fn an_idle_machine_counts_no_instants_while_it_is_paused() {
    within_deadline(|| {
        let bell = Signal::new();
        let heard = bell.clone();
        let listen = move |cx: &downbeat::Cx| (cx.wait_immediate(&heard), cx.instant()).1;
        let mut machine = Runtime::new().unwrap().start(listen).unwrap();
        let (remote, start) = (machine.remote(), Instant::now());
        let mut ringer = None;
        let heard_in = machine.run_every(PERIOD, |_, _| {
            ringer.get_or_insert_with(|| {
                remote.pause();
                let (remote, bell) = (remote.clone(), bell.clone());
                thread::spawn(move || {
                    remote.input(&bell, ());
                    sleep(100 * PERIOD);
                    remote.resume();
                })
            });
        });
        // Half of the pause is allowed for the machine to notice it.
        assert!(PERIOD * (heard_in.unwrap() as u32 + 50) <= start.elapsed());
    });
}

#[test]
fn a_pause_holds_a_run_at_full_speed_and_ends_with_a_stop_or_the_last_remote() {
    within_deadline(|| {
        for stops in [false, true] {
            let mut machine = lasting(3);
            let (remote, start) = (machine.remote(), Instant::now());
            remote.pause();
            let holder = thread::spawn(move || {
                sleep(10 * PERIOD);
                stops.then(|| remote.stop()).map(|()| remote)
            });
            let outcome = machine.run();
            assert!(start.elapsed() >= 10 * PERIOD);
            assert_eq!(matches!(outcome, Err(Error::Stopped { instant: 0, .. })), stops);
            assert_eq!(outcome.is_ok(), !stops);
            holder.join().unwrap();
        }
    });
}

#[test]
fn a_higher_speed_wakes_a_machine_that_sleeps() {
    within_deadline(|| {
        let mut machine = lasting(3);
        let (remote, start) = (machine.remote(), Instant::now());
        thread::spawn(move || {
            sleep(5 * PERIOD);
            remote.set_speed(1e6).unwrap();
        });
        assert_eq!(machine.run_every(HOUR, |_, _| ()), Ok(()));
        assert!(start.elapsed() >= 3 * HOUR / 1_000_000);
    });
}

#[test]
fn a_lower_speed_makes_up_for_no_arrears() {
    within_deadline(|| {
        let mut machine = lasting(6);
        let (remote, mut slowed) = (machine.remote(), None);
        remote.set_speed(1000.0).unwrap();
        let outcome = machine.run_every(PERIOD, |_, beat| {
            if beat.instant == 0 {
                sleep(20 * PERIOD);
                slowed = Some(Instant::now());
                remote.set_speed(0.5).unwrap();
            }
        });
        assert_eq!(outcome, Ok(()));
        assert!(slowed.unwrap().elapsed() >= 5 * 2 * PERIOD);
    });
}

#[test]
fn a_speed_out_of_range_is_refused() {
    let remote = halted().remote();
    for speed in [0.0, -1.0, 1e7, f64::NAN, f64::INFINITY] {
        assert!(matches!(remote.set_speed(speed), Err(Error::Setting { name: "speed", .. })));
    }
}

#[test]
fn a_fast_sensor_holds_back_neither_a_button_nor_a_stop() {
    let (mut machine, sensor, button) = (halted(), Signal::new(), Signal::new());
    let remote = machine.remote();
    assert!((1..=1000).all(|reading| remote.input_latest(&sensor, reading)));
    remote.input(&button, ());
    remote.stop();
    assert!(!remote.input_latest(&sensor, 0));
    machine.react().unwrap();
    assert_eq!(machine.output(&sensor).as_deref(), Some(&1000));
    assert!(machine.output(&button).is_some());
    assert!(matches!(machine.react(), Err(Error::Stopped { instant: 1, .. })));
}

#[test]
fn the_latest_passes_a_backlog_and_never_collides() {
    let (mut machine, key, dial, log) =
        (halted(), Signal::new(), Signal::new(), Aggregate::collect());
    let remote = machine.remote();
    assert!(
        [remote.input_latest(&log, 1), remote.input_latest(&log, 2), remote.input(&log, 3)]
            == [true; 3]
    );
    remote.input_latest(&key, 'z');
    remote.input(&key, 'a');
    remote.input(&key, 'b');
    remote.input_latest(&dial, 7);
    machine.react().unwrap();
    assert_eq!(*machine.output(&log).unwrap(), [3, 2]);
    assert_eq!(machine.output(&dial).as_deref(), Some(&7));
    let mut keys = String::from(*machine.output(&key).unwrap());
    for _ in 0..3 {
        machine.react().unwrap();
        keys.extend(machine.output(&key).as_deref());
    }
    assert_eq!(keys, "abz");
}

#[test]
fn a_replaced_value_is_dropped_at_once_and_may_use_a_remote() {
    struct Parting(downbeat::Remote, Aggregate<u32>);

    impl Drop for Parting {
        fn drop(&mut self) {
            self.0.input(&self.1, 1);
        }
    }

    within_deadline(|| {
        let (mut machine, sensor, partings) = (halted(), Signal::new(), Aggregate::sum());
        let remote = machine.remote();
        (0..3).for_each(|_| {
            _ = remote.input_latest(&sensor, Parting(remote.clone(), partings.clone()))
        });
        machine.react().unwrap();
        assert_eq!(machine.output(&partings).as_deref(), Some(&2));
        remote.input_latest(&sensor, Parting(remote.clone(), partings.clone()));
        remote.stop_now();
        assert!(!remote.input(&sensor, Parting(remote.clone(), partings.clone())));
    });
}

#[test]
fn stop_now_drops_the_backlog_and_wakes_the_machine() {
    within_deadline(|| {
        let (mut machine, sensor, token) = (halted(), Signal::new(), Arc::new(()));
        let remote = machine.remote();
        (0..1000).for_each(|_| _ = remote.input(&sensor, token.clone()));
        let outcome = machine.run_every(HOUR, |_, _| {
            let remote = remote.clone();
            thread::spawn(move || remote.stop_now());
        });
        assert!(matches!(outcome, Err(Error::Stopped { instant: 1, .. })), "{outcome:?}");
        drop((machine, sensor));
        while Arc::strong_count(&token) > 1 {
            thread::yield_now();
        }
    });
}

#[test]
fn a_full_backlog_and_a_closed_run_give_the_value_back() {
    let (mut machine, job) = (halted(), Signal::new());
    let remote = machine.remote();
    let sent = [1, 2, 3].map(|number| remote.try_input(&job, number, 2));
    assert_eq!(sent, [Ok(()), Ok(()), Err(TrySendError::Full(3))]);
    let mut seen = Vec::new();
    for number in [4, 5, 6] {
        machine.react().unwrap();
        seen.push(*machine.output(&job).unwrap());
        assert_eq!(remote.try_input(&job, number, 2), Ok(()));
    }
    assert_eq!(seen, [1, 2, 4]);
    drop(machine);
    assert_eq!(remote.try_input(&job, 7, 2), Err(TrySendError::Disconnected(7)));
}

#[test]
fn a_restored_run_takes_no_time_and_no_steps_to_reach_its_instant() {
    within_deadline(|| {
        const SAVED_IN: u64 = 1 << 40;
        let folder = tempfile::tempdir().unwrap();
        let (runtime, path) = (Runtime::new().unwrap(), folder.path().join("state"));
        runtime.run(|cx| (cx.pause_for(SAVED_IN), cx.save(&path, &())).1).unwrap().unwrap();
        let resumed = || {
            let path = path.clone();
            let machine = runtime.start(move |cx| {
                cx.emit(&Signal::new(), "the machine is not at rest in the next instant");
                cx.restore::<()>(path).unwrap();
                cx.pause();
            });
            machine.unwrap()
        };
        let mut stepped = resumed();
        stepped.react().unwrap();
        assert_eq!(stepped.instant(), SAVED_IN);
        let mut instants = Vec::new();
        resumed().run_every(PERIOD, |_, beat| instants.push(beat.instant)).unwrap();
        assert_eq!(instants, [0, SAVED_IN, SAVED_IN + 1]);
    });
}
