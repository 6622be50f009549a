//! Measurements of each instant.

use crate::support::{Schedule, on_every_schedule, within_deadline};
use downbeat::{Aggregate, Cx, Machine, Runtime, Serial, Signal};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

fn with_statistics(test: fn(&Runtime)) {
    within_deadline(move || {
        for schedule in Schedule::all() {
            println!("{schedule:?}");
            test(&schedule.builder().statistics(true).build().unwrap());
        }
    });
}

#[test]
fn there_are_none_unless_asked_for() {
    on_every_schedule(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.react().unwrap();
        assert_eq!(machine.statistics(), None);
    });
}

#[test]
fn they_describe_the_last_instant_alone_and_add_up_over_the_workers() {
    with_statistics(|runtime| {
        let machine = runtime.start_async(|cx| {
            cx.parallel_each(0..40, |branch| async move {
                for _ in 0..=branch / 10 {
                    cx.pause().await;
                }
            })
        });
        let mut machine = machine.unwrap();
        assert_eq!(machine.statistics(), None);
        for (instant, steps) in (0..).zip([41, 40, 30, 20]) {
            machine.react().unwrap();
            let statistics = machine.statistics().unwrap();
            assert_eq!((statistics.instant, statistics.steps), (instant, steps));
            assert_eq!(statistics.workers.len(), runtime.threads());
            assert_eq!(statistics.workers.iter().map(|worker| worker.steps).sum::<u64>(), steps);
            assert!(runtime.threads() > 1 || statistics.steals == 0);
        }
    });
}

#[test]
fn parked_processes_take_no_steps() {
    with_statistics(|runtime| {
        let machine = runtime.start(|cx| {
            let never = Signal::<()>::new();
            cx.parallel_each(0..60, |cx, branch| match branch % 3 {
                0 => *cx.wait(&never),
                1 => cx.when(&never, |_| ()),
                _ => cx.pause_for(1000),
            })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.react().unwrap();
        assert_eq!(machine.statistics().unwrap().steps, 0);
    });
}

const DELAY: Duration = Duration::from_millis(5);

struct SlowToDrop;

impl Drop for SlowToDrop {
    fn drop(&mut self) {
        thread::sleep(DELAY);
    }
}

#[test]
fn steps_count_towards_the_open_phase_and_destructors_towards_the_closure() {
    with_statistics(|runtime| {
        let machine = runtime.start(|cx| {
            cx.timeout(1, |cx| {
                let _slow = SlowToDrop;
                thread::sleep(DELAY);
                cx.pause();
            })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        let statistics = machine.statistics().unwrap();
        let busy: Duration = statistics.workers.iter().map(|worker| worker.busy).sum();
        assert!(statistics.open.min(statistics.closure).min(busy) >= DELAY, "{statistics:?}");
    });
}

#[test]
fn a_steal_is_counted() {
    let statistics = within_deadline(|| {
        let runtime = Runtime::builder().threads(2).statistics(true).build().unwrap();
        let both = Arc::new(Barrier::new(2));
        let machine = runtime.start_async(|cx| {
            cx.parallel_each([Arc::clone(&both), both], |both| async move { _ = both.wait() })
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.statistics().unwrap().clone()
    });
    assert!(statistics.steals > 0, "{statistics:?}");
    assert!(statistics.workers.iter().all(|worker| worker.steps > 0), "{statistics:?}");
}

/// Work that is long beside all that the machine does, so that it decides which cause is the greatest.
const LONG: Duration = Duration::from_millis(30);

fn timed(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).statistics(true).build().unwrap()
}

/// The serial part of one instant, which is never more than the whole.
fn serial_part<T>(machine: &mut Machine<T>) -> Serial {
    machine.react().unwrap();
    let statistics = machine.statistics().unwrap();
    assert!(statistics.serial.total() <= statistics.open + statistics.closure, "{statistics:?}");
    statistics.serial
}

fn serial_part_on_one_and_two(root: fn(&Cx)) -> [Serial; 2] {
    within_deadline(move || [1, 2].map(|n| serial_part(&mut timed(n).start(root).unwrap())))
}

#[test]
fn a_lone_process_is_serial() {
    for serial in serial_part_on_one_and_two(|_| thread::sleep(LONG)) {
        assert!(serial.lone_process >= LONG, "{serial:?}");
    }
}

#[test]
fn a_fold_in_program_order_is_serial() {
    let slow_fold = |cx: &Cx| cx.emit(&Aggregate::new((), |(), ()| thread::sleep(LONG)), ());
    for serial in serial_part_on_one_and_two(slow_fold) {
        assert!(serial.signals >= LONG, "{serial:?}");
    }
}

#[test]
fn branches_and_loops_are_not_serial_even_on_one_thread() {
    let roots: [fn(&Cx); 2] = [
        |cx| _ = cx.join(|_| thread::sleep(LONG), |_| thread::sleep(LONG)),
        |cx| cx.for_each(&mut [(); 2], |_, ()| thread::sleep(LONG)),
    ];
    for root in roots {
        let mut machine = timed(1).start(root).unwrap();
        let serial = serial_part(&mut machine);
        let statistics = machine.statistics().unwrap();
        assert!(statistics.open + statistics.closure - serial.total() >= 2 * LONG, "{serial:?}");
    }
}

#[test]
fn a_branch_is_lone_once_the_others_have_been_stolen_and_have_ended() {
    let serial = within_deadline(|| {
        let both = Arc::new(Barrier::new(2));
        let other = Arc::clone(&both);
        let long = async move {
            both.wait();
            thread::sleep(4 * LONG);
        };
        let machine = timed(2).start_async(|cx| cx.join(long, async move { _ = other.wait() }));
        serial_part(&mut machine.unwrap())
    });
    assert!(serial.lone_process >= LONG, "{serial:?}");
}

#[test]
fn uneven_work_is_blamed_on_started_stacks() {
    let serial = within_deadline(|| {
        let caller = thread::current().id();
        let agent = move |cx: &Cx, _| {
            cx.pause();
            if thread::current().id() == caller {
                thread::sleep(LONG / 5);
            }
        };
        let mut machine = timed(2).start(move |cx| cx.parallel_each(0..40, agent)).unwrap();
        machine.react().unwrap();
        serial_part(&mut machine)
    });
    assert!(serial.started_stacks >= LONG, "{serial:?}");
}

#[test]
fn births_and_preemption_have_accounts_of_their_own() {
    let [born, preempted] = within_deadline(|| {
        let machine = timed(1).start_async(|cx| {
            let members = cx.group(|group| async move {
                (0..1000).for_each(|_| cx.spawn(&group, cx.pause_for(9)));
            });
            cx.timeout(2, members)
        });
        let mut machine = machine.unwrap();
        [(); 2].map(|()| serial_part(&mut machine))
    });
    assert!(born.births_and_deaths > Duration::ZERO && born.preemption.is_zero(), "{born:?}");
    assert!(preempted.preemption > Duration::ZERO, "{preempted:?}");
}
