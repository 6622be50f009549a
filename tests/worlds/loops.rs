//! Loops over data. The random programs compare them with forks, on few agents.

use crate::support::within_deadline;
use crate::{agreed, direct, panic_quietly};
use downbeat::{Aggregate, Error, Grid, Layer, Misuse, Runtime, Signal};
use futures::FutureExt;
use rand::Rng;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[test]
fn a_wide_loop_has_the_order_and_the_streams_of_a_fork() {
    let [as_data, as_processes] = [true, false].map(|is_data| {
        agreed(move |runtime| {
            let (log, mut agents) = (&Aggregate::collect(), vec![0; 3000]);
            let outcome = runtime.run(|cx| {
                cx.emit(log, cx.rng().next_u64());
                for _ in 0..2 {
                    if is_data {
                        cx.for_each(&mut agents, |cx, _| cx.emit(log, cx.rng().next_u64()));
                    } else {
                        cx.parallel_each_async(&agents, |cx, _| async move {
                            cx.emit(log, cx.rng().next_u64())
                        });
                    }
                    cx.emit(log, cx.rng().next_u64());
                }
                cx.wait(log).to_vec()
            });
            outcome.unwrap()
        })
    });
    assert!(as_data == as_processes && as_data.len() == 6003);
}

#[test]
fn of_two_folds_that_panic_in_a_wide_loop_the_earlier_emission_is_blamed() {
    for (fatal, blamed) in [([2500, 2501], "left"), ([2501, 2500], "right")] {
        let message = agreed(move |runtime| {
            let fold = |name: &'static str, fatal| {
                Aggregate::new((), move |(), index: usize| {
                    if index == fatal {
                        panic_quietly(name.to_owned());
                    }
                })
            };
            let sums = [fold("left", fatal[0]), fold("right", fatal[1])];
            let outcome = runtime.run(|cx| {
                cx.for_each(&mut [(); 3000], |cx, ()| {
                    sums.iter().for_each(|sum| cx.emit(sum, cx.index()))
                });
                cx.pause();
            });
            let Err(Error::Panic { message, .. }) = outcome else { panic!("it gave {outcome:?}") };
            message
        });
        assert_eq!(message, blamed);
    }
}

#[test]
fn an_idle_worker_joins_a_loop_and_the_loop_waits_for_it() {
    let met = within_deadline(|| {
        let arrived = [const { AtomicBool::new(false) }; 2];
        Runtime::builder().threads(2).build().unwrap().run(|cx| {
            let mut met = [false; 2];
            cx.for_each(&mut met, |cx, met| {
                arrived[cx.index()].store(true, Ordering::Relaxed);
                while !arrived[1 - cx.index()].load(Ordering::Relaxed) {
                    std::thread::yield_now();
                }
                *met = true;
            });
            met
        })
    });
    assert_eq!(met, Ok([true; 2]));
}

#[test]
fn generations_equal_a_plain_loop_and_each_agent_is_dropped_once() {
    agreed(|runtime| {
        let token = Arc::new(());
        let live = |(id, token): &mut (u64, Arc<()>)| {
            *id = id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 7;
            (*id % 5 > 1, Vec::from_iter((3..*id % 6).map(|child| (*id + child, token.clone()))))
        };
        for count in [0, 1, 2, 9000] {
            let mut agents = Vec::from_iter((0..count).map(|id| (id, token.clone())));
            let mut expected = agents.clone();
            for _ in 0..3 {
                let mut young = Vec::new();
                expected.retain_mut(|agent| {
                    let (lives, children) = live(agent);
                    young.extend(children);
                    lives
                });
                expected.append(&mut young);
                runtime.run(|cx| cx.retain_each(&mut agents, |_, agent| live(agent))).unwrap();
                assert_eq!(agents, expected);
                assert_eq!(Arc::strong_count(&token), 1 + 2 * agents.len());
            }
        }
    });
}

#[test]
fn agents_of_no_size_are_counted() {
    let count = direct(|cx| {
        let mut agents = vec![(); 1000];
        cx.retain_each(&mut agents, |cx, ()| (cx.index() % 2 == 0, [(); 2]));
        agents.len()
    });
    assert_eq!(count, 2500);
}

#[test]
fn after_a_panic_no_agent_is_lost_and_the_first_is_reported() {
    struct Agent(usize, #[expect(dead_code, reason = "it is counted")] Arc<()>);
    impl Drop for Agent {
        fn drop(&mut self) {
            if self.0 == 300 {
                panic_quietly("the destructor of 300".into());
            }
        }
    }
    let (error, left) = agreed(|runtime| {
        let token = Arc::new(());
        let mut agents = Vec::from_iter((0..1000).map(|id| Agent(id, token.clone())));
        let outcome = runtime.run(|cx| {
            cx.retain_each(&mut agents, |_, agent| match agent.0 {
                400 | 700 => panic_quietly("a later one".into()),
                id => (id % 100 != 0, None),
            });
        });
        assert_eq!(Arc::strong_count(&token), 1 + agents.len());
        (outcome.unwrap_err(), Vec::from_iter(agents.iter().map(|agent| agent.0)))
    });
    assert!(error.to_string().ends_with("the destructor of 300"), "{error}");
    assert!(left.into_iter().eq((0..1000).filter(|id| id % 100 != 0 || [400, 700].contains(id))));
}

#[test]
fn an_agent_that_emits_outside_its_world_stays_and_has_no_young() {
    let (error, left) = agreed(|runtime| {
        let (layer, mut agents) = (Layer::sum(Grid::bounded([4]).unwrap()), vec![1, 9, 2]);
        let outcome = runtime.run(|cx| {
            cx.retain_each(&mut agents, |cx, &mut cell| {
                cx.emit(&layer, (cell, 1));
                (false, Some(cell + 10))
            });
        });
        (outcome.unwrap_err(), agents)
    });
    assert!(matches!(error, Error::World { .. }), "{error}");
    assert_eq!(left, [9, 11, 12]);
}

#[test]
fn a_caller_cannot_catch_the_failure_of_an_agent() {
    let error = agreed(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let run = || cx.for_each(&mut [()], |_, ()| panic_quietly("lost".into()));
            _ = std::panic::catch_unwind(run);
        });
        outcome.unwrap_err()
    });
    assert!(matches!(&error, Error::Panic { message, .. } if message == "lost"), "{error}");
}

#[test]
fn the_operator_limit_is_each_agents_own() {
    let runtime = Runtime::builder().operator_limit(10).build().unwrap();
    let outcome = within_deadline(move || {
        [10, u64::MAX].map(|operators| {
            runtime.run(|cx| {
                cx.for_each(&mut [(); 20], |cx, ()| (0..operators).for_each(|_| _ = cx.instant()))
            })
        })
    });
    assert!(matches!(outcome, [Ok(()), Err(Error::InstantaneousLoop { .. })]), "{outcome:?}");
}

#[test]
fn the_callers_async_context_acts_as_the_agent() {
    let order = agreed(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let text =
                Layer::new(Grid::bounded([1]).unwrap(), String::new(), |text, word: String| {
                    text + &word
                });
            let inside = text.clone();
            cx.group(|group| async move {
                cx.for_each(&mut ['a', 'b', 'c'], |_, &mut letter| {
                    cx.emit(&inside, (0, format!("{letter}(")));
                    cx.for_each(&mut [1, 2], |cx, digit| cx.emit(&inside, (0, digit.to_string())));
                    cx.emit(&inside, (0, ")".into()));
                    let inside = inside.clone();
                    cx.spawn(&group, async move { cx.emit(&inside, (0, letter.into())) });
                });
            })
            .await;
            (cx.last(&text).unwrap()[0].clone(), cx.next(&text).await[0].clone())
        });
        outcome.unwrap()
    });
    assert_eq!(order, ("a(12)b(12)c(12)".into(), "abc".into()));
}

#[test]
fn an_operator_that_an_agent_polls_by_hand_is_a_misuse() {
    let error = agreed(|runtime| {
        let outcome = runtime.run_async(|cx| async move {
            cx.for_each(&mut [(); 9], |_, ()| _ = cx.pause_for(3).now_or_never());
        });
        outcome.unwrap_err()
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::ForeignExecutor, .. }), "{error}");
}

#[test]
fn a_guard_holds_back_the_phases_of_a_model_but_loses_none() {
    let seen = direct(|cx| {
        let (go, crowd) = (Signal::new(), Layer::sum(Grid::bounded([2]).unwrap()));
        let mut seen = Vec::new();
        cx.timeout(9, |cx| {
            cx.join(
                |cx| {
                    cx.when(&go, |cx| {
                        loop {
                            cx.for_each(&mut [(); 3], |cx, ()| cx.emit(&crowd, (0, cx.instant())));
                            seen.push(cx.next(&crowd)[0]);
                        }
                    })
                },
                |cx| {
                    loop {
                        if cx.instant() % 3 == 1 {
                            cx.emit(&go, ());
                        }
                        cx.emit(&crowd, (0, 100));
                        cx.pause();
                    }
                },
            )
        });
        seen
    });
    assert_eq!(seen, [103, 112]);
}
