//! The memory of stacks and slabs goes back to the system after a spike.

use crate::alone;
use downbeat::{AsyncCx, Cx};
use std::hint::black_box;

const PROCESSES: usize = 4000;
/// What each process touches, so that stacks dwarf whatever the heap keeps.
const FRAME: usize = 32 << 10;
const SPIKE: usize = PROCESSES * FRAME;

fn resident_bytes() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

#[inline(never)]
fn touch_stack_and_pause(cx: &Cx, instants: u64) {
    let frame = [1u8; FRAME];
    black_box(&frame);
    cx.pause_for(instants);
}

/// Every `survivors`th process outlives the spike. Gives the memory at the peak
/// and once `calm` has passed.
fn spike(cx: &Cx, survivors: usize, calm: fn(&Cx)) -> (usize, usize) {
    let process = |cx: &Cx, index| {
        touch_stack_and_pause(cx, 2);
        if index % survivors == 0 {
            calm(cx);
            cx.pause();
        }
    };
    let observer = |cx: &Cx| {
        cx.pause();
        let peak = resident_bytes();
        calm(cx);
        (peak, resident_bytes())
    };
    cx.join(|cx| cx.parallel_each(1..=PROCESSES, process), observer).1
}

fn busy_calm(cx: &Cx) {
    (0..300).for_each(|_| cx.pause());
}

#[track_caller]
fn assert_given_back((peak, after): (usize, usize)) {
    assert!(peak > after + SPIKE * 3 / 4, "{peak} bytes at the peak, and {after} after it");
}

#[test]
fn while_the_run_goes_on() {
    alone(|runtime| {
        for _ in 0..2 {
            assert_given_back(runtime.run(|cx| spike(cx, usize::MAX, busy_calm)).unwrap());
        }
    });
}

#[test]
fn when_survivors_are_scattered_among_the_dead() {
    alone(|runtime| assert_given_back(runtime.run(|cx| spike(cx, 20, busy_calm)).unwrap()));
}

#[test]
fn at_the_end_of_the_run() {
    alone(|runtime| {
        let (peak, _) = runtime.run(|cx| spike(cx, usize::MAX, |_| ())).unwrap();
        assert_given_back((peak, resident_bytes()));
    });
}

#[test]
fn when_a_few_async_members_survive_in_every_huge_page() {
    const STATE: usize = 700;
    let member = |cx: AsyncCx, index: usize| async move {
        let state = [index as u8; STATE];
        cx.pause_for(if index % 1000 == 0 { 400 } else { 2 }).await;
        assert_eq!(*black_box(&state), [index as u8; STATE]);
    };
    alone(move |runtime| {
        let observed = runtime.run_async(|cx| {
            cx.group(|group| async move {
                (0..SPIKE / STATE).for_each(|index| cx.spawn(&group, member(cx, index)));
                cx.pause_for(2).await;
                let peak = resident_bytes();
                for _ in 0..300 {
                    cx.pause().await;
                }
                (peak, resident_bytes())
            })
        });
        assert_given_back(observed.unwrap());
    });
}
