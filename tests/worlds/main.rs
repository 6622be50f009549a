//! Worlds, and agents as data.

mod any_cx;
mod buffers;
mod claims;
mod clones;
mod custom;
mod custom_errors;
mod errors;
mod grids;
mod loops;
mod lots;
mod spaces;
#[path = "../support/mod.rs"]
mod support;

use downbeat::{Cx, Runtime};
use std::fmt::Debug;
use support::{Schedule, within_deadline};

/// The outcome of `host`, which must be the same on every schedule.
fn agreed<T: PartialEq + Debug + Send + 'static>(
    host: impl Fn(&Runtime) -> T + Send + 'static,
) -> T {
    within_deadline(move || {
        let mut outcomes =
            Schedule::all().map(|schedule| (host(&schedule.builder().build().unwrap()), schedule));
        let (first, _) = outcomes.next().unwrap();
        outcomes.for_each(|(outcome, schedule)| assert_eq!(outcome, first, "{schedule:?}"));
        first
    })
}

fn direct<T: PartialEq + Debug + Send + 'static>(root: fn(&Cx) -> T) -> T {
    agreed(move |runtime| runtime.run(root).unwrap())
}

/// Panics without calling the hook, which would print.
fn panic_quietly(message: String) -> ! {
    std::panic::resume_unwind(Box::new(message))
}
