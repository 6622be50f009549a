//! From one run to a study: streams by key, sweeps, tables, and what is kept on disk.
#![forbid(unsafe_code)]

#[cfg(feature = "serde")]
mod cbor;
#[cfg(feature = "serde")]
mod checkpoint;
#[cfg(feature = "serde")]
mod file;
#[cfg(feature = "serde")]
mod ledger;
#[cfg(feature = "serde")]
mod lossless;
#[cfg(feature = "serde")]
mod mark;
mod operators;
mod panics;
#[cfg(feature = "serde")]
mod paths;
#[cfg(feature = "serde")]
mod recording;
#[cfg(feature = "serde")]
mod saved_runs;
mod sweep;
#[cfg(feature = "csv")]
mod table;
#[cfg(feature = "serde")]
mod twins;
#[cfg(feature = "serde")]
mod unsaved;

pub use panics::quiet_repeated_panics;
#[cfg(feature = "serde")]
pub use recording::Recording;
pub use sweep::{Sweep, Trial};
#[cfg(feature = "csv")]
pub use table::Table;

/// Tells the user of trouble that fails nothing.
#[cfg(feature = "serde")]
fn warn(message: std::fmt::Arguments<'_>) {
    let message = message.to_string();
    // It panics if nobody listens.
    _ = std::panic::catch_unwind(|| eprintln!("downbeat: {message}"));
}
