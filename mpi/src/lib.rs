//! Runs [downbeat]'s sweeps and worlds over the ranks of an MPI job, with the result of
//! one machine, bit for bit.
//!
//! | To | See |
//! | --- | --- |
//! | start a job, or run the same model without MPI | [`Ranks`], [`Failure`] |
//! | hand out the runs of a sweep | [`Ranks::share`], [`SharedSweep`] |
//! | cut a space or a grid into regions, and read it | [`Regions`], [`View`] |
//! | keep agents in them | [`Population`], [`Agent`], [`ResidentCx`] |
//!
//! The manual's page is `docs/mpi.md`, in downbeat's repository.
#![forbid(unsafe_code)]

mod cut;
mod failure;
mod fingerprint;
mod link;
mod mail;
mod order;
mod population;
mod ranks;
mod regions;
mod resident;
mod shape;
mod sweep;
mod view;

pub use failure::Failure;
pub use link::Traffic;
pub use population::Population;
pub use ranks::Ranks;
pub use regions::Regions;
pub use resident::{Agent, ResidentCx};
pub use shape::{Divisible, Place};
pub use sweep::SharedSweep;
pub use view::View;

#[cfg(doctest)]
#[doc = include_str!("../../docs/mpi.md")]
struct Manual;
