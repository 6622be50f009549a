//! One short test for each rule of `docs/semantics.md`, on every schedule.

#[path = "../support/mod.rs"]
mod support;

mod aggregates;
mod audiences;
mod borrowing;
mod compute;
mod control;
mod delayed;
mod destructors;
mod end_of_run;
mod failures;
mod groups;
mod guards;
mod harness;
mod keyed;
mod keyed_reuse;
mod mailboxes;
mod mixed_styles;
mod parallel;
mod program_order;
mod random;
mod resources;
mod signals;
mod stores;
mod time;
mod watch;
mod watch_if;
