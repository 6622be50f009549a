//! A small language of reactive programs, its interpreters in both styles, and a
//! sequential reference interpreter that does not use the library.
#![allow(dead_code, reason = "each suite uses its own part")]

pub mod case;
mod channel;
mod custody;
mod data;
mod direct;
mod future;
mod host;
mod meddle;
mod outcome;
mod queues;
pub mod reference;
mod scope;
mod sheet;
mod syntax;

pub use outcome::{End, Inventory, Outcome, Outlook};
pub use scope::Style;
pub use syntax::*;
