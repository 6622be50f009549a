//! What a process costs, and what a run leaves behind.

use crate::heap;
use crate::support::Schedule;
use downbeat::{Aggregate, Cx, Error, Keyed, Runtime, Signal, Status};

#[test]
fn a_million_small_async_processes_take_at_most_256_bytes_each() {
    const PROCESSES: usize = 1_000_000;
    heap::alone(|| {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        let before = heap::live();
        let mut machine = runtime
            .start_async(|cx| {
                let tick = Aggregate::wrapping_sum();
                cx.parallel_each(0..PROCESSES, move |_| {
                    let tick = tick.clone();
                    async move {
                        cx.emit(&tick, 1);
                        assert_eq!(*cx.wait(&tick).await, PROCESSES);
                    }
                })
            })
            .unwrap();
        assert_eq!(machine.react(), Ok(Status::Running));
        let each = (heap::live() - before).div_ceil(PROCESSES);
        assert!((size_of::<usize>() * 4..=256).contains(&each), "{each} bytes for each process");
        assert_eq!(machine.run().unwrap().len(), PROCESSES);
    });
}

const POPULATION: u64 = 500;
const RUNS: usize = 12;

/// Calls `last_act` with processes of both styles in many kinds of wait.
fn crowd(cx: &Cx, last_act: fn(&Cx, &Signal)) {
    let (silent, stop) = (&Signal::<()>::new(), &Signal::new());
    let (words, mail) = (&Aggregate::collect(), &Keyed::new(|_| Signal::new()));
    let direct = |cx: &Cx, index: u64| {
        cx.emit(words, index.to_string());
        cx.emit(&mail.get(index), index.to_string());
        rand::Rng::next_u64(&mut cx.rng());
        match index % 5 {
            0 => _ = cx.wait(&mail.get(index + POPULATION)),
            1 => _ = cx.wait_any(&[silent, &Signal::<u8>::new()]),
            2 => cx.when(silent, |_| ()),
            3 => _ = cx.timeout(1000, |cx| cx.wait_immediate(silent)),
            _ => cx.control(silent, |cx| cx.pause_for(1000)),
        }
    };
    let members = |cx: &Cx| {
        cx.run_async(|cx| {
            cx.group(|group| async move {
                loop {
                    (0..POPULATION).for_each(|_| cx.spawn(&group, cx.pause_for(1000)));
                    cx.pause().await;
                }
            })
        })
    };
    cx.watch(stop, |cx| {
        cx.join3(
            |cx| cx.parallel_each(0..POPULATION, direct),
            members,
            |cx| {
                cx.pause();
                cx.emit(words, String::from("last"));
                last_act(cx, stop);
            },
        )
    });
}

/// The slack is for the test harness, and for queue buffers that crossbeam frees
/// lazily. Over all the runs, a leak of 64 bytes for one kind of waiter exceeds it.
fn assert_nothing_left(run: fn(&Runtime)) {
    const SLACK: usize = 64 << 10;
    heap::alone(move || {
        for (threads, shuffle) in [(1, None), (2, Some(1))] {
            let runtime = || Schedule { threads, shuffle }.builder().build().unwrap();
            run(&runtime());
            let (before, kept) = (heap::live(), runtime());
            run(&kept);
            let after_one = heap::live();
            (0..RUNS).for_each(|_| run(&kept));
            let after_all = heap::live();
            assert!(after_all <= after_one + SLACK, "runs grow {after_one} to {after_all} bytes");
            drop(kept);
            let after = heap::live();
            assert!(after <= before + SLACK, "a runtime leaves {after} bytes of {before}");
        }
    });
}

#[test]
fn nothing_is_left_after_a_run_that_finishes() {
    assert_nothing_left(|runtime| {
        assert_eq!(runtime.run(|cx| crowd(cx, |cx, stop| cx.emit(stop, ()))), Ok(()));
    });
}

#[test]
fn nothing_is_left_after_a_panic() {
    assert_nothing_left(|runtime| {
        // Without the hook, whose output the harness would keep.
        let panic = |_: &Cx, _: &Signal| std::panic::resume_unwind(Box::new("failure"));
        assert!(matches!(runtime.run(|cx| crowd(cx, panic)), Err(Error::Panic { .. })));
    });
}

#[test]
fn nothing_is_left_after_a_second_emission() {
    assert_nothing_left(|runtime| {
        let twice = |cx: &Cx, stop: &Signal| (0..2).for_each(|_| cx.emit(stop, ()));
        assert!(matches!(runtime.run(|cx| crowd(cx, twice)), Err(Error::SecondEmission { .. })));
    });
}

#[test]
fn nothing_is_left_after_a_machine_is_dropped() {
    assert_nothing_left(|runtime| {
        let mut machine = runtime.start(|cx| crowd(cx, |_, _| ())).unwrap();
        (0..2).for_each(|_| assert_eq!(machine.react(), Ok(Status::Running)));
    });
}

#[test]
fn a_runtime_keeps_little_of_a_large_run() {
    const PROCESSES: usize = 200_000;
    heap::alone(|| {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        let before = heap::live();
        let ends =
            runtime.run_async(|cx| cx.parallel_each(0..PROCESSES, |_| cx.timeout(2, cx.pause())));
        assert_eq!(ends.map(|ends| ends.len()), Ok(PROCESSES));
        // crossbeam frees the outgrown buffers of a queue lazily: a few pointers a process.
        let kept = heap::live().saturating_sub(before);
        assert!(kept <= PROCESSES * 8 * size_of::<usize>(), "{kept} bytes are kept");
    });
}
