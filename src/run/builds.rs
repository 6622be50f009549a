//! The first part of closure for signals: whatever asks if a value is still held.
//!
//! Building one value may drop the last handle to another. So these go one after another, in an
//! order that no schedule changes, and each world is then built on all workers.

use crate::signal::{Build, SignalKind, Stage};
use crate::trusted::{Closer, SignalRef, catch};
use std::cell::Cell;
use std::cmp::Ordering;

/// Signals that are present. Each is in a list of those too, so no handle here is the last.
pub(crate) struct Builds(pub(super) Vec<SignalRef>);

impl Builds {
    pub(crate) fn perform(&mut self, closer: Closer<'_>) {
        if self.0.len() > 1 {
            self.sort(closer);
        }
        let (worker, lots) = (closer.leader(), &Cell::new(0));
        for signal in self.0.drain(..) {
            if let Err(panic) =
                catch(|| closer.settle(&signal, Stage::Build(Build { worker, lots })))
            {
                worker.report_panic(panic, None, signal.tag.made_at);
            }
        }
    }

    /// Aggregates, which drop nothing here; worlds by their first emission; and those that have none.
    fn sort(&mut self, closer: Closer<'_>) {
        let mut surveyed = Vec::from_iter(self.0.drain(..).map(|it| (closer.survey(&it), it)));
        surveyed.sort_by(|(a, of_a), (b, of_b)| {
            let is_world = |kind| kind != SignalKind::MemoryAggregate;
            is_world(of_a.tag.kind).cmp(&is_world(of_b.tag.kind)).then_with(|| {
                match (a.first, b.first) {
                    (Some(a), Some(b)) => a.compare(&b),
                    (Some(_), None) => Ordering::Less,
                    (None, Some(_)) => Ordering::Greater,
                    (None, None) => of_a.tag.made_at.cmp(of_b.tag.made_at),
                }
            })
        });
        self.0.extend(surveyed.into_iter().map(|(_, signal)| signal));
    }
}
