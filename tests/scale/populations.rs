//! Wide forks.

use crate::alone;
use downbeat::{Aggregate, Signal};

#[test]
fn a_million_async_processes_are_live_at_once() {
    const PROCESSES: u64 = 1_000_000;
    alone(|runtime| {
        let total = &Aggregate::wrapping_sum();
        let heard = runtime.run(|cx| {
            cx.parallel_each_async(1..=PROCESSES, |cx, number| async move {
                cx.emit(total, number);
                *cx.wait(total).await - number
            })
        });
        let sum = PROCESSES * (PROCESSES + 1) / 2;
        assert!(heard.unwrap().into_iter().eq((1..=PROCESSES).map(|number| sum - number)));
    });
}

/// A wide fork queues its branches half by half.
#[test]
fn every_branch_of_a_wide_fork_starts_once_in_the_first_instant_and_in_its_place() {
    alone(|_| {
        crate::support::on_every_schedule(|runtime| {
            for width in [8193, 8194, 16_387] {
                let roll_call = &Aggregate::collect();
                let outcome = runtime.run(|cx| {
                    let instants = cx.parallel_each_async(0..width, |cx, index| async move {
                        cx.emit(roll_call, index);
                        cx.instant()
                    });
                    (instants, cx.wait(roll_call))
                });
                let (instants, roll_call) = outcome.unwrap();
                assert_eq!(instants, vec![0; width]);
                assert!(roll_call.iter().copied().eq(0..width));
            }
        })
    });
}

/// Older kernels spend two mappings on each stack, and 32 bits address few: documented limits.
#[cfg(target_os = "linux")]
fn has_room_for_stacks(stacks: usize) -> bool {
    let numbers = |path| -> Vec<usize> {
        let text = std::fs::read_to_string(path).unwrap();
        text.split(|c: char| !c.is_ascii_digit()).map_while(|digits| digits.parse().ok()).collect()
    };
    let has_mappings = numbers("/proc/sys/kernel/osrelease") >= vec![6, 13]
        || numbers("/proc/sys/vm/max_map_count")[0] > 2 * stacks + 1000;
    has_mappings && (usize::BITS > 32 || stacks < 5000)
}

/// Wine, which says so in the environment, spends two of its host's mappings on each stack.
#[cfg(not(target_os = "linux"))]
fn has_room_for_stacks(stacks: usize) -> bool {
    stacks < 5000 || (usize::BITS > 32 && std::env::var_os("WINEHOMEDIR").is_none())
}

/// The outcome of a run that needs so many stacks, unless this system must refuse it.
pub fn unless_refused<T>(stacks: usize, outcome: Result<T, downbeat::Error>) -> Option<T> {
    match outcome {
        Err(error) if !has_room_for_stacks(stacks) => {
            let limit = if cfg!(target_os = "linux") { "vm.max_map_count" } else { "mappings" };
            assert!(error.to_string().contains(limit), "{error}");
            None
        }
        outcome => Some(outcome.unwrap()),
    }
}

#[test]
fn a_hundred_thousand_direct_processes_are_live_at_once_and_half_are_preempted() {
    const PROCESSES: usize = 100_000;
    alone(|runtime| {
        let (roll_call, stop) = (Aggregate::collect(), Signal::new());
        let outcome = runtime.run(|cx| {
            cx.emit(&stop, ());
            cx.parallel_each(0..PROCESSES, |cx, index| {
                cx.emit(&roll_call, index);
                let answer = |cx: &downbeat::Cx| cx.wait(&roll_call)[index];
                if index % 2 == 0 { Some(answer(cx)) } else { cx.watch(&stop, answer) }
            })
        });
        if let Some(answers) = unless_refused(PROCESSES, outcome) {
            let expected = (0..PROCESSES).map(|index| (index % 2 == 0).then_some(index));
            assert!(answers.into_iter().eq(expected));
        }
    });
}
