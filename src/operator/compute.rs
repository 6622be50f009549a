//! Computations that run outside the workers.

use crate::compute::{Errand, Job, Latch};
use crate::sync::Mutex;
use crate::trusted::{Answer, Operator, Panic, Suspension, catch};
use std::mem::replace;
use std::sync::Arc;

enum Stage<F, T> {
    Ready(F),
    Over(Result<T, Panic>),
    Empty,
}

struct Computation<F, T>(Mutex<Stage<F, T>>);

/// What a preempted process leaves is dropped by it or by the pool, whichever is later.
impl<F, T> Drop for Computation<F, T> {
    #[inline]
    fn drop(&mut self) {
        let stage = self.take();
        if !matches!(stage, Stage::Empty) {
            crate::run::disown(stage);
        }
    }
}

impl<F, T> Computation<F, T> {
    fn new(work: F) -> Self {
        Self(Mutex::new(Stage::Ready(work)))
    }

    fn take(&self) -> Stage<F, T> {
        replace(&mut *self.0.lock(), Stage::Empty)
    }

    fn outcome(&self) -> T {
        let Stage::Over(outcome) = self.take() else {
            unreachable!("a job stores its outcome before its process goes on")
        };
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl<F: FnOnce() -> T + Send, T: Send> Job for Computation<F, T> {
    fn run(&self) {
        if let Stage::Ready(work) = self.take() {
            let outcome = catch(work);
            *self.0.lock() = Stage::Over(outcome);
        }
    }
}

/// Runs a job in the compute pool, and answers a number of instants later.
struct RunJob<J> {
    job: Arc<J>,
    instants: u64,
    /// From when work that takes instants starts, until the process waits for it.
    latch: Option<Arc<Latch>>,
}

fn suspend_for(errand: Errand, suspension: Suspension<'_>) {
    suspension.here().worker().local.own.errand.set(Some(errand));
    suspension.for_errand();
}

impl<J: Job + 'static> Operator for RunJob<J> {
    type Output = ();

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<()> {
        let compute_pool = &suspension.here().worker().global().own.compute_pool;
        if let Err(error) = compute_pool.start() {
            suspension.here().refuse(error);
        } else if self.instants == 0 {
            suspend_for(Errand::Run(self.job.clone()), suspension);
        } else {
            self.latch = Some(compute_pool.run_ahead(self.job.clone()));
            suspension.for_instants(self.instants);
        }
        None
    }

    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<()> {
        let Some(latch) = self.latch.take() else { return Some(()) };
        suspend_for(Errand::Await(latch), suspension);
        None
    }
}

/// Runs a closure that borrows nothing in the compute pool, and answers a number of instants later.
pub(crate) struct Compute<F, T>(RunJob<Computation<F, T>>);

impl<F, T> Compute<F, T> {
    pub(crate) fn over(instants: u64, work: F) -> Self {
        Self(RunJob { job: Arc::new(Computation::new(work)), instants, latch: None })
    }
}

impl<F: FnOnce() -> T + Send + 'static, T: Send + 'static> Operator for Compute<F, T> {
    type Output = T;

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<T> {
        self.0.begin(suspension).map(|()| self.0.job.outcome())
    }

    fn resume(&mut self, answer: Answer, suspension: Suspension<'_>) -> Option<T> {
        self.0.resume(answer, suspension).map(|()| self.0.job.outcome())
    }
}

#[cfg(feature = "direct")]
impl Job for crate::trusted::Loan {
    fn run(&self) {
        self.call();
    }
}

#[cfg(feature = "direct")]
impl crate::Cx {
    /// The instant stays open until `work` is over, so it may borrow.
    pub(crate) fn compute_at<T: Send>(
        &self,
        work: impl FnOnce() -> T + Send,
        line: crate::error::Line,
    ) -> T {
        let computation = Computation::new(work);
        let wait = |job| self.perform(RunJob { job, instants: 0, latch: None }, line);
        crate::trusted::lend(&|| computation.run(), wait);
        computation.outcome()
    }
}
