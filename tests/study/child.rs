//! Runs the calling test again in a process of its own.

use std::process::{Command, Stdio};

const ARGUMENT: &str = "DOWNBEAT_TEST_CHILD";

/// In the child, what its parent gave to [`command`].
pub fn argument() -> Option<String> {
    std::env::var(ARGUMENT).ok()
}

pub fn command(argument: &str) -> Command {
    let mut command = crate::support::this_program();
    let test = std::thread::current().name().expect("a test's thread has its name").to_owned();
    command.args([&test, "--exact", "--nocapture"]).env(ARGUMENT, argument).stdout(Stdio::null());
    command
}
