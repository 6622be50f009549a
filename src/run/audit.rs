//! Shows a run's checkpoints which emissions they leave out, and who reads those signals.
//!
//! An emission pays nothing for this, and a read one test of a word that is mostly 0.

use super::SignalId;
use crate::error::{Error, Line};
use crate::observe::SignalName;
use crate::operator::Reading;
use crate::signal::{SignalKind, Survey};
use crate::sync::{AtomicU64, Mutex, Ordering};
use crate::trusted::{Closer, Exclusive, Here, SignalRef, Worker};
use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

/// All that tells a signal from others in another run.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sighting {
    pub(crate) label: SignalName,
    pub(crate) kind: SignalKind,
    /// The name of the type that `emit` takes.
    pub(crate) emitted: &'static str,
    pub(crate) is_keyed: bool,
}

impl Sighting {
    fn of(signal: &SignalRef) -> Self {
        let (kind, emitted) = (signal.tag.kind, signal.emitted_type());
        Self { label: signal.tag.label(), kind, emitted, is_keyed: signal.tag.is_keyed() }
    }
}

/// The signals that are present, in no order, and how often processes have emitted each.
pub(crate) type Census = Vec<(Sighting, usize)>;

pub(crate) struct Read {
    /// None for a read by key, of a signal that need not exist.
    pub(crate) signal: Option<Sighting>,
    pub(crate) reading: Reading,
    pub(crate) instant: u64,
    pub(crate) line: Line,
}

/// The reads that an [`Auditor`] hears of: those that can show what was emitted in `instant`, of
/// the signals made on some lines, and of a few others by chance.
#[derive(Clone, Copy)]
pub(crate) struct Hearing {
    instant: u64,
    lines: u64,
}

fn bit_of(line: u32) -> u64 {
    1 << (line % u64::BITS)
}

impl Hearing {
    pub(crate) const NONE: Self = Self { instant: 0, lines: 0 };

    pub(crate) fn all(instant: u64) -> Self {
        Self { instant, lines: u64::MAX }
    }

    pub(crate) fn of_lines(instant: u64, lines: impl Iterator<Item = u32>) -> Self {
        Self { instant, lines: lines.fold(0, |bits, line| bits | bit_of(line)) }
    }
}

/// What a run keeps for its checkpoints. It runs no user code, and does not panic.
pub(crate) trait Auditor: Send + Sync {
    /// Called on any worker, in any order. Tells whether it must see this closure.
    fn hear(&self, read: Read) -> bool;

    /// Called at the closure of an instant in which it has asked for that, or has been woken.
    /// An error fails the instant.
    fn close(&self, instant: u64, is_last: bool, census: Census) -> Result<Hearing, Error>;

    fn into_any(self: Arc<Self>) -> Arc<dyn Any + Send + Sync>;
}

#[derive(Default)]
pub(super) struct Audit {
    /// A [`Hearing`]. Relaxed: it is written by the root while that is the only process, and by
    /// the leader between phases.
    instant: AtomicU64,
    lines: AtomicU64,
    auditor: Mutex<Option<Arc<dyn Auditor>>>,
    /// The signals that the host has emitted, and the instant in which it did.
    inputs: Mutex<(u64, Vec<SignalId>)>,
}

impl Audit {
    fn hear(&self, Hearing { instant, lines }: Hearing) {
        self.instant.store(instant, Ordering::Relaxed);
        self.lines.store(lines, Ordering::Relaxed);
    }

    pub(super) fn reset(&self) {
        self.hear(Hearing::NONE);
        *self.auditor.lock() = None;
        self.inputs.lock().1.clear();
    }
}

impl Worker {
    pub(super) fn note_inputs(&self, signals: impl Iterator<Item = SignalId>) {
        let (when, inputs) = &mut *self.global().own.audit.inputs.lock();
        *when = self.clock().instant;
        inputs.clear();
        inputs.extend(signals);
    }

    fn leave_out_inputs(&self, present: Vec<(SignalRef, Survey)>) -> Census {
        let mut given = HashMap::<SignalId, usize>::new();
        let (when, inputs) = &*self.global().own.audit.inputs.lock();
        if *when == self.clock().instant {
            inputs.iter().for_each(|&input| *given.entry(input).or_default() += 1);
        }
        let entry = |(signal, survey): &(SignalRef, Survey)| {
            let inputs = given.get(&SignalId::of_handle(signal)).copied().unwrap_or(0);
            (Sighting::of(signal), survey.emissions.saturating_sub(inputs))
        };
        present.iter().map(entry).collect()
    }
}

impl Here<'_> {
    /// This run's auditor, made on first use. A run has one type of them.
    pub(crate) fn auditor<A: Auditor + Default + 'static>(self) -> Arc<A> {
        let mut slot = self.worker().global().own.audit.auditor.lock();
        let auditor = Arc::clone(slot.get_or_insert_with(|| Arc::new(A::default())));
        auditor.into_any().downcast().expect("a run has one type of auditor")
    }

    /// Has the auditor hear these reads from now on, and see the closure of this instant.
    /// For the root, while it is the only process.
    pub(crate) fn wake_auditor(self, hearing: Hearing) {
        self.worker().global().own.audit.hear(hearing);
        self.worker().report(|reports| reports.is_audited = true);
    }

    /// This instant's emissions so far. None unless this is the root, and the only process.
    pub(crate) fn emitted_so_far(self) -> Option<Census> {
        self.census(|present| self.worker().leave_out_inputs(present))
    }

    #[inline]
    pub(crate) fn audit_read(self, signal: Option<&SignalRef>, reading: Reading) {
        if self.worker().global().own.audit.lines.load(Ordering::Relaxed) != 0 {
            self.report_read(signal, reading);
        }
    }

    #[cold]
    #[inline(never)]
    fn report_read(self, signal: Option<&SignalRef>, reading: Reading) {
        let audit = &self.worker().global().own.audit;
        let lines = signal.map_or(u64::MAX, |signal| bit_of(signal.tag.made_at.line()));
        let then = audit.instant.load(Ordering::Relaxed);
        let is_stale = |signal: &SignalRef| self.present_until(signal) <= then + 1;
        let shows_it = self.instant() <= then + 1
            || matches!(reading, Reading::Last) && signal.is_some_and(is_stale);
        if !shows_it || audit.lines.load(Ordering::Relaxed) & lines == 0 {
            return;
        }
        let read = Read {
            signal: signal.map(Sighting::of),
            reading,
            instant: self.instant(),
            line: self.counters().line.get(),
        };
        if audit.auditor.lock().as_ref().is_some_and(|auditor| auditor.hear(read)) {
            self.worker().report(|reports| reports.is_audited = true);
        }
    }
}

/// Shows the auditor an instant, before any of its signals is closed.
#[cold]
pub(super) fn close(
    closer: Closer<'_>,
    workers: Exclusive<'_>,
    is_last: bool,
) -> Result<(), Error> {
    let (leader, audit) = (closer.leader(), &closer.leader().global().own.audit);
    let Some(auditor) = audit.auditor.lock().clone() else { return Ok(()) };
    let census = leader.leave_out_inputs(closer.census(workers));
    audit.hear(auditor.close(leader.clock().instant, is_last, census)?);
    Ok(())
}
