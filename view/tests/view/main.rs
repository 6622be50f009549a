//! The view through its public interface, with a client in place of the page.

mod controls;
mod frames;
mod log;
mod looking;
mod server;
mod support;
