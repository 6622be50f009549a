//! Keyed signals allocate nothing for each key and instant, and give back what they keep.

use crate::heap;
use crate::support::Schedule;
use downbeat::{Aggregate, AsyncCx, Keyed, Machine, Process, Runtime, Signal, Status};
use std::sync::Arc;

const AGENTS: u64 = 1200;

fn react(machine: &mut Machine<()>, instants: u64) {
    (0..instants).for_each(|_| assert_eq!(machine.react(), Ok(Status::Running)));
}

/// Starts agents that each do `round` for ever, with their own number and the round's.
fn agents<F: Clone + Send + 'static, P: Process>(
    runtime: &Runtime,
    family: F,
    round: fn(AsyncCx, F, u64, u64) -> P,
) -> Machine<()> {
    let live = move |cx, family: F, agent| async move {
        for number in 0.. {
            round(cx, family.clone(), agent, number).await;
        }
    };
    let all = |cx: AsyncCx| async move {
        cx.parallel_each(0..AGENTS, move |agent| live(cx, family.clone(), agent)).await;
    };
    runtime.start_async(all).unwrap()
}

/// Allows for the lists of an instant, and for slabs: a few blocks for every hundred agents.
#[track_caller]
fn assert_no_allocation_for_each_key(start: fn(&Runtime) -> Machine<()>) {
    const INSTANTS: u64 = 36;
    heap::alone(move || {
        for threads in [1, 2] {
            let runtime = Schedule { threads, shuffle: None }.builder().build().unwrap();
            let mut machine = start(&runtime);
            react(&mut machine, INSTANTS);
            let before = heap::allocations();
            react(&mut machine, INSTANTS);
            let each_instant = (heap::allocations() - before) as u64 / INSTANTS;
            assert!(each_instant <= AGENTS / 25, "{each_instant} an instant on {threads} threads");
        }
    });
}

#[test]
fn events_that_are_reclaimed_and_asked_for_again() {
    assert_no_allocation_for_each_key(|runtime| {
        agents(runtime, Keyed::new(|_| Signal::new()), |cx, homes, agent, round| async move {
            cx.emit(&homes.get(agent), (agent, round));
            cx.pause().await;
            assert_eq!(cx.pre(&homes.get(agent)).as_deref(), Some(&(agent, round)));
            assert_eq!(cx.pre(&homes.get(agent + AGENTS)), None);
            cx.pause().await;
        })
    });
}

#[test]
fn lists_that_are_waited_on() {
    assert_no_allocation_for_each_key(|runtime| {
        agents(runtime, Keyed::new(|_| Aggregate::collect()), |cx, cells, agent, _| async move {
            let cell = cells.get(agent / 3);
            cx.emit(&cell, agent);
            assert!(cx.wait(&cell).await.contains(&agent));
            drop(cell);
            cx.pause().await;
        })
    });
}

#[test]
fn reductions_under_keys_that_change_hands() {
    assert_no_allocation_for_each_key(|runtime| {
        agents(runtime, Keyed::new(|_| Aggregate::min()), |cx, claims, agent, round| async move {
            let place = (agent % 600, round % 3);
            cx.emit(&claims.get(place), agent);
            assert_eq!(*cx.wait(&claims.get(place)).await, agent % 600);
        })
    });
}

#[test]
fn a_factory_that_is_called_anew_each_time() {
    assert_no_allocation_for_each_key(|runtime| {
        let shared = Arc::new(());
        let homes = Keyed::new(move |_| {
            let _owned = &shared;
            Signal::new()
        });
        agents(runtime, homes, |cx, homes, agent, _| async move {
            cx.emit(&homes.get(agent), agent);
            cx.pause_for(2).await;
        })
    });
}

#[test]
fn reads_of_keys_that_never_come_again() {
    assert_no_allocation_for_each_key(|runtime| {
        agents(
            runtime,
            Keyed::new(|_: &(u64, u64)| Signal::<()>::new()),
            |cx, homes, agent, round| async move {
                assert_eq!(cx.pre_at(&homes, &(agent, round)), None);
                cx.pause().await;
            },
        )
    });
}

#[test]
fn keys_that_never_come_again_are_kept_for_a_few_instants_only() {
    heap::alone_on_the_heap(|| {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        let mail = Keyed::new(|_| Aggregate::collect());
        let mut machine = agents(&runtime, mail, |cx, mail, agent, round| async move {
            cx.emit(&mail.get((agent, round)), agent);
            cx.pause().await;
        });
        react(&mut machine, 1);
        let before = heap::live();
        react(&mut machine, 1);
        let each_instant = heap::live() - before;
        heap::take_peak();
        react(&mut machine, 40);
        let kept = (heap::take_peak() - before) / each_instant;
        assert!(kept <= 8, "the keys of {kept} instants are kept");
    });
}

#[test]
fn the_keys_of_a_spike_are_given_back() {
    heap::alone(|| {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        let mut machine = runtime
            .start_async(|cx| async move {
                let cells = Keyed::new(|_| Aggregate::collect());
                cx.pause().await;
                (0..20_000).for_each(|key| cx.emit(&cells.get(key), key));
                loop {
                    cx.pause().await;
                }
            })
            .unwrap();
        react(&mut machine, 1);
        let before = heap::live();
        react(&mut machine, 1);
        let spike = heap::live() - before;
        react(&mut machine, 250);
        let left = heap::live() - before;
        assert!(left <= spike / 8, "{left} bytes are left of {spike}");
    });
}
