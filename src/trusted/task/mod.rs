//! Futures as processes, and operators as futures.

mod operation;
mod process;

pub use operation::Fork;
pub(crate) use operation::{Operation, admit, admit_query, effect, query, run_loop};
pub(crate) use process::Task;
