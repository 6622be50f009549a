//! Random programs must do in each style, on any schedule, what the reference interpreter does.
//!
//! `DOWNBEAT_PROGRAMS` is the number of programs, and `DOWNBEAT_PROGRAM_SEED` chooses them.
//! Every style runs the same programs, each on one of the schedules. For a long run:
//!
//! ```sh
//! DOWNBEAT_PROGRAMS=200000 cargo test --release --test random_programs
//! ```

mod coverage;
mod generate;
#[path = "../language/mod.rs"]
mod language;
mod shrink;
#[path = "../support/mod.rs"]
mod support;

use downbeat::Builder;
use language::{Scenario, Style, reference};
use proptest::test_runner::{Config, RngAlgorithm, TestCaseError, TestError, TestRng, TestRunner};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use shrink::Scenarios;
use std::sync::{Arc, Mutex};
use support::{Schedule, within_deadline};

const DEFAULT_PROGRAMS: u64 = 1_400;
/// The programs that share a runtime and a deadline.
const BATCH: u64 = 50;
/// Mostly shuffled, since a plain run seldom spreads instants as small as these.
const THREADS_AND_SHUFFLING: [(usize, bool); 8] =
    [(1, false), (2, true), (1, true), (3, true), (2, false), (2, true), (8, true), (8, false)];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var_os(name).map_or(default, |text| {
        let number = text.to_str().and_then(|text| text.parse().ok());
        number.unwrap_or_else(|| panic!("{name} is {text:?}, but must be a whole number"))
    })
}

/// Shows the program in progress if the test fails, since a hang gives no other clue.
#[derive(Clone, Default)]
struct InProgress(Arc<Mutex<Option<Scenario>>>);

impl Drop for InProgress {
    fn drop(&mut self) {
        if let Some(scenario) = self.0.lock().unwrap().take() {
            println!("in progress: {scenario:?}");
        }
    }
}

/// `turn` staggers the schedules, so that a program meets a different one in each test.
fn check(turn: usize, style: fn(u64) -> Style, adjust: fn(Builder) -> Builder) {
    let programs = setting("DOWNBEAT_PROGRAMS", DEFAULT_PROGRAMS);
    assert!(programs > 0, "DOWNBEAT_PROGRAMS must be at least 1");
    let mut dice = Xoshiro256PlusPlus::seed_from_u64(setting("DOWNBEAT_PROGRAM_SEED", 0));
    let schedules = THREADS_AND_SHUFFLING.iter().cycle().skip(turn);
    for (first, &(threads, shuffled)) in (0..programs).step_by(BATCH as usize).zip(schedules) {
        let (seed, programs_seed): (u64, [u8; 16]) = dice.random();
        let (style, schedule) =
            (style(seed), Schedule { threads, shuffle: shuffled.then_some(seed) });
        let config = Config {
            cases: BATCH.min(programs - first) as u32,
            failure_persistence: None,
            max_shrink_iters: 100_000,
            max_shrink_time: 20_000,
            ..Config::default()
        };
        let in_progress = InProgress::default();
        let slot = in_progress.0.clone();
        let verdict = within_deadline(move || {
            let runtime = adjust(schedule.builder().seed(seed)).build().unwrap();
            let source = TestRng::from_seed(RngAlgorithm::XorShift, &programs_seed);
            TestRunner::new_with_rng(config, source).run(&Scenarios, |scenario| {
                *slot.lock().unwrap() = Some(scenario.clone());
                let (expected, _) = reference::run(&scenario, seed);
                let found = scenario.run(&runtime, style);
                *slot.lock().unwrap() = None;
                let difference = found.map_or_else(Some, |found| found.difference_from(&expected));
                difference.map_or(Ok(()), |difference| Err(TestCaseError::fail(difference)))
            })
        });
        match verdict {
            Ok(()) => {}
            Err(TestError::Fail(difference, scenario)) => panic!(
                "{difference}\n{scenario:?}\n{style:?}, {schedule:?}, the run's seed {seed}, \
                 shrunk from one of the {BATCH} programs from number {first}"
            ),
            Err(TestError::Abort(reason)) => panic!("{reason}"),
        }
    }
}

fn pinned(builder: Builder) -> Builder {
    builder
}

fn migrating(builder: Builder) -> Builder {
    // SAFETY: the interpreter holds only `Send` values across operators, and uses no thread-local.
    unsafe { builder.migrate_stacks() }
}

#[test]
fn direct_agrees_with_the_reference() {
    check(0, |_| Style::Direct, pinned);
}

#[test]
fn async_agrees_with_the_reference() {
    check(1, |_| Style::Async, pinned);
}

#[test]
fn mixed_agrees_with_the_reference() {
    check(2, Style::Mixed, pinned);
}

#[test]
fn migrating_agrees_with_the_reference() {
    check(3, |seed| if seed % 4 == 0 { Style::Mixed(seed) } else { Style::Direct }, migrating);
}
