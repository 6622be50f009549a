//! Collects an instant's failures, and picks the same one on every schedule.

use super::tree::{Life, Step};
use super::{Here, Worker};
use crate::error::{Error, Line};
use crate::trusted::door::{Panic, message_of};
use crate::trusted::order::Position;
use crate::trusted::signal::SignalRef;
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};

/// The payload with which the machine unwinds a process. It is not a failure.
pub(crate) struct Dying;

/// Aborts if it is dropped by a panic of the machine itself, which would leave
/// a phase open for ever, or free what other workers are using.
pub(super) struct NoUnwinding;

impl NoUnwinding {
    #[inline]
    pub(super) fn during(work: impl FnOnce()) {
        let guard = Self;
        work();
        std::mem::forget(guard);
    }
}

impl Drop for NoUnwinding {
    fn drop(&mut self) {
        internal_error("the machine panicked");
    }
}

/// For a broken rule of the core, after which nothing can be trusted.
#[cold]
pub(crate) fn internal_error(what: &str) -> ! {
    eprintln!("downbeat: internal error: {what}; aborting");
    std::process::abort()
}

struct Failure {
    /// None where no one emission or process is to blame, which comes last.
    position: Option<Position>,
    error: Error,
}

impl Failure {
    /// A lack of resources comes first, since anything else may follow from it.
    fn compare(&self, other: &Self) -> Ordering {
        let class = |failure: &Self| {
            (!matches!(failure.error, Error::Resource { .. }), failure.position.is_none())
        };
        let tie = |failure: &Self| {
            (!matches!(failure.error, Error::Panic { .. }), failure.error.to_string())
        };
        class(self)
            .cmp(&class(other))
            .then_with(|| {
                self.position.zip(other.position).map_or(Ordering::Equal, |(a, b)| a.compare(&b))
            })
            .then_with(|| tie(self).cmp(&tie(other)))
    }
}

#[derive(Default)]
pub(super) struct Failures {
    first: Option<Failure>,
    /// Events that were emitted again, by address, with the lines that did it.
    repeated: HashMap<usize, (SignalRef, BTreeSet<Line>)>,
}

impl Failures {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none() && self.repeated.is_empty()
    }

    fn add(&mut self, failure: Failure) {
        if self.first.as_ref().is_none_or(|first| failure.compare(first).is_lt()) {
            self.first = Some(failure);
        }
    }

    fn add_repeated(&mut self, signal: &SignalRef, lines: impl IntoIterator<Item = Line>) {
        let entry = self.repeated.entry(signal.header().raw().addr().get());
        entry.or_insert_with(|| (signal.clone(), BTreeSet::new())).1.extend(lines);
    }

    pub(super) fn append(&mut self, other: &mut Self) {
        if other.is_empty() {
            return;
        }
        if let Some(failure) = other.first.take() {
            self.add(failure);
        }
        for (_, (signal, lines)) in other.repeated.drain() {
            self.add_repeated(&signal, lines);
        }
    }

    /// The one error to report. Before the instant's signals are closed.
    pub(super) fn verdict(self, instant: u64) -> Option<Error> {
        let repeated = self.repeated.into_values().map(|(signal, mut lines)| {
            lines.extend(signal.header().first_emitter());
            (signal.label(), Vec::from_iter(lines))
        });
        let second_emission =
            repeated.min().map(|(signal, lines)| Error::SecondEmission { instant, signal, lines });
        match self.first.map(|first| first.error) {
            Some(error @ Error::Resource { .. }) => Some(error),
            first => second_emission.or(first),
        }
    }
}

impl Worker {
    /// Fails the instant. The scope of `position` must be retained.
    #[cold]
    pub(crate) fn fail(&self, position: Option<Position>, error: Error) {
        self.local.note(|notes| notes.failures.add(Failure { position, error }));
    }

    #[cold]
    pub(super) fn note_second_emission(&self, signal: &SignalRef, line: Line) {
        self.local.note(|notes| notes.failures.add_repeated(signal, [line]));
    }

    #[cold]
    pub(crate) fn report_panic(&self, panic: Panic, position: Option<Position>, line: Line) {
        self.fail(
            position,
            Error::Panic { instant: self.clock().instant, message: message_of(panic), line },
        );
    }

    /// Drops something that may own the last handle to a user's value.
    #[inline]
    pub(super) fn drop_caught<T>(&self, value: T) {
        self.local.door.discard(value);
    }

    /// Reports a panic that belongs to no process.
    #[cold]
    pub(super) fn report_stray_panic(&self, panic: Panic) {
        self.local.door.report(panic);
    }
}

impl Here<'_> {
    /// Fails the instant with a panic of this process, unless it is only dying.
    #[cold]
    pub(in crate::trusted) fn crash(self, panic: Panic) -> Step {
        if !panic.is::<Dying>() || self.life() == Life::Alive {
            self.worker.report_panic(panic, Some(self.retained_position()), self.node.line.get());
        }
        Step::Crashed
    }
}
