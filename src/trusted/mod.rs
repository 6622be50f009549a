//! The trusted core: all of the crate's `unsafe` code, and all that it relies on.
#![allow(unsafe_code)]

pub(crate) mod arena;
pub(crate) mod door;
pub(crate) mod engine;
#[cfg(feature = "direct")]
pub(crate) mod fiber;
pub(crate) mod operator;
pub(crate) mod order;
pub(crate) mod raw;
pub(crate) mod scheduler;
pub(crate) mod signal;
#[cfg(feature = "direct")]
pub(crate) mod stack;
pub(crate) mod task;
pub(crate) mod update;
