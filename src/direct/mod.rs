//! The direct style: a process is a plain closure on a stack of its own.
//!
//! Bodies and the first branch of a `join` run on their caller's stack. To the
//! machine they are nodes like any other, whose step happens to resume the same
//! coroutine as their parent's.

mod cx;
mod deferred;
mod fiber;
mod perform;

pub use cx::Cx;
pub(crate) use fiber::Branch;
