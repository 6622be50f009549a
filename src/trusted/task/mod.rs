//! Futures as processes, and operators as futures.

mod operation;
mod process;

pub use operation::Fork;
pub(crate) use operation::{Operation, admit, in_process, query};
pub(crate) use process::Task;
