//! Shows a run's checkpoints which emissions they leave out, and who reads those signals.
//!
//! An emission pays nothing for this, and a read one test of a word that is mostly 0.

use super::{Here, Run, SignalId, Worker};
use crate::error::{Error, Line};
use crate::observe::SignalName;
use crate::sync::{AtomicU64, Mutex, Ordering};
use crate::trusted::signal::{Reading, SignalKind, SignalRef};
use crossbeam_utils::CachePadded;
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
        let (kind, emitted) = signal.kind();
        Self { label: signal.label(), kind, emitted, is_keyed: signal.is_keyed() }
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
}

impl Audit {
    fn hear(&self, Hearing { instant, lines }: Hearing) {
        self.instant.store(instant, Ordering::Relaxed);
        self.lines.store(lines, Ordering::Relaxed);
    }

    pub(super) fn reset(&self) {
        self.hear(Hearing::NONE);
        *self.auditor.lock() = None;
    }
}

/// The signals that the host has emitted, and the run and instant in which it did.
pub(super) type Inputs = ((u64, u64), Vec<SignalId>);

impl Worker {
    pub(super) fn note_inputs(&self, signals: impl Iterator<Item = SignalId>) {
        let (when, inputs) = &mut *self.local.inputs.borrow_mut();
        *when = (self.clock().run, self.clock().instant);
        inputs.clear();
        inputs.extend(signals);
    }

    /// While no other worker works.
    fn take_census(&self, workers: &[CachePadded<Worker>]) -> Census {
        let mut given = HashMap::<SignalId, usize>::new();
        for worker in workers {
            let (when, inputs) = &*worker.local.inputs.borrow();
            if *when == (self.clock().run, self.clock().instant) {
                inputs.iter().for_each(|&input| *given.entry(input).or_default() += 1);
            }
        }
        let entry = |signal: &SignalRef| {
            let inputs = given.get(&SignalId::of_handle(signal)).copied().unwrap_or(0);
            (Sighting::of(signal), signal.emissions().saturating_sub(inputs))
        };
        let mut census = Census::new();
        for worker in workers {
            census.extend(worker.local.present.borrow().iter().map(entry));
        }
        census
    }
}

impl Here<'_> {
    /// This run's auditor, made on first use. A run has one type of them.
    pub(crate) fn auditor<A: Auditor + Default + 'static>(self) -> Arc<A> {
        let mut slot = self.worker.global().audit.auditor.lock();
        let auditor = Arc::clone(slot.get_or_insert_with(|| Arc::new(A::default())));
        auditor.into_any().downcast().expect("a run has one type of auditor")
    }

    /// Has the auditor hear these reads from now on, and see the closure of this instant.
    /// For the root, while it is the only process.
    pub(crate) fn wake_auditor(self, hearing: Hearing) {
        self.worker.global().audit.hear(hearing);
        self.worker.local.note(|notes| notes.is_audited = true);
    }

    /// This instant's emissions so far. None unless this is the root, and the only process.
    pub(crate) fn census(self) -> Option<Census> {
        let _no_inputs =
            self.is_lone_root().then(|| self.worker.global().emitting_inputs.lock())?;
        // SAFETY: no other process is left to emit, and this one has seen them all end.
        Some(self.worker.take_census(unsafe { self.worker.all() }))
    }

    #[inline]
    pub(in crate::trusted) fn audit_read(self, signal: Option<&SignalRef>, reading: Reading) {
        if self.worker.global().audit.lines.load(Ordering::Relaxed) != 0 {
            self.report_read(signal, reading);
        }
    }

    #[cold]
    #[inline(never)]
    fn report_read(self, signal: Option<&SignalRef>, reading: Reading) {
        let audit = &self.worker.global().audit;
        let lines = signal.map_or(u64::MAX, |signal| bit_of(signal.made_at.line()));
        let then = audit.instant.load(Ordering::Relaxed);
        let is_stale = |signal: &SignalRef| signal.last_present().is_none_or(|last| last <= then);
        let shows_it = self.instant() <= then + 1
            || matches!(reading, Reading::Last) && signal.is_some_and(is_stale);
        if !shows_it || audit.lines.load(Ordering::Relaxed) & lines == 0 {
            return;
        }
        let read = Read {
            signal: signal.map(Sighting::of),
            reading,
            instant: self.instant(),
            line: self.node.line.get(),
        };
        if audit.auditor.lock().as_ref().is_some_and(|auditor| auditor.hear(read)) {
            self.worker.local.note(|notes| notes.is_audited = true);
        }
    }
}

impl Run {
    /// After the open phase, before any signal is closed.
    #[cold]
    pub(super) fn audit(&self) -> Result<(), Error> {
        let leader = self.scheduler.leader();
        let audit = &leader.global().audit;
        let Some(auditor) = audit.auditor.lock().clone() else { return Ok(()) };
        let census = leader.take_census(self.scheduler.workers());
        audit.hear(auditor.close(self.instant(), self.notes.root_returned, census)?);
        Ok(())
    }
}
