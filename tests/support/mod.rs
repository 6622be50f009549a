//! What every test suite needs: a deadline, and the schedules to try.
#![allow(dead_code, reason = "each suite uses its own part")]

use downbeat::{Builder, Runtime};
use std::process::Command;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

/// Far more than any test needs, even on a loaded machine. `DOWNBEAT_TEST_DEADLINE`
/// gives another number of seconds, for runs under valgrind.
fn deadline() -> Duration {
    let seconds = std::env::var("DOWNBEAT_TEST_DEADLINE")
        .map_or(300, |text| text.parse().expect("DOWNBEAT_TEST_DEADLINE is a number of seconds"));
    Duration::from_secs(seconds)
}

/// Runs `test` on a thread of its own, so that a hang fails it.
pub fn within_deadline<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let (alive, ended) = mpsc::channel::<()>();
    let name = thread::current().name().unwrap_or("test").to_owned();
    let runner = thread::Builder::new().name(name).spawn(move || {
        let _alive = alive;
        test()
    });
    let runner = runner.expect("the test's thread starts");
    let hung = ended.recv_timeout(deadline()) == Err(RecvTimeoutError::Timeout);
    assert!(!hung, "the test hung for {:?}", deadline());
    runner.join().unwrap_or_else(|panic| panic::resume_unwind(panic))
}

/// Starts this test program again: under `DOWNBEAT_TEST_RUNNER`, if that names an emulator.
pub fn this_program() -> Command {
    let program = std::env::current_exe().expect("a test knows its own path");
    let Some(runner) = std::env::var_os("DOWNBEAT_TEST_RUNNER") else {
        return Command::new(program);
    };
    let mut command = Command::new(runner);
    command.arg(program);
    command
}

/// One way to schedule a program.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub threads: usize,
    pub shuffle: Option<u64>,
}

impl Schedule {
    /// 1, 2 and 8 threads, plain and shuffled.
    pub fn all() -> impl Iterator<Item = Self> {
        [None, Some(1), Some(2)]
            .into_iter()
            .flat_map(|shuffle| [1, 2, 8].map(|threads| Self { threads, shuffle }))
    }

    pub fn builder(self) -> Builder {
        let builder = Runtime::builder().threads(self.threads);
        match self.shuffle {
            Some(seed) => builder.shuffle(seed),
            None => builder,
        }
    }
}

/// Runs `test` with a runtime for each schedule, within the deadline.
pub fn on_every_schedule(test: impl Fn(&Runtime) + Send + 'static) {
    within_deadline(move || {
        for schedule in Schedule::all() {
            // Shown only if the test fails.
            println!("{schedule:?}");
            test(&schedule.builder().build().expect("the runtime starts"));
        }
    });
}
