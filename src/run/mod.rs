//! What a run keeps and decides beside the core's tree: settings, inputs, failures, statistics,
//! the order of births and of worlds.
//!
//! The core calls in here at fixed points of an instant, and lends a proof of what may be touched.
#![forbid(unsafe_code)]

mod agenda;
#[cfg(feature = "serde")]
pub(crate) mod audit;
mod births;
mod builds;
mod callback;
mod failure;
mod input;
mod settings;
mod sharing;
mod state;
mod trimming;
mod upkeep;
mod workers;

pub(crate) use agenda::Agenda;
pub(crate) use births::{Admission, rank_spawns};
pub(crate) use callback::{Dying, abandon, disown, is_in_run, message_of, resume_first};
pub(crate) use input::{Arrival, Emission, FromHost, Input, SignalId};
pub(crate) use settings::Settings;
pub(crate) use state::{Global, Local, balance_slabs};
pub(crate) use upkeep::{Outlook, Upkeep};
pub(crate) use workers::Workers;
