//! Machines that are dropped in mid-run, or forgotten.

use crate::census::Census;
use crate::expect;
use crate::support::on_every_schedule;
use downbeat::{AsyncCx, Cx, Error, Machine, Misuse, Process, Runtime, Signal, Status};
use std::panic::{AssertUnwindSafe, catch_unwind};

const WAYS_TO_WAIT: usize = 9;
/// One for each waiter, and the root's, the group's and the member's.
const TOKENS: usize = WAYS_TO_WAIT + 3;

fn direct_waiters(cx: &Cx, census: &Census) {
    let _root = census.token("root");
    let silent = &Signal::<()>::new();
    cx.group(|cx, group| {
        cx.spawn(group, move |cx, _| {
            let _member = census.token("member");
            cx.halt()
        });
        let _body = census.token("body");
        cx.parallel_each(0..WAYS_TO_WAIT, |cx, way| {
            let _waiter = census.token(way);
            match way {
                0 => _ = cx.wait(silent),
                1 => _ = cx.wait_immediate(silent),
                2 => _ = cx.wait_any(&[silent, silent]),
                3 => while !cx.present(silent) {},
                4 => cx.pause_for(1000),
                5 => cx.when(silent, |_| ()),
                6 => _ = cx.watch(silent, |cx| cx.timeout(1000, |cx| cx.halt())),
                7 => cx.control(silent, |cx| cx.pause_for(1000)),
                _ => cx.compute_over(1000, || ()),
            }
        });
    });
}

fn async_waiters(cx: AsyncCx, census: Census) -> impl Process<Output = ()> {
    let wait = move |way, census: Census, silent: Signal| async move {
        let _waiter = census.token(way);
        match way {
            0 => _ = cx.wait(&silent).await,
            1 => _ = cx.wait_immediate(&silent).await,
            2 => _ = cx.wait_any(&[&silent, &silent]).await,
            3 => while !cx.present(&silent).await {},
            4 => cx.pause_for(1000).await,
            5 => cx.when(&silent, async {}).await,
            6 => _ = cx.watch(&silent, cx.timeout(1000, cx.halt())).await,
            7 => cx.control(&silent, cx.pause_for(1000)).await,
            _ => cx.compute_over(1000, || ()).await,
        }
    };
    async move {
        let _root = census.token("root");
        cx.group(|group| async move {
            let member = census.token("member");
            cx.spawn(&group, async move {
                let _member = member;
                cx.halt().await;
            });
            let (_body, silent) = (census.token("body"), Signal::new());
            cx.parallel_each(0..WAYS_TO_WAIT, |way| wait(way, census.clone(), silent.clone()))
                .await;
        })
        .await;
    }
}

/// Calls `test` with a machine of each style that has run three instants.
fn with_waiting_machines(runtime: &Runtime, test: impl Fn(Machine<()>, &Census)) {
    for direct in [true, false] {
        let census = Census::default();
        let own = census.clone();
        let mut machine = match direct {
            true => runtime.start(move |cx| direct_waiters(cx, &own)).unwrap(),
            false => runtime.start_async(|cx| async_waiters(cx, own)).unwrap(),
        };
        for _ in 0..3 {
            assert_eq!(machine.react(), Ok(Status::Running));
        }
        assert!(census.dropped().is_empty());
        test(machine, &census);
        expect::usable(runtime);
    }
}

#[track_caller]
fn assert_freed_children_first(census: &Census) {
    census.assert_each_dropped_once(TOKENS);
    census.assert_dropped_in_order(&["member", "root"]);
    for way in 0..WAYS_TO_WAIT {
        census.assert_dropped_in_order(&[&way.to_string(), "body", "root"]);
    }
}

#[test]
fn a_dropped_machine_frees_every_kind_of_waiter_children_first() {
    on_every_schedule(|runtime| {
        with_waiting_machines(runtime, |machine, census| {
            drop(machine);
            assert_freed_children_first(census);
        });
    });
}

#[test]
fn a_machine_dropped_by_a_panicking_host_frees_everything() {
    on_every_schedule(|runtime| {
        with_waiting_machines(runtime, |machine, census| {
            let host = AssertUnwindSafe(move || {
                let _machine = machine;
                panic!("host")
            });
            assert_eq!(catch_unwind(host).unwrap_err().downcast_ref(), Some(&"host"));
            assert_freed_children_first(census);
        });
    });
}

#[test]
fn a_stopped_machine_frees_everything_at_once() {
    on_every_schedule(|runtime| {
        with_waiting_machines(runtime, |mut machine, census| {
            machine.remote().stop();
            assert!(matches!(machine.react(), Err(Error::Stopped { instant: 3, .. })));
            assert_freed_children_first(census);
        });
    });
}

#[test]
fn a_forgotten_machine_drops_nothing_and_leaves_the_runtime_usable() {
    on_every_schedule(|runtime| {
        with_waiting_machines(runtime, |machine, census| {
            std::mem::forget(machine);
            expect::usable(runtime);
            assert!(census.dropped().is_empty());
        });
    });
}

#[test]
fn a_forgotten_machines_waiters_cannot_be_woken_by_another_run() {
    on_every_schedule(|runtime| {
        let bell = Signal::new();
        let heard = bell.clone();
        let mut machine = runtime.start(move |cx| _ = cx.wait_immediate(&heard)).unwrap();
        assert_eq!(machine.react(), Ok(Status::Idle));
        std::mem::forget(machine);
        expect::misuse(runtime.run(|cx| cx.emit(&bell, ())), Misuse::OtherRun);
    });
}

#[test]
fn a_machine_that_never_ran_drops_its_program_and_its_inputs() {
    on_every_schedule(|runtime| {
        let (census, input) = (Census::default(), Signal::new());
        let (closure, future) = (census.token("closure"), census.token("future"));
        let mut machine = runtime.start(move |_| std::mem::forget(closure)).unwrap();
        machine.input(&input, census.token("input"));
        let remote = machine.remote();
        remote.input(&input, census.token("remote input"));
        drop(machine);
        drop(runtime.start_async(|_| async move { std::mem::forget(future) }));
        census.assert_each_dropped_once(4);
        expect::usable(runtime);
    });
}

#[test]
fn a_machine_outlives_its_runtime() {
    crate::support::within_deadline(|| {
        let runtime = Runtime::builder().threads(4).shuffle(1).build().unwrap();
        let machine = runtime.start(|cx| cx.parallel_each(0..4, |cx, n| cx.compute(|| n * n)));
        drop(runtime);
        assert_eq!(machine.unwrap().run(), Ok(vec![0, 1, 4, 9]));
    });
}

#[test]
fn a_stuck_run_frees_its_processes() {
    on_every_schedule(|runtime| {
        let census = Census::default();
        let error = expect::error(runtime.run(|cx| {
            cx.parallel_each(0..5, |cx, index| {
                let _held = census.token(index);
                cx.wait(&Signal::<()>::new())
            })
        }));
        assert!(matches!(error, Error::Stuck { .. }), "{error}");
        census.assert_each_dropped_once(5);
    });
}
