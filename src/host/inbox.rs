//! What other threads have told a machine, and the machine's ways to wait for it.

use crate::run::{Input, SignalId};
use crate::sync::Monitor;
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet, VecDeque};
use std::mem::{replace, take};
use std::sync::Arc;
use std::time::Instant;

/// How fast a machine is to go.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Pace {
    pub(super) paused: bool,
    /// What a period is divided by.
    pub(super) speed: f64,
}

impl Default for Pace {
    fn default() -> Self {
        Self { paused: false, speed: 1.0 }
    }
}

/// Inputs that have yet to be delivered. Drop them outside the lock: a value's destructor may use
/// a remote.
#[derive(Default)]
pub(super) struct Backlog {
    pub(super) queue: VecDeque<Input>,
    /// Those of which only the latest counts, one for each signal, and where each of them is.
    latest: Vec<Input>,
    places: HashMap<SignalId, usize>,
}

impl Backlog {
    fn is_empty(&self) -> bool {
        self.queue.is_empty() && self.latest.is_empty()
    }

    /// Gives the input that this one replaces.
    pub(super) fn set_latest(&mut self, input: Input) -> Option<Input> {
        match self.places.entry(input.signal()) {
            Entry::Occupied(place) => Some(replace(&mut self.latest[*place.get()], input)),
            Entry::Vacant(place) => {
                place.insert(self.latest.len());
                self.latest.push(input);
                None
            }
        }
    }

    /// Adds what fits in one instant to `inputs`.
    fn deliver(&mut self, inputs: &mut Vec<Input>) {
        let mut events: HashSet<_> = inputs.iter().filter_map(Input::event).collect();
        let mut fits = |input: &Input| input.event().is_none_or(|event| events.insert(event));
        let fitting = self.queue.iter().take_while(|input| fits(input)).count();
        inputs.extend(self.queue.drain(..fitting));
        self.places.clear();
        for input in take(&mut self.latest) {
            if fits(&input) {
                inputs.push(input);
            } else {
                self.set_latest(input);
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Mail {
    pub(super) backlog: Backlog,
    pub(super) remotes: usize,
    pub(super) stop: bool,
    pub(super) pace: Pace,
    /// The run is over.
    closed: bool,
}

impl Mail {
    pub(super) fn takes_inputs(&self) -> bool {
        !self.stop && !self.closed
    }

    fn has_news(&self) -> bool {
        self.stop || !self.backlog.is_empty()
    }

    fn must_stop(&self) -> bool {
        self.stop && self.backlog.is_empty()
    }

    /// A run that is stopping, or over, is not held back by a pause.
    fn pace(&self) -> Pace {
        Pace { paused: self.pace.paused && self.takes_inputs(), ..self.pace }
    }
}

pub(super) struct Inbox {
    pub(super) mail: Monitor<Mail>,
}

impl Inbox {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { mail: Monitor::new(Mail::default()) })
    }

    /// Adds what fits in one instant to `inputs`, or returns false if the run is to stop.
    pub(super) fn deliver(&self, inputs: &mut Vec<Input>) -> bool {
        let mut mail = self.mail.lock();
        let goes_on = !mail.must_stop();
        if !mail.backlog.is_empty() {
            mail.backlog.deliver(inputs);
        }
        goes_on
    }

    pub(super) fn has_news(&self) -> bool {
        self.mail.lock().has_news()
    }

    pub(super) fn pace(&self) -> Pace {
        self.mail.lock().pace()
    }

    /// Sleeps until there is news or, if one is given, another pace. Returns false once there can
    /// be neither.
    pub(super) fn await_news(&self, pace: Option<Pace>) -> bool {
        let mut mail = self.mail.lock();
        while !mail.has_news() && pace.is_none_or(|pace| pace == mail.pace()) {
            if mail.remotes == 0 {
                return false;
            }
            mail = self.mail.wait(mail, None);
        }
        true
    }

    /// Sleeps until `deadline`, or until the run must stop. Returns false if another pace comes first.
    pub(super) fn await_deadline(&self, deadline: Instant, pace: Pace) -> bool {
        let mut mail = self.mail.lock();
        while mail.pace() == pace {
            match deadline.checked_duration_since(Instant::now()) {
                Some(left) if !mail.must_stop() => mail = self.mail.wait(mail, Some(left)),
                _ => return true,
            }
        }
        false
    }

    /// Sleeps for as long as the run is paused.
    pub(super) fn await_resumption(&self) {
        let mut mail = self.mail.lock();
        while mail.pace().paused {
            mail = self.mail.wait(mail, None);
        }
    }

    pub(super) fn close(&self) {
        let undelivered = {
            let mut mail = self.mail.lock();
            mail.closed = true;
            take(&mut mail.backlog)
        };
        drop(undelivered);
    }
}
