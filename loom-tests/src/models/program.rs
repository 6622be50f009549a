//! Runs async programs on the whole engine, through the public interface.

use crate::explore::{bounded, finish_on_one_schedule, witness};
use crate::trusted::with_worker;
use crate::{AsyncCx, Process, Runtime};
use std::fmt::Debug;

pub(super) fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).build().unwrap()
}

/// Checks that `program` gives `expected` on two workers, on every schedule within the bound.
pub(super) fn always_gives<P: Process<Output: PartialEq + Debug + Sync>>(
    preemptions: usize,
    expected: P::Output,
    program: fn(AsyncCx) -> P,
) {
    bounded(preemptions, move || {
        let runtime = runtime(2);
        assert_eq!(runtime.run_async(program).unwrap(), expected);
        finish_on_one_schedule();
    });
}

/// The worker that is stepping the caller.
pub(super) fn worker() -> usize {
    with_worker(|worker| worker.expect("inside a process").index())
}

/// Requires that the helper gets to this point of the program on some schedule.
pub(super) fn witness_helper(situation: &'static str) {
    witness(situation, worker() == 1);
}

/// An `async move` block that takes clones of the named handles.
macro_rules! process {
    ([$($handle:ident),*] $($body:tt)*) => {{
        $(let $handle = $handle.clone();)*
        async move { $($body)* }
    }};
}
pub(super) use process;
