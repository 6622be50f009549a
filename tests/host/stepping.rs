//! A host that owns the loop: inputs, outputs and status.

use crate::support::on_every_schedule;
use downbeat::{Aggregate, Error, Keyed, Machine, Misuse, Runtime, Signal, Status};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Clone)]
struct Ports {
    number: Signal<u32>,
    quit: Signal,
    doubled: Signal<u32>,
    spelled: Signal<String>,
}

/// Answers each number in the same instant, until told to quit; once in each style.
fn doublers(runtime: &Runtime) -> [(Machine<u64>, Ports); 2] {
    let [direct, future] = [(); 2].map(|()| Ports {
        number: Signal::new(),
        quit: Signal::new(),
        doubled: Signal::new(),
        spelled: Signal::new(),
    });
    let Ports { number, quit, doubled, spelled } = direct.clone();
    let direct_machine = runtime.start(move |cx| {
        cx.watch(&quit, |cx| {
            loop {
                let number = *cx.wait_immediate(&number);
                cx.emit(&doubled, 2 * number);
                cx.emit(&spelled, number.to_string());
                cx.pause();
            }
        });
        cx.instant()
    });
    let Ports { number, quit, doubled, spelled } = future.clone();
    let async_machine = runtime.start_async(|cx| async move {
        let answers = async move {
            loop {
                let number = *cx.wait_immediate(&number).await;
                cx.emit(&doubled, 2 * number);
                cx.emit(&spelled, number.to_string());
                cx.pause().await;
            }
        };
        cx.watch(&quit, answers).await;
        cx.instant()
    });
    [(direct_machine.unwrap(), direct), (async_machine.unwrap(), future)]
}

#[test]
fn nothing_runs_before_the_first_reaction() {
    on_every_schedule(|runtime| {
        let started = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&started);
        let mut machine = runtime.start(move |_| flag.store(true, Ordering::SeqCst)).unwrap();
        assert_eq!((machine.instant(), started.load(Ordering::SeqCst)), (0, false));
        assert_eq!(machine.react(), Ok(Status::Finished));
        assert_eq!((machine.instant(), started.load(Ordering::SeqCst)), (1, true));
    });
}

#[test]
fn an_input_is_answered_in_its_own_instant_and_both_last_only_that_instant() {
    on_every_schedule(|runtime| {
        for (mut machine, ports) in doublers(runtime) {
            machine.input(&ports.number, 21);
            assert_eq!(machine.output(&ports.number), None);
            assert_eq!(machine.react(), Ok(Status::Running));
            assert_eq!(machine.output(&ports.number).as_deref(), Some(&21));
            assert_eq!(machine.output(&ports.doubled).as_deref(), Some(&42));
            assert_eq!(*machine.output(&ports.spelled).unwrap(), "21");
            assert_eq!(machine.output(&ports.quit), None);

            assert_eq!(machine.react(), Ok(Status::Idle));
            assert_eq!(machine.output(&ports.number), None);
            assert_eq!(machine.output(&ports.doubled), None);
        }
    });
}

#[test]
fn an_idle_machine_counts_instants_and_wakes_on_an_input() {
    on_every_schedule(|runtime| {
        for (mut machine, ports) in doublers(runtime) {
            assert_eq!([(); 5].map(|()| machine.react().unwrap()), [Status::Idle; 5]);
            machine.input(&ports.number, 1);
            machine.input(&ports.quit, ());
            assert_eq!(machine.react(), Ok(Status::Running));
            assert_eq!(machine.output(&ports.doubled).as_deref(), Some(&2));
            assert_eq!(machine.react(), Ok(Status::Finished));
            assert_eq!(machine.run(), Ok(6));
        }
    });
}

#[test]
fn a_stuck_run_goes_on_once_it_is_given_an_input() {
    on_every_schedule(|runtime| {
        for (mut machine, ports) in doublers(runtime) {
            assert!(matches!(machine.run(), Err(Error::Stuck { instant: 0, .. })));
            machine.input(&ports.quit, ());
            assert_eq!(machine.run(), Ok(2));
        }
    });
}

#[test]
fn an_input_opens_a_guard() {
    on_every_schedule(|runtime| {
        let tick = Signal::new();
        let guard = tick.clone();
        let mut machine = runtime.start(move |cx| cx.when(&guard, |cx| cx.pause_for(2))).unwrap();
        let statuses = [true, false, true, false, false, true].map(|ticks| {
            if ticks {
                machine.input(&tick, ());
            }
            machine.react().unwrap()
        });
        assert_eq!(statuses[..5], [Status::Idle; 5]);
        assert_eq!(statuses[5], Status::Finished);
    });
}

#[test]
fn keyed_signals_and_reductions_serve_as_inputs_and_outputs() {
    on_every_schedule(|runtime| {
        let bids = Keyed::new(|_| Aggregate::max());
        let own = bids.clone();
        let machine = runtime.start(move |cx| {
            cx.emit(&own.get("vase"), 5);
            cx.halt()
        });
        let mut machine = machine.unwrap();
        machine.input(&bids.get("vase"), 3);
        machine.input(&bids.get("lamp"), 9);
        machine.react().unwrap();
        let best =
            ["vase", "lamp", "rug"].map(|lot| machine.output(&bids.get(lot)).map(|bid| *bid));
        assert_eq!(best, [Some(5), Some(9), None]);
    });
}

#[test]
fn the_last_instant_has_outputs_and_a_finished_machine_stays_finished() {
    on_every_schedule(|runtime| {
        let farewell = Signal::new();
        let said = farewell.clone();
        let mut machine = runtime.start(move |cx| cx.emit(&said, "bye")).unwrap();
        assert_eq!(machine.react(), Ok(Status::Finished));
        assert_eq!(machine.output(&farewell).as_deref(), Some(&"bye"));

        machine.input(&farewell, "again");
        assert_eq!(machine.react(), Ok(Status::Finished));
        assert_eq!((machine.output(&farewell), machine.instant()), (None, 1));
    });
}

#[test]
fn stop_destroys_a_live_run_and_spares_the_value_of_a_finished_one() {
    on_every_schedule(|runtime| {
        let token = Arc::new(());
        let held = Arc::clone(&token);
        let mut live = runtime.start(move |cx| (held, cx.pause())).unwrap();
        live.react().unwrap();
        live.stop();
        assert_eq!(Arc::strong_count(&token), 1);
        assert!(matches!(live.react(), Err(Error::Stopped { instant: 1, .. })));

        let mut finished = runtime.start(|_| 7).unwrap();
        finished.react().unwrap();
        finished.stop();
        assert_eq!(finished.run(), Ok(7));
    });
}

#[test]
fn the_roots_value_is_given_once() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|_| String::from("value")).unwrap();
        assert_eq!(machine.run().unwrap(), "value");
        assert!(matches!(machine.run(), Err(Error::Misuse { kind: Misuse::ResultTaken, .. })));
    });
}
