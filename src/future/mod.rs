//! The async style: a process is a `Send` future that any worker may poll.
//!
//! A future never holds its children: they are nodes of the tree, polled and
//! dropped by the machine. So depth costs no stack, and a step is one poll.
#![forbid(unsafe_code)]

mod cx;

pub use cx::{AsyncCx, Process};
