//! Very many processes and very deep nests, with the default settings.

#[path = "../support/mod.rs"]
mod support;

mod depth;
mod populations;
#[cfg(target_os = "linux")]
mod spikes;
mod stack_sizes;

use downbeat::Runtime;
use std::sync::{Mutex, PoisonError};

/// Runs `test` while no other does, since each takes hundreds of megabytes and
/// some measure the whole program's.
fn alone(test: impl FnOnce(&Runtime) + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    support::within_deadline(|| test(&Runtime::new().unwrap()));
}
