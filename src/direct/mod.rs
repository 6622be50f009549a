//! The direct style: a process is a plain closure on a stack of its own.

mod cx;

pub use cx::Cx;
