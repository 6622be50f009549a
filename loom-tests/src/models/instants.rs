//! Whole instants of the engine, as the host sees them.

use super::program::{always_gives, process, runtime, witness_helper, worker};
use crate::explore::{bounded, exhaustively, finish_on_one_schedule, witness};
use crate::sync::thread;
use crate::{Aggregate, Error, Runtime, Signal, Status};

#[test]
fn two_processes_exchange_values_over_two_instants() {
    bounded(2, || {
        let (runtime, total) = (runtime(2), Aggregate::<u32>::sum());
        let mut machine = runtime
            .start_async(|cx| {
                let agent = |share| {
                    process! { [total]
                        cx.emit(&total, share);
                        let sum = *cx.wait(&total).await;
                        witness_helper("the helper works in the second instant");
                        cx.emit(&total, sum * share);
                    }
                };
                cx.join(agent(1), agent(2))
            })
            .unwrap();
        machine.input(&total, 10);
        assert_eq!(machine.react().unwrap(), Status::Running);
        assert_eq!(machine.output(&total).as_deref(), Some(&13));
        assert_eq!(machine.react().unwrap(), Status::Finished);
        assert_eq!(machine.output(&total).as_deref(), Some(&39));
        finish_on_one_schedule();
    });
}

#[test]
fn a_timer_that_was_set_on_a_helper_goes_off() {
    always_gives(2, 4, |cx| async move {
        let sleeper = async move {
            witness_helper("the helper sets the timer");
            cx.pause_for(4).await;
            cx.instant()
        };
        cx.join(async {}, sleeper).await.1
    });
}

/// Under a shuffle, a helper is summoned to close even one signal.
#[test]
fn two_workers_close_their_signals_side_by_side() {
    bounded(1, || {
        let runtime = Runtime::builder().threads(2).shuffle(1).build().unwrap();
        let heard = runtime.run_async(|cx| async move {
            let (ping, pong) = (Signal::new(), Signal::new());
            let player = |own: &Signal<u32>, other: &Signal<u32>, value| {
                process! { [own, other]
                    cx.emit(&own, value);
                    let emitted_on = worker();
                    (*cx.wait(&other).await, emitted_on)
                }
            };
            let (left, right) = cx.join(player(&ping, &pong, 1), player(&pong, &ping, 2)).await;
            witness("each worker has a signal to close", left.1 != right.1);
            (left.0, right.0)
        });
        assert_eq!(heard.unwrap(), (2, 1));
        finish_on_one_schedule();
    });
}

#[test]
fn a_remote_wakes_an_idle_machine_and_then_stops_it() {
    exhaustively(|| {
        let key = Signal::new();
        let mut machine = runtime(1)
            .start_async(|cx| {
                process! { [key]
                    assert_eq!(*cx.wait_immediate(&key).await, 'q');
                    cx.halt().await
                }
            })
            .unwrap();
        let remote = machine.remote();
        let typist = thread::spawn({
            let key = key.clone();
            move || {
                assert!(remote.input(&key, 'q'));
                remote.stop();
                // Dropping it would wake the machine too.
                (remote, key)
            }
        });
        assert!(matches!(machine.run(), Err(Error::Stopped { .. })));
        typist.join().unwrap();
    });
}

#[test]
fn a_paused_machine_is_resumed_and_takes_the_latest_input() {
    exhaustively(|| {
        let dial = Signal::new();
        let mut machine = runtime(1)
            .start_async(|cx| process! { [dial] *cx.wait_immediate(&dial).await })
            .unwrap();
        let remote = machine.remote();
        remote.pause();
        let user = thread::spawn({
            let dial = dial.clone();
            move || {
                assert!(remote.input_latest(&dial, 1) && remote.input_latest(&dial, 2));
                remote.resume();
                // Dropping it would end the pause too.
                (remote, dial)
            }
        });
        assert_eq!(machine.run(), Ok(2));
        user.join().unwrap();
    });
}
