//! `run_every`. A loaded machine may be late by any amount, so only earliness is an error.

use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Error, Runtime, Signal};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(2);
/// Longer than the deadline: a test that waits for it fails.
const DAY: Duration = Duration::from_secs(24 * 3600);

#[test]
fn every_instant_is_observed_and_none_begins_early() {
    on_every_schedule(|runtime| {
        let machine = runtime.start(|cx| {
            cx.pause_for(6);
            "done"
        });
        let (mut observed, start) = (Vec::new(), Instant::now());
        let result = machine.unwrap().run_every(PERIOD, |_, beat| {
            assert!(start.elapsed() >= PERIOD * beat.instant as u32);
            observed.push(beat.instant);
        });
        assert_eq!((result, observed), (Ok("done"), Vec::from_iter(0..=6)));
    });
}

#[test]
fn the_observer_reads_outputs_and_gives_the_next_inputs() {
    on_every_schedule(|runtime| {
        let (ping, pong) = (Signal::<u32>::new(), Signal::new());
        let (pinged, ponged) = (ping.clone(), pong.clone());
        let machine = runtime.start(move |cx| {
            for _ in 0..4 {
                cx.emit(&ponged, *cx.wait_immediate(&pinged) * 2);
                cx.pause();
            }
        });
        let (mut machine, mut pongs) = (machine.unwrap(), Vec::new());
        machine.input(&ping, 1);
        let result = machine.run_every(PERIOD, |machine, _| {
            if let Some(number) = machine.output(&pong) {
                pongs.push(*number);
                machine.input(&ping, *number + 1);
            }
        });
        assert_eq!((result, pongs), (Ok(()), vec![2, 6, 14, 30]));
    });
}

#[test]
fn the_first_instant_begins_now_and_in_time_has_no_overrun() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.react().unwrap();
        let mut beats = Vec::new();
        machine.run_every(DAY, |_, beat| beats.push((beat.instant, beat.overrun))).unwrap();
        assert_eq!(beats, [(1, None)]);
    });
}

#[test]
fn an_overrun_is_reported_and_does_not_move_the_grid() {
    let overruns = within_deadline(|| {
        let machine = Runtime::builder().threads(1).build().unwrap().start(|cx| {
            thread::sleep(10 * PERIOD);
            cx.pause_for(4);
        });
        let mut overruns = Vec::new();
        machine.unwrap().run_every(PERIOD, |_, beat| overruns.push(beat.overrun)).unwrap();
        overruns
    });
    assert_eq!(overruns.len(), 5);
    // Trivial instants are late too, because they are still measured from the start.
    for (instant, overrun) in (0..).zip(overruns) {
        assert!(overrun >= Some((9 - instant) * PERIOD), "instant {instant}: {overrun:?}");
    }
}

#[test]
fn instants_that_pass_while_idle_are_counted_but_not_observed() {
    on_every_schedule(|runtime| {
        let key = Signal::new();
        let pressed = key.clone();
        let machine = runtime.start(move |cx| {
            cx.wait_immediate(&pressed);
            cx.instant()
        });
        let (mut machine, mut observed) = (machine.unwrap(), Vec::new());
        let (remote, (beat_seen, first_beat)) = (machine.remote(), mpsc::channel());
        let typist = thread::spawn(move || {
            first_beat.recv().unwrap();
            thread::sleep(5 * PERIOD);
            remote.input(&key, ())
        });
        let heard_in = machine.run_every(PERIOD, |_, beat| {
            observed.push(beat.instant);
            _ = beat_seen.send(());
        });
        let heard_in = heard_in.unwrap();
        assert!(typist.join().unwrap());
        assert_eq!(observed, [0, heard_in]);
        // A host that is held up until the key comes never sleeps, and runs instant 1 late.
        assert!(heard_in == 1 || heard_in > 5, "{heard_in}");
    });
}

#[test]
fn an_idle_machine_with_no_remote_is_stuck() {
    on_every_schedule(|runtime| {
        for kind in 0..3 {
            let machine = runtime.start(move |cx| {
                let once = Signal::new();
                cx.emit(&once, ());
                match kind {
                    0 => cx.halt(),
                    1 => cx.when(&once, |cx| cx.pause()),
                    _ => cx.control(&once, |cx| cx.pause()),
                }
            });
            let result = machine.unwrap().run_every(PERIOD, |_, _| ());
            assert!(matches!(result, Err(Error::Stuck { .. })), "{result:?}");
        }
    });
}

#[test]
fn stop_interrupts_the_wait_for_the_next_instant() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause_for(9)).unwrap();
        let (remote, (beat_seen, first_beat)) = (machine.remote(), mpsc::channel());
        let stopper = thread::spawn(move || first_beat.recv().map(|()| remote.stop()));
        let result = machine.run_every(DAY, |_, _| beat_seen.send(()).unwrap());
        assert!(matches!(result, Err(Error::Stopped { instant: 1, .. })), "{result:?}");
        stopper.join().unwrap().unwrap();
    });
}

#[test]
fn the_observer_stops_a_busy_run_and_an_idle_one_without_waiting() {
    on_every_schedule(|runtime| {
        for pause in [1, u64::MAX] {
            let mut machine = runtime.start(move |cx| cx.pause_for(pause)).unwrap();
            let _would_keep_it_waiting = machine.remote();
            let result = machine.run_every(DAY, |machine, _| machine.stop());
            assert!(matches!(result, Err(Error::Stopped { instant: 1, .. })), "{result:?}");
        }
    });
}

#[test]
fn a_failed_instant_ends_the_run_unobserved() {
    on_every_schedule(|runtime| {
        let (bell, mut observed) = (Signal::new(), Vec::new());
        let mut machine = runtime.start(|cx| cx.pause_for(9)).unwrap();
        let result = machine.run_every(PERIOD, |machine, beat| {
            observed.push(beat.instant);
            (0..=beat.instant).for_each(|_| machine.input(&bell, ()));
        });
        assert!(matches!(result, Err(Error::SecondEmission { instant: 2, .. })), "{result:?}");
        assert_eq!(observed, [0, 1]);
    });
}

#[test]
fn an_impossible_period_is_refused_before_anything_runs() {
    let mut machine = Runtime::builder().threads(1).build().unwrap().start(|_| ()).unwrap();
    for period in [Duration::ZERO, Duration::MAX] {
        let result = machine.run_every(period, |_, _| ());
        assert!(matches!(result, Err(Error::Setting { name: "period", .. })), "{result:?}");
    }
    assert_eq!(machine.instant(), 0);
}
