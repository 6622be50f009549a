//! Futures as processes, and operators as futures.

mod operation;
mod process;

pub(crate) use operation::{Operation, Stall, in_process};
pub(crate) use process::Task;
