//! Which threads processes run on.

use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Aggregate, AsyncCx, Cx, Runtime};
use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// Not inlined, so that the thread is looked up anew after each suspension.
#[inline(never)]
fn this_thread() -> ThreadId {
    thread::current().id()
}

/// An agent that begins with a trivial step, and tells where it lives.
fn agent(cx: &Cx) -> ThreadId {
    cx.pause();
    this_thread()
}

fn tree_of_agents(cx: &Cx, depth: u32) -> Vec<ThreadId> {
    if depth == 0 {
        return vec![agent(cx)];
    }
    let (left, right) =
        cx.join(|cx| tree_of_agents(cx, depth - 1), |cx| tree_of_agents(cx, depth - 1));
    [left, right].concat()
}

/// Checks that every worker has from `1 / slack` to `slack` times an equal share.
fn assert_even(slack: f64, population: fn(&Cx) -> Vec<ThreadId>) {
    within_deadline(move || {
        for threads in [2, 3, 4] {
            let homes = Runtime::builder().threads(threads).build().unwrap().run(population);
            let homes = homes.unwrap();
            let mut loads = HashMap::<_, u32>::new();
            homes.iter().for_each(|home| *loads.entry(home).or_default() += 1);
            let share = homes.len() as f64 / threads as f64;
            let is_fair = |&load| (share / slack..=share * slack).contains(&f64::from(load));
            assert!(loads.len() == threads && loads.values().all(is_fair), "{loads:?}");
        }
    });
}

#[test]
fn a_wide_fork_is_placed_evenly() {
    assert_even(1.25, |cx| cx.parallel_each(0..1200, |cx, _| agent(cx)));
}

#[test]
fn a_recursive_fork_is_placed_evenly() {
    assert_even(1.5, |cx| tree_of_agents(cx, 10));
}

#[test]
fn members_that_are_born_one_by_one_are_placed_evenly() {
    assert_even(1.5, |cx| {
        let homes = Mutex::new(Vec::new());
        cx.timeout(301, |cx| {
            cx.group(|cx, group| {
                loop {
                    cx.spawn(group, |cx, _| {
                        homes.lock().unwrap().push(this_thread());
                        cx.halt()
                    });
                    cx.pause();
                }
            })
        });
        homes.into_inner().unwrap()
    });
}

#[test]
fn a_started_direct_process_stays_on_its_thread() {
    on_every_schedule(|runtime| {
        let stayed = runtime.run(|cx| {
            cx.parallel_each(0..30, |cx, _| {
                let home = this_thread();
                (0..5).all(|_| {
                    cx.join(|cx| cx.pause(), |cx| cx.compute(|| ()));
                    this_thread() == home
                })
            })
        });
        assert_eq!(stayed.unwrap(), [true; 30]);
    });
}

#[test]
fn the_direct_root_runs_on_the_calling_thread() {
    on_every_schedule(|runtime| assert_eq!(runtime.run(agent), Ok(this_thread())));
}

/// Work so heavy that it ends only once all branches are at it together.
fn rendezvous(all: &Barrier) -> ThreadId {
    all.wait();
    this_thread()
}

fn distinct(threads: impl IntoIterator<Item = ThreadId>) -> usize {
    HashSet::<_>::from_iter(threads).len()
}

#[test]
fn heavy_direct_branches_get_a_thread_each() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(4).build().unwrap();
        let (two, four) = (Barrier::new(2), Barrier::new(4));
        let pair = runtime.run(|cx| cx.join(|_| rendezvous(&two), |_| rendezvous(&two)));
        assert_eq!(distinct(<[_; 2]>::from(pair.unwrap())), 2);
        let each = runtime.run(|cx| cx.parallel_each(0..4, |_, _| rendezvous(&four)));
        assert_eq!(distinct(each.unwrap()), 4);
        let meet = |_: &Cx| rendezvous(&four);
        let nested = runtime.run(|cx| cx.join4(meet, meet, meet, meet));
        assert_eq!(distinct(<[_; 4]>::from(nested.unwrap())), 4);
    });
}

#[test]
fn async_branches_that_turn_heavy_late_get_a_thread_each() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(4).build().unwrap();
        let four = Arc::new(Barrier::new(4));
        let threads = runtime.run_async(|cx| {
            cx.parallel_each(0..4, |_| {
                let four = Arc::clone(&four);
                async move {
                    for _ in 0..1000 {
                        cx.pause().await;
                    }
                    rendezvous(&four)
                }
            })
        });
        assert_eq!(distinct(threads.unwrap()), 4);
    });
}

#[test]
fn computations_run_side_by_side() {
    within_deadline(|| {
        let (runtime, four) = (Runtime::builder().threads(4).build().unwrap(), Barrier::new(4));
        let threads =
            runtime.run(|cx| cx.parallel_each(0..4, |cx, _| cx.compute(|| rendezvous(&four))));
        assert_eq!(distinct(threads.unwrap()), 4);
    });
}

#[test]
fn shuffle_spreads_tiny_instants_over_all_threads() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(4).shuffle(1).build().unwrap();
        let in_direct =
            runtime.run(|cx| Vec::from_iter((0..100).flat_map(|_| tree_of_agents(cx, 1))));
        let in_async = runtime.run_async(|cx| async move {
            let mut threads = Vec::new();
            for _ in 0..100 {
                threads.extend(cx.parallel_each(0..2, |_| async { this_thread() }).await);
                cx.pause().await;
            }
            threads
        });
        assert_eq!((distinct(in_direct.unwrap()), distinct(in_async.unwrap())), (4, 4));
    });
}

#[test]
fn on_one_thread_the_shuffle_seed_fixes_the_run_order() {
    let order = |seed| {
        let order = Mutex::new(Vec::new());
        let runtime = Runtime::builder().threads(1).shuffle(seed).build().unwrap();
        let run = runtime
            .run(|cx| cx.parallel_each(0..30, |_, branch| order.lock().unwrap().push(branch)));
        run.map(|_| order.into_inner().unwrap())
    };
    within_deadline(move || {
        assert_eq!(order(1), order(1));
        assert_ne!(order(1), order(2));
    });
}

/// Long enough for tiny steps to be shared, and taken back.
#[test]
fn tiny_async_steps_that_change_hands_still_fold_in_program_order() {
    const AGENTS: u32 = 3000;
    const INSTANTS: u32 = 200;
    within_deadline(|| {
        for threads in [2, 5] {
            let runtime = Runtime::builder().threads(threads).build().unwrap();
            let roll_call = Aggregate::collect();
            let agents = |cx: AsyncCx| {
                cx.parallel_each(0..AGENTS, |agent| {
                    let roll_call = roll_call.clone();
                    async move {
                        for _ in 0..=agent % INSTANTS {
                            cx.emit(&roll_call, agent);
                            cx.pause().await;
                        }
                    }
                })
            };
            let mut machine = runtime.start_async(agents).unwrap();
            for instant in 0..INSTANTS {
                machine.react().unwrap();
                let living =
                    Vec::from_iter((0..AGENTS).filter(|agent| agent % INSTANTS >= instant));
                assert_eq!(*machine.output(&roll_call).unwrap(), living, "instant {instant}");
            }
        }
    });
}

/// The workers' due lists still hold the dead branches.
#[test]
fn a_wide_fork_may_be_preempted_while_it_is_due() {
    const AGENTS: u32 = 600;
    on_every_schedule(|runtime| {
        let counts = runtime.run_async(|cx| async move {
            let mut counts = Vec::new();
            for _ in 0..5 {
                let present = Aggregate::sum();
                let agents = cx.parallel_each(0..AGENTS, |_| {
                    let present = present.clone();
                    async move {
                        loop {
                            cx.emit(&present, 1);
                            cx.pause().await;
                        }
                    }
                });
                assert!(cx.timeout(3, agents).await.is_none());
                cx.pause_for(2).await;
                counts.push((cx.last(&present).map(|count| *count), cx.pre(&present).is_some()));
            }
            counts
        });
        assert_eq!(counts.unwrap(), [(Some(AGENTS), false); 5]);
    });
}

/// Helpers sleep through the short instants of a real-time loop, but not through a long one.
#[test]
fn an_instant_that_turns_heavy_in_real_time_gets_help() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        let (two, arrivals) = (Arc::new(Barrier::new(2)), Arc::new(AtomicU32::new(0)));
        let machine = runtime.start_async(|cx| {
            cx.parallel_each(0..3, |_| {
                let (two, arrivals) = (Arc::clone(&two), Arc::clone(&arrivals));
                async move {
                    for _ in 0..10 {
                        cx.pause().await;
                    }
                    if arrivals.fetch_add(1, Ordering::Relaxed) > 0 {
                        return rendezvous(&two);
                    }
                    thread::sleep(Duration::from_millis(1));
                    this_thread()
                }
            })
        });
        let threads = machine.unwrap().run_every(Duration::from_millis(2), |_, _| {});
        assert_eq!(distinct(threads.unwrap()), 2);
    });
}
