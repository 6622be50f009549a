//! What is sent ahead: emissions and letters for a later instant.
//!
//! A worker notes what its processes send. Closure puts that in program order and files it in the
//! run's calendar, as parcels, which the leader opens as their instant begins.
#![forbid(unsafe_code)]

mod calendar;
mod horizon;
mod operators;
mod outbox;
mod sender;

pub(crate) use calendar::Calendar;
pub(crate) use horizon::Horizon;
pub(crate) use outbox::{Delays, Outbox};
pub(crate) use sender::{Addressee, Dispatch, Mail, Parcel, Sender, Sent};
