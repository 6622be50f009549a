//! Runs a test again in a process of its own, for what a whole process shares:
//! the environment and the list of threads.

use crate::support::{this_program, within_deadline};
use std::ffi::OsStr;
use std::{env, thread};

const MARKER: &str = "DOWNBEAT_TEST_CHILD";
const ANSWER: &str = "answer of the child: ";

/// What `probe` returns in a child whose `DOWNBEAT_THREADS` is `threads`.
///
/// The child runs the calling test up to its first call of this, so every call
/// in one test must pass the same probe.
pub fn ask_child(threads: Option<&OsStr>, probe: fn() -> String) -> String {
    if env::var_os(MARKER).is_some() {
        println!("{ANSWER}{}", within_deadline(probe));
        std::process::exit(0);
    }
    let test = thread::current().name().expect("a test's thread bears its name").to_owned();
    let mut command = this_program();
    command.args(["--exact", &test, "--nocapture"]).env(MARKER, "1").env_remove("DOWNBEAT_THREADS");
    command.envs(threads.map(|threads| ("DOWNBEAT_THREADS", threads)));
    let output = command.output().expect("the child starts");
    let printed = String::from_utf8_lossy(&output.stdout);
    let Some((_, answer)) = printed.split_once(ANSWER) else {
        panic!("the child gave no answer:\n{printed}{}", String::from_utf8_lossy(&output.stderr));
    };
    answer.trim_end().to_owned()
}
