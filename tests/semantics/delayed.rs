//! `emit_after`.

use crate::harness::{agreed, direct, direct_error, future, with_pulses};
use downbeat::{Aggregate, AnyCx, Bins, Error, Grid, Layer, Misuse, Signal, Status};
use std::sync::Arc;

/// Calls its closure when it is dropped.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn it_is_present_from_the_start_of_its_instant_however_far_that_is() {
    let delays = [0, 1, 2, 63, 64, 65, 4096, 1 << 40];
    let heard_at = direct(|cx| {
        cx.parallel_each([0, 1, 2, 63, 64, 65, 4096, 1 << 40], |cx, delay| {
            let bell = Signal::new();
            cx.emit_after(delay, &bell, delay);
            (*cx.wait_immediate(&bell), cx.instant())
        })
    });
    assert_eq!(heard_at, delays.map(|delay| (delay, delay)));
}

#[test]
fn it_outlives_its_sender_and_no_guard_slows_it() {
    let heard_at = direct(|cx| {
        with_pulses(cx, &[0], |cx, go| {
            let bell = Signal::new();
            cx.timeout(2, |cx| cx.when(go, |cx| (cx.emit_after(9, &bell, ()), cx.pause_for(99))));
            cx.wait_immediate(&bell);
            cx.instant()
        })
    });
    assert_eq!(heard_at, 9);
}

#[test]
fn a_fold_has_inputs_then_what_was_sent_ahead_by_age_and_program_order_then_the_rest() {
    let order = agreed(|runtime| {
        let log = Aggregate::collect();
        let own = log.clone();
        let mut machine = runtime
            .start(move |cx| {
                cx.parallel_each([2, 1, 0, 1, 2], |cx, start| {
                    cx.pause_for(start);
                    cx.for_each(&mut [0, 1], |cx, n| {
                        cx.emit_after(2 - start, &own, start * 10 + *n)
                    });
                });
                cx.wait(&own)
            })
            .unwrap();
        machine.run_until(2).unwrap();
        machine.input(&log, 99);
        machine.run().unwrap().to_vec()
    });
    assert_eq!(order, [99, 0, 1, 10, 11, 10, 11, 20, 21, 20, 21]);
}

#[test]
fn a_world_gets_it_in_the_same_order_by_short_and_long_delays() {
    let cells = direct(|cx| {
        let bins = Bins::new(Grid::bounded([3000]).unwrap());
        for (wave, start) in [0, 30, 60, 99, 100].into_iter().enumerate() {
            cx.pause_for(start - cx.instant());
            cx.parallel_each(0..3, |cx, branch| {
                cx.for_each(&mut [(); 200], |cx, ()| {
                    let item = (wave, branch, cx.index());
                    cx.emit_after(100 - start, &bins, (cx.index() % 2 * 2999, item));
                });
            });
        }
        let lists = cx.wait(&bins);
        [lists[0].to_vec(), lists[2999].to_vec()]
    });
    for cell in cells {
        assert!(cell.len() == 5 * 3 * 100 && cell.is_sorted());
    }
}

#[test]
fn a_cell_outside_its_world_fails_the_sender_at_once() {
    for delay in [1, 1000] {
        let error = agreed(move |runtime| {
            let layer = Layer::sum(Grid::bounded([4]).unwrap());
            let send =
                |cx: &downbeat::AgentCx, cell: &mut usize| cx.emit_after(delay, &layer, (*cell, 1));
            runtime.run(|cx| cx.for_each(&mut [0, 1, 4], send)).unwrap_err()
        });
        assert!(matches!(error, Error::World { instant: Some(0), .. }), "{error}");
        assert_eq!(error.branch(), [2]);
    }
}

#[test]
fn two_that_meet_on_an_event_are_a_second_emission() {
    let error = direct_error(|cx| {
        let bell = Signal::new();
        cx.emit_after(5, &bell, ());
        cx.pause();
        cx.emit_after(4, &bell, ());
        cx.pause_for(9);
    });
    assert!(
        matches!(&error, Error::SecondEmission { instant: 5, lines, .. } if lines.len() == 2),
        "{error}"
    );
}

#[test]
fn the_dying_may_send_ahead_and_come_last() {
    fn bequest(cx: impl AnyCx, log: &Aggregate<u32, Vec<u32>>, number: u32) -> impl Drop {
        OnDrop(move || cx.emit_after(1, log, number))
    }
    let in_direct = direct(|cx| {
        let log = Aggregate::collect();
        let doomed = |cx: &downbeat::Cx, number| (bequest(cx, &log, number), cx.pause()).1;
        cx.join(
            |cx| cx.timeout(1, |cx| cx.parallel_each(0..9, doomed)),
            |cx| cx.emit_after(1, &log, 99),
        );
        cx.wait(&log).to_vec()
    });
    let in_async = future(|cx| async move {
        let log = Aggregate::collect();
        let doomed = cx.parallel_each(0..9, |number| {
            let log = log.clone();
            async move {
                let _bequest = bequest(cx, &log, number);
                cx.halt().await
            }
        });
        let own = log.clone();
        cx.join(cx.timeout(1, doomed), async move { cx.emit_after(1, &own, 99) }).await;
        cx.wait(&log).await.to_vec()
    });
    assert_eq!(in_direct, [99, 0, 1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(in_async, in_direct);
}

#[test]
fn the_dying_may_not_send_without_a_delay() {
    let error = direct_error(|cx| {
        let post = downbeat::Mailboxes::new();
        cx.timeout(1, |cx| (OnDrop(|| cx.send(&post, 0, ())), cx.pause()).1)
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::OperatorInDestructor, .. }), "{error}");
}

#[test]
fn a_machine_runs_until_it_has_arrived_and_drops_it_at_the_end() {
    agreed(|runtime| {
        let (parcel, gifts) = (Arc::new(()), Aggregate::collect());
        let own = parcel.clone();
        let mut machine = runtime
            .start_async(|cx| async move {
                [50, 90, u64::MAX]
                    .into_iter()
                    .for_each(|delay| cx.emit_after(delay, &gifts, own.clone()));
                drop(own);
                cx.halt().await
            })
            .unwrap();
        assert_eq!((machine.react(), machine.next_due()), (Ok(Status::Running), Some(50)));
        assert_eq!((machine.run_until(60), machine.next_due()), (Ok(Status::Running), Some(90)));
        assert_eq!((machine.instant(), Arc::strong_count(&parcel)), (60, 3));
        drop(machine);
        assert_eq!(Arc::strong_count(&parcel), 1);
    });
}

#[test]
fn run_until_passes_idle_time_and_takes_inputs() {
    agreed(|runtime| {
        let bell = Signal::new();
        let own = bell.clone();
        let mut machine =
            runtime.start(move |cx| (cx.wait_immediate(&own), cx.instant()).1).unwrap();
        assert_eq!((machine.run_until(1 << 50), machine.next_due()), (Ok(Status::Idle), None));
        machine.input(&bell, ());
        assert_eq!((machine.run_until(5), machine.next_due()), (Ok(Status::Idle), Some(1 << 50)));
        assert_eq!((machine.run_until(u64::MAX), machine.next_due()), (Ok(Status::Finished), None));
        assert_eq!(machine.run(), Ok(1 << 50));
    });
}
