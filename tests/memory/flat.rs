//! Programs whose memory must not grow with the number of instants.

use crate::heap;
use crate::support::Schedule;
use downbeat::{
    Aggregate, AsyncCx, Cx, Error, Group, Keyed, Machine, Process, Runtime, Signal, Status,
};

const MILLION: u64 = 1_000_000;
/// For variants and the other style: a million instants take seconds in a debug build.
const MANY: u64 = 30_000;
/// Every program also runs this long with its processes scattered over threads.
const SCATTERED: u64 = 10_000;

/// Steps an endless program, and compares its peak after the first tenth with that before.
fn assert_flat(instants: u64, start: fn(&Runtime) -> Result<Machine<()>, Error>) {
    // Less than one pointer an instant. Scattered blocks may take a few more slabs.
    let sequential = (Schedule { threads: 1, shuffle: None }, instants, 32 << 10);
    let scattered = (Schedule { threads: 2, shuffle: Some(1) }, SCATTERED, 64 << 10);
    heap::alone(move || {
        for (schedule, instants, slack) in [sequential, scattered] {
            let mut machine = start(&schedule.builder().build().unwrap()).unwrap();
            let mut peak_over = |instants| {
                heap::take_peak();
                (0..instants).for_each(|_| assert_eq!(machine.react(), Ok(Status::Running)));
                heap::take_peak()
            };
            let (early, late) = (peak_over(instants / 10), peak_over(instants - instants / 10));
            assert!(late <= early + slack, "{schedule:?}: from {early} to {late} bytes");
        }
    });
}

/// Repeats `round` for ever, with its number and a signal that is never emitted.
fn direct_rounds(
    runtime: &Runtime,
    round: impl Fn(&Cx, u64, &Signal) + Send + 'static,
) -> Result<Machine<()>, Error> {
    let silent = Signal::new();
    runtime.start(move |cx| (0..u64::MAX).for_each(|number| round(cx, number, &silent)))
}

fn async_rounds<P: Process>(
    runtime: &Runtime,
    round: impl Fn(AsyncCx, u64, Signal) -> P + Send + 'static,
) -> Result<Machine<()>, Error> {
    let silent = Signal::new();
    runtime.start_async(|cx| async move {
        for number in 0.. {
            round(cx, number, silent.clone()).await;
        }
    })
}

#[test]
fn direct_waiters_that_die_while_their_signal_is_silent() {
    assert_flat(MANY, |runtime| {
        direct_rounds(runtime, |cx, round, silent| {
            cx.timeout(1, |cx| match round % 4 {
                0 => _ = cx.wait(silent),
                1 => _ = cx.wait_immediate(silent),
                2 => _ = cx.wait_any(&[silent]),
                _ => cx.when(silent, |_| ()),
            });
        })
    });
}

#[test]
fn async_waiters_that_die_while_their_signal_is_silent() {
    assert_flat(MILLION, |runtime| {
        async_rounds(runtime, |cx, round, silent| {
            cx.timeout(1, async move {
                match round % 4 {
                    0 => _ = cx.wait(&silent).await,
                    1 => _ = cx.wait_immediate(&silent).await,
                    2 => _ = cx.wait_any(&[&silent]).await,
                    _ => cx.when(&silent, async {}).await,
                }
            })
        })
    });
}

#[test]
fn a_direct_watch_on_a_silent_signal_in_every_instant() {
    assert_flat(MILLION, |runtime| {
        direct_rounds(runtime, |cx, _, silent| cx.watch(silent, |cx| cx.pause()).unwrap())
    });
}

#[test]
fn an_async_watch_on_a_silent_signal_in_every_instant() {
    assert_flat(MANY, |runtime| {
        async_rounds(runtime, |cx, _, silent| cx.watch(&silent, cx.pause()))
    });
}

#[test]
fn a_fresh_event_in_every_instant_of_a_direct_process() {
    assert_flat(MILLION, |runtime| {
        direct_rounds(runtime, |cx, round, _| {
            let fresh = Signal::new();
            cx.emit(&fresh, [round]);
            assert_eq!(*cx.wait(&fresh), [round]);
        })
    });
}

#[test]
fn a_fresh_aggregate_in_every_instant_of_an_async_process() {
    assert_flat(MANY, |runtime| {
        async_rounds(runtime, |cx, round, _| async move {
            let fresh = Aggregate::sum();
            cx.emit(&fresh, round);
            assert_eq!(*cx.wait(&fresh).await, round);
        })
    });
}

#[test]
fn generations_of_direct_members() {
    fn beget(cx: &Cx, group: &Group<'_>) {
        cx.spawn(group, beget);
    }
    assert_flat(MANY, |runtime| runtime.start(|cx| cx.group(beget)));
}

#[test]
fn generations_of_async_members() {
    fn beget(cx: AsyncCx, group: Group<'static>) -> impl Process<Output = ()> {
        async move {
            cx.spawn(&group, beget(cx, group.clone()));
            cx.pause_for(3).await;
        }
    }
    assert_flat(MANY, |runtime| runtime.start_async(|cx| cx.group(|group| beget(cx, group))));
}

#[test]
fn groups_that_are_preempted_with_members_running_and_pending() {
    assert_flat(MANY, |runtime| {
        async_rounds(runtime, |cx, _, _| {
            let group = cx.group(|group| async move {
                loop {
                    cx.spawn(&group, cx.pause_for(100));
                    cx.pause().await;
                }
            });
            cx.timeout(3, group)
        })
    });
}

#[test]
fn a_new_key_in_every_instant_of_a_direct_process() {
    assert_flat(MANY, |runtime| {
        let cells = Keyed::new(|_| Aggregate::collect());
        direct_rounds(runtime, move |cx, round, _| {
            cx.emit(&cells.get(round), round);
            assert_eq!(*cx.wait(&cells.get(round)), [round]);
        })
    });
}

#[test]
fn keys_that_are_asked_about_and_never_emitted() {
    assert_flat(MANY, |runtime| {
        let cells = Keyed::new(|_| Signal::<()>::new());
        async_rounds(runtime, move |cx, round, _| {
            let cell = cells.get(round);
            async move { cx.present(&cell).await }
        })
    });
}

#[test]
fn a_fresh_family_of_keys_in_every_instant() {
    assert_flat(MANY, |runtime| {
        direct_rounds(runtime, |cx, round, _| {
            cx.emit(&Keyed::new(|_| Signal::new()).get(round), ());
            cx.pause();
        })
    });
}

#[test]
fn distant_timeouts_whose_direct_bodies_end_early() {
    assert_flat(MANY, |runtime| {
        direct_rounds(runtime, |cx, _, _| cx.timeout(1 << 40, |cx| cx.pause()).unwrap())
    });
}

#[test]
fn distant_timeouts_around_distant_pauses_that_are_preempted() {
    assert_flat(MANY, |runtime| {
        async_rounds(runtime, |cx, _, _| cx.timeout(1, cx.timeout(1 << 40, cx.pause_for(1 << 41))))
    });
}

#[test]
fn forks_that_emit_to_an_aggregate() {
    assert_flat(MANY, |runtime| {
        let total = Aggregate::sum();
        direct_rounds(runtime, move |cx, _, silent| {
            cx.control(silent, |cx| cx.join(|cx| cx.emit(&total, 1), |cx| cx.emit(&total, 2)));
            assert_eq!(*cx.wait(&total), 3);
        })
    });
}
