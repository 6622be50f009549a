//! The direct style: a process is a plain closure on a stack of its own.
#![forbid(unsafe_code)]

mod cx;
