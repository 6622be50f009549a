//! Collects an instant's failures, and picks the same one on every schedule.

use super::SignalId;
use crate::error::{Error, Line};
use crate::trusted::{Closer, Position, SignalRef};
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};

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

    fn into_error(mut self) -> Error {
        if let (Some(branch), Some(position)) = (self.error.branch_mut(), self.position) {
            *branch = position.path();
            branch.reverse();
        }
        self.error
    }
}

#[derive(Default)]
pub(crate) struct Failures {
    first: Option<Failure>,
    /// Events that were emitted again, with the lines that did it.
    repeated: HashMap<SignalId, (SignalRef, BTreeSet<Line>)>,
}

impl Failures {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.first.is_none() && self.repeated.is_empty()
    }

    /// Unlike a reduction's panic, such a failure is known at the same point on every schedule.
    #[inline]
    pub(crate) fn blames_a_process(&self) -> bool {
        self.first.as_ref().is_some_and(|failure| failure.position.is_some())
    }

    pub(crate) fn add(&mut self, position: Option<Position>, error: Error) {
        let failure = Failure { position, error };
        if self.first.as_ref().is_none_or(|first| failure.compare(first).is_lt()) {
            self.first = Some(failure);
        }
    }

    pub(crate) fn add_repeated(
        &mut self,
        signal: &SignalRef,
        lines: impl IntoIterator<Item = Line>,
    ) {
        let entry = self.repeated.entry(SignalId::of_handle(signal));
        entry.or_insert_with(|| (signal.clone(), BTreeSet::new())).1.extend(lines);
    }

    pub(crate) fn append(&mut self, other: &mut Self) {
        if other.is_empty() {
            return;
        }
        if let Some(Failure { position, error }) = other.first.take() {
            self.add(position, error);
        }
        for (_, (signal, lines)) in other.repeated.drain() {
            self.add_repeated(&signal, lines);
        }
    }

    /// The one error to report. Before the instant's signals are closed.
    pub(crate) fn verdict(self, closer: Closer<'_>) -> Option<Error> {
        let instant = closer.leader().clock().instant;
        let repeated = self.repeated.into_values().map(|(signal, mut lines)| {
            lines.extend(closer.survey(&signal).emitter);
            (signal.tag.label(), Vec::from_iter(lines))
        });
        let second_emission =
            repeated.min().map(|(signal, lines)| Error::SecondEmission { instant, signal, lines });
        match self.first.map(Failure::into_error) {
            Some(error @ Error::Resource { .. }) => Some(error),
            first => second_emission.or(first),
        }
    }
}
