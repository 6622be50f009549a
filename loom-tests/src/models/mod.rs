//! The models, from single protocols up to whole programs.

mod barrier;
mod compute;
mod frontier;
mod groups;
mod instants;
mod keys;
mod loops;
mod phases;
mod probe;
mod program;
mod scopes;
mod signals;
mod slabs;
mod sleep;
mod tiny_work;
mod waiting;
