//! Mailboxes, resources and stores: what processes queue for.
//!
//! Who gets what is decided when nothing else can run in the instant. That state is the same on
//! every schedule. The leader then holds a *round*, and the winners go on in the same instant.
#![forbid(unsafe_code)]

mod desk;
#[cfg(feature = "direct")]
mod direct;
mod directory;
mod future;
mod inbox;
mod mailboxes;
mod recipients;
mod resource;
mod round;
mod slots;
mod store;
mod turn;
mod usage;
mod waitlist;

pub use inbox::Inbox;
pub use mailboxes::Mailboxes;
pub use resource::{Resource, Unit};
pub use store::Store;
pub use usage::Usage;

pub(crate) use directory::Directory;
pub(crate) use recipients::Recipients;
pub(crate) use round::{Contests, Noted, Round};
pub(crate) use turn::decide_turns;
