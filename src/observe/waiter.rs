//! The listing of who waits for what.

use super::SignalName;
use std::fmt;
use std::panic::Location;

/// The processes that wait for the same thing at the same source line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Waiter {
    /// The operator at which they are suspended, or which started them.
    pub line: &'static Location<'static>,
    /// What they wait for.
    pub waits_for: WaitingFor,
    /// How many they are.
    pub processes: usize,
}

/// What a process waits for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum WaitingFor {
    /// Any of these signals.
    Signals(Vec<SignalName>),
    /// An instant in which the signal of an enclosing `when` is present.
    Guard(SignalName),
    /// The signal of the `control` that has suspended it.
    Resumption(SignalName),
    /// The instant with this number.
    Instant(u64),
    /// Nothing: it has halted.
    Nothing,
    /// A letter in one of these [`Mailboxes`](crate::Mailboxes).
    Mail(SignalName),
    /// A unit of this [`Resource`](crate::Resource).
    Unit(SignalName),
    /// An item of this [`Store`](crate::Store).
    Item(SignalName),
    /// Room in this [`Store`](crate::Store).
    Room(SignalName),
}

impl fmt::Display for Waiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.processes {
            1 => write!(f, "{}: 1 process waits for ", self.line)?,
            many => write!(f, "{}: {many} processes wait for ", self.line)?,
        }
        match &self.waits_for {
            WaitingFor::Signals(signals) => {
                let signals: Vec<_> =
                    signals.iter().map(|signal| format!("the signal {signal}")).collect();
                f.write_str(&signals.join(" or "))
            }
            WaitingFor::Guard(signal) => write!(f, "a guard, the signal {signal}"),
            WaitingFor::Resumption(signal) => write!(f, "resumption by the signal {signal}"),
            WaitingFor::Instant(instant) => write!(f, "instant {instant}"),
            WaitingFor::Mail(name) => write!(f, "a letter in the mailboxes {name}"),
            WaitingFor::Unit(name) => write!(f, "a unit of the resource {name}"),
            WaitingFor::Item(name) => write!(f, "an item of the store {name}"),
            WaitingFor::Room(name) => write!(f, "room in the store {name}"),
            WaitingFor::Nothing => f.write_str("ever"),
        }
    }
}
