//! Closures as processes, each on a stack of its own: a *fiber*.
//!
//! Bodies and the first branch of a `join` run on their caller's stack. To the
//! machine they are nodes like any other, whose step happens to resume the same
//! coroutine as their parent's.

mod constructs;
mod coroutine;
mod deferred;
mod perform;

pub(crate) use coroutine::Branch;
pub use coroutine::Cx;
