//! Real MPI jobs, each in a network namespace of its own and with a deadline.

mod agreement;
mod failures;
mod flock;
mod launch;
mod meadow;
mod messages;
mod space;
mod sweeps;
