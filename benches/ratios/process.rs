//! What async processes cost: beside a rayon loop, to be woken, and to be born and die.

use crate::measure::{medians, time_ratio};
use crate::workloads::swarm::Swarm;
use crate::{rayon_pool, runtime};
use downbeat::{Aggregate, AsyncCx, Group, Machine, Process, Runtime, Signal, Status};
use std::time::Duration;

const CROWD: u32 = 100_000;

/// The speed of agents that emit to a sum and wait for it, against a rayon loop's.
pub fn waiting_vs_rayon(nanoseconds: u64, instants: u32) -> f64 {
    let swarm = Swarm::even(Duration::from_nanos(nanoseconds), instants);
    let (pool, runtime) = (rayon_pool(2), runtime(2));
    time_ratio(
        "rayon / ours",
        || swarm.run_with_rayon(&pool),
        || swarm.run_waiting(&runtime).unwrap(),
    )
}

/// The same for agents that are data.
pub fn for_each_vs_rayon(nanoseconds: u64, instants: u32) -> f64 {
    let swarm = Swarm::even(Duration::from_nanos(nanoseconds), instants);
    let (pool, runtime) = (rayon_pool(2), runtime(2));
    time_ratio(
        "rayon / ours",
        || swarm.run_with_rayon(&pool),
        || swarm.run_as_data(&runtime).unwrap(),
    )
}

/// How much sooner two threads than one are done preempting a crowd, half of it asleep.
pub fn preemption_speedup() -> f64 {
    let closure = |threads| {
        let runtime = Runtime::builder().threads(threads).statistics(true).build().unwrap();
        move || {
            let mut machine = runtime.start_async(|cx| {
                let crowd = cx.parallel_each(0..CROWD, |index| async move {
                    for _ in 0..20 {
                        cx.pause().await;
                    }
                    cx.pause_for(1 + 100 * u64::from(index % 2)).await;
                });
                cx.timeout(21, crowd)
            });
            let machine = machine.as_mut().unwrap();
            (0..21).for_each(|_| assert_eq!(machine.react(), Ok(Status::Running)));
            let closure = machine.statistics().unwrap().closure;
            assert_eq!(machine.run(), Ok(None));
            closure
        }
    };
    let [one, two] =
        medians("closure that preempts 100,000, 1 thread / 2", [&mut closure(1), &mut closure(2)]);
    one / two
}

/// The gain from a second thread for a crowd that waits for one event, and hears it in its instant.
pub fn audience_speedup() -> f64 {
    const ROUNDS: u64 = 20;
    let listen = |runtime: &Runtime| {
        let bell = Signal::new();
        let heard = runtime.run_async(|cx| {
            let crowd = cx.parallel_each(0..CROWD, |_| {
                let bell = bell.clone();
                async move {
                    let mut heard = 0;
                    for _ in 0..ROUNDS {
                        heard += *cx.wait_immediate(&bell).await;
                        cx.pause().await;
                    }
                    heard
                }
            });
            cx.join(crowd, async move {
                for _ in 0..ROUNDS {
                    cx.pause().await;
                    cx.emit(&bell, 1);
                    cx.pause().await;
                }
            })
        });
        assert!(heard.unwrap().0.iter().all(|&heard| heard == ROUNDS));
    };
    let (one, two) = (runtime(1), runtime(2));
    time_ratio("1 thread / 2", || listen(&one), || listen(&two))
}

/// Closure time for a birth and a death, against that for an ordered emission and a wake-up.
pub fn birth_and_death_cost() -> f64 {
    let runtime = Runtime::builder().threads(2).statistics(true).build().unwrap();
    let (living, voices) = (Aggregate::wrapping_sum(), Aggregate::sum());
    let founders = runtime.start_async(|cx| {
        let living = living.clone();
        cx.group(|group| async move {
            (0..CROWD).for_each(|_| cx.spawn(&group, mayfly(cx, group.clone(), living.clone())));
        })
    });
    let choir = runtime.start_async(|cx| {
        cx.parallel_each(0..CROWD, |_| {
            let voices = voices.clone();
            async move {
                loop {
                    cx.emit(&voices, 1);
                    cx.wait(&voices).await;
                }
            }
        })
    });
    let (mut mayflies, mut choir): (_, Machine<Vec<()>>) = (founders.unwrap(), choir.unwrap());
    assert_eq!(mayflies.react(), Ok(Status::Running));
    let [lives, emissions] = medians(
        "closure of 100,000 births and deaths / emissions and wake-ups",
        [&mut || closure_time(&mut mayflies, &living), &mut || closure_time(&mut choir, &voices)],
    );
    lives / emissions
}

/// Is counted, leaves one successor, and dies.
#[allow(clippy::manual_async_fn, reason = "a recursive `async fn` is not known to be `Send`")]
fn mayfly(cx: AsyncCx, group: Group<'static>, living: Aggregate<u32>) -> impl Process<Output = ()> {
    async move {
        cx.emit(&living, 1);
        cx.spawn(&group, mayfly(cx, group.clone(), living));
    }
}

/// The mean over a few instants, in each of which the whole crowd must add to `count`.
fn closure_time<T>(machine: &mut Machine<T>, count: &Aggregate<u32>) -> Duration {
    const INSTANTS: u32 = 4;
    let closure = |_| {
        assert_eq!(machine.react(), Ok(Status::Running));
        assert_eq!(machine.output(count).as_deref(), Some(&CROWD));
        machine.statistics().unwrap().closure
    };
    (0..INSTANTS).map(closure).sum::<Duration>() / INSTANTS
}
