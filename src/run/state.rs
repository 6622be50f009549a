//! What a pool and each of its workers keep outside the core.

use super::births::Births;
use super::failure::Failures;
use super::{Arrival, Settings};
use crate::compute::{ComputePool, Errand};
use crate::error::{Error, Line};
use crate::memory::Slabs;
use crate::operator::Counters;
use crate::policy::short_forks::ShortForks;
use crate::queue::{Contests, Directory};
use crate::signal::{Reclaim, Trail};
use crate::sync::{Cell, RefCell};
use crate::time::{Horizon, Sent};
use crate::trusted::{Exclusive, Panic, Position, Scheduler, SignalRef, Worker};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::sync::Arc;

pub(crate) struct Global {
    pub(crate) settings: Settings,
    pub(super) short_forks: ShortForks,
    pub(crate) compute_pool: ComputePool,
    pub(crate) directory: Directory,
    pub(crate) horizon: Horizon,
    #[cfg(feature = "serde")]
    pub(super) audit: super::audit::Audit,
}

#[derive(Default)]
pub(crate) struct Local {
    /// In a loop over data, the batch that emissions belong to; otherwise 0.
    pub(crate) batch: Cell<u64>,
    batches: Cell<u64>,
    /// The address of the last node stepped. A hint.
    pub(super) last_stepped: std::cell::Cell<usize>,
    /// Operators that the current process has called in vain, if it has been turned away.
    pub(crate) turned_away: Cell<u32>,
    /// The generator of a process that has ended, for the next that draws.
    pub(crate) spare_stream: Cell<Option<Box<Xoshiro256PlusPlus>>>,
    /// What the current process is suspending for, if that is a computation.
    pub(crate) errand: Cell<Option<Errand>>,
    pub(crate) trail: Trail,
    pub(crate) sent: Sent,
    pub(crate) contests: Contests,
    /// The leader's: what it is to emit as it opens the next phase.
    pub(crate) arrivals: RefCell<Vec<Arrival>>,
    pub(super) births: RefCell<Births>,
    /// Keyed signals that have lost a handle here.
    pub(crate) candidates: RefCell<Vec<SignalRef>>,
    pub(super) reports: RefCell<Reports>,
    pub(super) has_reports: Cell<bool>,
    pub(crate) slabs: Slabs,
    #[cfg(feature = "direct")]
    pub(crate) stacks: crate::memory::StackCache,
}

impl Local {
    #[inline]
    pub(crate) fn begin_batch(&self) {
        self.batches.set(self.batches.get() + 1);
        self.batch.set(self.batches.get());
    }

    /// Takes the generator of a process that has ended, if it has drawn.
    #[inline]
    pub(crate) fn recycle_stream(&self, counters: &Counters) {
        if let Some(stream) = counters.stream.take() {
            self.spare_stream.set(Some(stream));
        }
    }

    /// Gives back memory that has not been needed since the last call.
    pub(super) fn trim(&self) {
        self.slabs.trim();
        #[cfg(feature = "direct")]
        self.stacks.trim();
    }
}

/// What most instants have none of. The leader gathers it with the core's notes.
#[derive(Default)]
pub(crate) struct Reports {
    pub(super) failures: Failures,
    /// Of this instant's panics that belong to no process, the least message.
    pub(super) stray_panic: Option<String>,
    /// Present signals that have something to do before any is closed.
    pub(crate) builds: Vec<SignalRef>,
    /// The keyed families that the run has begun to use.
    pub(crate) families: Vec<Arc<dyn Reclaim>>,
    /// Names and values of the named signals that were present.
    pub(crate) traced: Vec<(String, String)>,
    /// The instant of a checkpoint that the root has taken up.
    pub(crate) restored: Option<u64>,
    /// The auditor is to see this closure.
    pub(super) is_audited: bool,
}

impl Reports {
    pub(super) fn append(&mut self, other: &mut Self) {
        self.failures.append(&mut other.failures);
        self.add_stray_panic(other.stray_panic.take());
        self.builds.append(&mut other.builds);
        self.families.append(&mut other.families);
        self.traced.append(&mut other.traced);
        self.restored = other.restored.take().or(self.restored);
        self.is_audited |= std::mem::take(&mut other.is_audited);
    }

    pub(super) fn add_stray_panic(&mut self, message: Option<String>) {
        if message.is_some() {
            self.stray_panic = message.into_iter().chain(self.stray_panic.take()).min();
        }
    }
}

impl Worker {
    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.global().own.settings
    }

    /// `write` must not run user code, which could come back here.
    #[inline]
    pub(crate) fn report<R>(&self, write: impl FnOnce(&mut Reports) -> R) -> R {
        self.local.call_leader();
        self.local.own.has_reports.set(true);
        write(&mut self.local.own.reports.borrow_mut())
    }

    /// Fails the instant.
    #[cold]
    pub(crate) fn fail(&self, position: Option<Position>, error: Error) {
        self.report(|reports| reports.failures.add(position, error));
    }

    #[cold]
    pub(crate) fn note_second_emission(&self, signal: &SignalRef, line: Line) {
        self.report(|reports| reports.failures.add_repeated(signal, [line]));
    }

    #[cold]
    pub(crate) fn report_panic(&self, panic: Panic, position: Option<Position>, line: Line) {
        self.fail(position, Error::panic(self.clock().instant, super::message_of(panic), line));
    }
}

pub(crate) fn balance_slabs(workers: Exclusive<'_>) {
    crate::memory::balance(workers.workers().iter().map(|worker| &worker.local.own.slabs));
}

impl Scheduler {
    pub(super) fn with_settings(settings: Settings) -> Result<Self, Error> {
        let Settings { threads, cores, shuffle, statistics: timed, .. } = settings;
        let global = Global {
            settings,
            short_forks: ShortForks::new(),
            compute_pool: ComputePool::new(threads),
            directory: Directory::default(),
            horizon: Horizon::default(),
            #[cfg(feature = "serde")]
            audit: super::audit::Audit::default(),
        };
        #[cfg(feature = "direct")]
        let reserve = crate::memory::Reserve::new(settings.stack_size);
        let local = || Local {
            slabs: Slabs::new(crate::sync::SLABS),
            #[cfg(feature = "direct")]
            stacks: crate::memory::StackCache::new(&reserve),
            ..Local::default()
        };
        let options = crate::scheduler::Options { threads, cores, shuffle, timed };
        Self::start(options, global, local).map_err(|cause| Error::no_thread(&cause))
    }

    /// Whether dropping it would wait for a thread.
    pub(crate) fn has_threads(&self) -> bool {
        let own = &self.exclusive().leader().global().own;
        own.settings.threads > 1 || own.compute_pool.has_started()
    }

    /// Gives back the memory that a run has grown.
    pub(crate) fn after_run(&self) {
        self.exclusive().leader().mark(crate::observe::timeline::Activity::Idle);
        self.take_serial();
        for worker in self.exclusive().workers() {
            let own = &worker.local.own;
            own.trail.forget();
            drop((own.births.take(), own.errand.take(), own.reports.take()));
            own.slabs.release();
            #[cfg(feature = "direct")]
            own.stacks.release();
            worker.take_tally();
        }
    }
}
