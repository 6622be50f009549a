//! What the leader does at each point of an instant, beside the core's own work.

use super::Agenda;
use super::builds::Builds;
use super::state::Reports;
use super::trimming::Trimming;
use crate::error::{Error, Line};
use crate::observe::timeline::Activity;
use crate::observe::{Statistics, WorkerLoad};
use crate::signal::Reclaimer;
use crate::trusted::{Closer, Exclusive, Scheduler, Worker};
use std::mem::take;
use std::time::Instant;

/// What lies ahead after an instant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outlook {
    Finished,
    /// Without inputs, nothing happens before this instant.
    Running(u64),
    Idle,
}

pub(crate) struct Upkeep {
    /// The call that started the run, blamed when no better line is known.
    started_at: Line,
    pub(crate) reports: Reports,
    pub(crate) agenda: Agenda,
    keys: Reclaimer,
    trimming: Trimming,
    /// When this instant began, if the governor asks.
    governed_since: Option<Instant>,
    measuring: Option<Box<Measuring>>,
    pub(crate) statistics: Option<Statistics>,
}

/// An instant so far, for statistics.
struct Measuring {
    start: Instant,
    closure_start: Instant,
    loads: Vec<WorkerLoad>,
}

fn take_loads(scheduler: &Scheduler) -> Vec<WorkerLoad> {
    let tallies = scheduler.exclusive().workers().iter().map(|worker| worker.take_tally());
    tallies.map(|it| WorkerLoad { steps: it.steps, steals: it.steals, busy: it.busy }).collect()
}

impl Upkeep {
    pub(crate) fn new(scheduler: &Scheduler, started_at: Line) -> Self {
        scheduler.begin_run();
        let leader = scheduler.exclusive().leader();
        #[cfg(feature = "serde")]
        leader.global().own.audit.reset();
        let measuring =
            |start| Box::new(Measuring { start, closure_start: start, loads: Vec::new() });
        Self {
            started_at,
            reports: Reports::default(),
            agenda: Agenda::default(),
            keys: Reclaimer::default(),
            trimming: Trimming::new(scheduler),
            governed_since: None,
            measuring: leader.settings().statistics.then(Instant::now).map(measuring),
            statistics: None,
        }
    }

    #[inline]
    pub(crate) fn begin_instant(&mut self, scheduler: &Scheduler) {
        self.governed_since = scheduler.begin_instant();
        if let Some(measuring) = &mut self.measuring {
            measuring.start = Instant::now();
            scheduler.exclusive().leader().mark(Activity::Dealing);
        }
    }

    #[inline]
    pub(crate) fn gather(&mut self, worker: &Worker) {
        if worker.local.own.has_reports.take() {
            self.reports.append(&mut worker.local.own.reports.borrow_mut());
        }
    }

    #[inline]
    pub(crate) fn begin_closure(&mut self, scheduler: &Scheduler) {
        if let Some(measuring) = &mut self.measuring {
            (measuring.closure_start, measuring.loads) = (Instant::now(), take_loads(scheduler));
        }
    }

    /// In an instant that has notes, before any signal is closed.
    #[cfg_attr(not(feature = "serde"), expect(unused_variables))]
    pub(crate) fn before_signals(
        &mut self,
        closer: Closer<'_>,
        workers: Exclusive<'_>,
        is_last: bool,
    ) -> Result<(), Error> {
        self.check(closer)?;
        #[cfg(feature = "serde")]
        if take(&mut self.reports.is_audited) {
            super::audit::close(closer, workers, is_last)?;
        }
        closer.leader().mark(Activity::Signals);
        Ok(())
    }

    pub(crate) fn take_builds(&mut self) -> Option<Builds> {
        (!self.reports.builds.is_empty()).then(|| Builds(take(&mut self.reports.builds)))
    }

    #[inline]
    pub(crate) fn a_process_has_failed(&self) -> bool {
        self.reports.failures.blames_a_process()
    }

    /// Gives the one error of the failures so far.
    #[inline]
    pub(crate) fn check(&mut self, closer: Closer<'_>) -> Result<(), Error> {
        if self.reports.failures.is_empty() {
            return Ok(());
        }
        take(&mut self.reports.failures).verdict(closer).map_or(Ok(()), Err)
    }

    /// Tells whether it has done anything. Helpers have no candidates unless they are `involved`.
    #[inline]
    pub(crate) fn reclaim_keys(
        &mut self,
        closer: Closer<'_>,
        workers: Exclusive<'_>,
        involved: bool,
    ) -> bool {
        let workers = workers.with_helpers_if(involved);
        let has_candidates = |worker: &Worker| !worker.local.own.candidates.borrow().is_empty();
        let has_keys = !self.reports.families.is_empty()
            || workers.workers().iter().any(|it| has_candidates(it));
        has_keys && self.keys.tend(closer, workers, &mut self.reports.families)
    }

    /// A stray panic is judged last, as the same destructor may run in the open phase or at closure.
    pub(crate) fn check_last(&mut self, closer: Closer<'_>) -> Result<(), Error> {
        self.check(closer)?;
        let Some(message) = self.reports.stray_panic.take() else { return Ok(()) };
        Err(Error::panic(closer.leader().clock().instant, message, self.started_at))
    }

    #[inline]
    pub(crate) fn end_instant(&mut self, scheduler: &Scheduler, outlook: Outlook) {
        let instant = scheduler.exclusive().leader().clock().instant;
        if self.measuring.is_some() {
            self.sum_up(scheduler, instant);
        }
        self.governed_since.into_iter().for_each(|start| scheduler.end_instant(start));
        self.trimming.after_instant(scheduler, outlook == Outlook::Running(instant + 1));
    }

    #[cold]
    fn sum_up(&mut self, scheduler: &Scheduler, instant: u64) {
        let Some(Measuring { start, closure_start, loads }) = self.measuring.as_deref_mut() else {
            return;
        };
        scheduler.exclusive().leader().mark(Activity::Idle);
        let (open, closure) = (*closure_start - *start, closure_start.elapsed());
        self.statistics =
            Some(Statistics::new(instant, open, closure, scheduler.take_serial(), take(loads)));
        take_loads(scheduler);
    }

    /// Whether the next closure has a keyed signal to judge.
    pub(crate) fn has_candidates(&self, leader: &Worker) -> bool {
        !leader.local.own.candidates.borrow().is_empty()
            || self.reports.families.iter().any(|family| family.has_candidates())
    }

    /// Lets go of all that may hold a user's value, once the processes are gone.
    pub(crate) fn end(&mut self, workers: Exclusive<'_>) {
        let leader = workers.leader();
        leader.global().own.compute_pool.wait_until_idle();
        self.agenda.end(workers);
        for worker in workers.workers() {
            self.gather(worker);
            worker.local.own.candidates.take().into_iter().for_each(|it| leader.drop_caught(it));
        }
        take(&mut self.reports.families).into_iter().for_each(|family| leader.drop_caught(family));
        leader.drop_caught(take(&mut self.reports));
    }
}
