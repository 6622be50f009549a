//! What an interpreted process can see: its signals and the log.

use super::{MODULUS, Name};
use downbeat::{Aggregate, AnySignal, Signal};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Direct,
    Async,
    /// Direct, handing parts of the program to the async style as this seed decides.
    Mixed(u64),
}

#[derive(Clone)]
pub enum Channel {
    Event(Signal<u64>),
    Aggregate(Aggregate<u64>),
}

impl Channel {
    fn new(name: &str) -> Self {
        match name.as_bytes().first() {
            Some(b'e' | b'i') => Self::Event(Signal::new()),
            Some(b'a') => Self::Aggregate(Aggregate::new(0, |sum, value| (sum + value) % MODULUS)),
            Some(b'o') => {
                Self::Aggregate(Aggregate::new(0, |hash, value| (hash * 31 + value) % MODULUS))
            }
            _ => panic!("the signal {name:?} is of no known kind"),
        }
    }

    pub fn any(&self) -> &dyn AnySignal {
        match self {
            Self::Event(signal) => signal,
            Self::Aggregate(signal) => signal,
        }
    }
}

/// Evaluates an expression on whichever kind of signal a channel holds.
macro_rules! on_signal {
    ($channel:expr, $signal:ident => $expression:expr) => {
        match $channel {
            $crate::language::scope::Channel::Event($signal) => $expression,
            $crate::language::scope::Channel::Aggregate($signal) => $expression,
        }
    };
}
pub(super) use on_signal;

#[derive(Clone)]
pub struct Scope {
    signals: Arc<BTreeMap<Name, Channel>>,
    records: Arc<Mutex<Vec<(u64, u64)>>>,
    style: Style,
}

impl Scope {
    pub fn new(names: &[Name], style: Style) -> Self {
        let signals = names.iter().map(|name| (name.clone(), Channel::new(name))).collect();
        Self { signals: Arc::new(signals), records: Arc::default(), style }
    }

    pub fn with_local(&self, name: &Name) -> Self {
        let mut inner = self.clone();
        Arc::make_mut(&mut inner.signals).insert(name.clone(), Channel::new(name));
        inner
    }

    pub fn get(&self, name: &str) -> &Channel {
        self.signals.get(name).unwrap_or_else(|| panic!("no signal is named {name:?}"))
    }

    pub fn event(&self, name: &str) -> &Signal<u64> {
        match self.get(name) {
            Channel::Event(signal) => signal,
            Channel::Aggregate(_) => panic!("{name:?} is not an event"),
        }
    }

    pub fn log(&self, label: u64, x: u64) {
        self.records.lock().unwrap().push((label, x));
    }

    pub fn take_records(&self) -> Vec<(u64, u64)> {
        let mut records = std::mem::take(&mut *self.records.lock().unwrap());
        records.sort_unstable();
        records
    }

    /// Decides, about one time in six, to go on in the async style. Any choice must give the same trace.
    pub fn switches_style(&self, salt: impl std::hash::Hash) -> bool {
        use std::hash::BuildHasher;
        let hasher = std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default();
        matches!(self.style, Style::Mixed(seed) if hasher.hash_one((seed, salt)).is_multiple_of(6))
    }
}

pub fn spin(microseconds: u64) {
    let until = Instant::now() + Duration::from_micros(microseconds);
    while Instant::now() < until {
        std::hint::spin_loop();
    }
}
