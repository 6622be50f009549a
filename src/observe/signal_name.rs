//! How errors and listings tell which signal they mean.

use std::fmt;
use std::panic::Location;

/// Tells which signal is meant. It prints as the quoted name, or else as where
/// the signal was made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct SignalName {
    /// What was given to `named`, if anything.
    pub name: Option<String>,
    /// The line that made the signal.
    pub made_at: &'static Location<'static>,
}

impl fmt::Display for SignalName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{name:?}"),
            None => write!(f, "made at {}", self.made_at),
        }
    }
}
