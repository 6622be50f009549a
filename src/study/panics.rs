//! One mistake, one message.

use crate::run::is_in_run;
use crate::sync::Mutex;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Write;
use std::panic::{self, Location};
use std::sync::Once;

const SHOWN: u32 = 3;

thread_local! {
    static IN_TRIAL: Cell<bool> = const { Cell::new(false) };
}

/// Prints only the first three panics that runs raise at each line of source, so that a mistake
/// which 10,000 agents share is not printed 10,000 times.
///
/// It wraps the program's panic hook, so call it once, early in `main`, after any other that sets
/// one. It covers processes, folds, computations and a sweep's models. Other panics are printed as
/// before, and the [`Error`](crate::Error) of a failed run is the same with it as without.
///
/// ```
/// downbeat::quiet_repeated_panics();
/// let outcome = downbeat::Runtime::new()?
///     .run_async(|cx| cx.parallel_each(0..10_000, |id| async move { assert!(id < 5, "agent {id}") }));
/// assert!(outcome.unwrap_err().to_string().ends_with("agent 5"));
/// # Ok::<(), downbeat::Error>(())
/// ```
pub fn quiet_repeated_panics() {
    static WRAPPED: Once = Once::new();
    WRAPPED.call_once(|| {
        let (print, counts) = (panic::take_hook(), Mutex::new(BTreeMap::new()));
        let earlier_panics = move |line: &Location<'_>| {
            let mut counts = counts.lock();
            let count: &mut u32 = counts.entry(line.to_string()).or_default();
            std::mem::replace(count, count.saturating_add(1))
        };
        panic::set_hook(Box::new(move |panic| {
            let Some(line) = panic.location().filter(|_| is_in_a_run()) else {
                return print(panic);
            };
            match earlier_panics(line) {
                ..SHOWN => print(panic),
                // `eprintln` panics on a closed pipe, which in a hook aborts.
                SHOWN => {
                    _ = writeln!(
                        std::io::stderr(),
                        "downbeat: further panics at {line} are not shown"
                    )
                }
                _ => {}
            }
        }));
    });
}

fn is_in_a_run() -> bool {
    is_in_run() || IN_TRIAL.get() || is_in_computation()
}

pub(super) fn is_in_computation() -> bool {
    std::thread::current().name().is_some_and(|name| name.starts_with("downbeat-compute-"))
}

/// Calls a sweep's model, and turns its panic into a message.
pub(super) fn catch_in_trial<T>(model: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    let outer = IN_TRIAL.replace(true);
    // The trial's runtime is dropped after a panic, and its parameters are its own.
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(model));
    IN_TRIAL.set(outer);
    outcome.unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let text = owned.or(panic.downcast_ref::<&str>().copied());
        Err(format!("the model panicked: {}", text.unwrap_or("(not with a string)")))
    })
}
