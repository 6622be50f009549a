//! Computations that run outside the workers.

use super::{Forgettable, Operator};
use crate::sync::Mutex;
use crate::trusted::door;
use crate::trusted::engine::compute::{Job, Latch};
use crate::trusted::engine::tree::Wait;
use crate::trusted::engine::{Here, Panic, catch};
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
            door::disown(stage);
        }
    }
}

impl<F, T> Computation<F, T> {
    fn take(&self) -> Stage<F, T> {
        replace(&mut *self.0.lock(), Stage::Empty)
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

/// Runs a closure in the compute pool, and answers a number of instants later.
pub(crate) struct Compute<F, T> {
    computation: Arc<Computation<F, T>>,
    instants: u64,
    /// From when work that takes instants starts, until the process waits for it.
    latch: Option<Arc<Latch>>,
}

impl<F: FnOnce() -> T + Send, T: Send> Compute<F, T> {
    pub(crate) fn over(instants: u64, work: F) -> Self
    where
        F: 'static,
        T: 'static,
    {
        Self { instants, ..Self::now(work) }
    }

    /// The instant stays open until the work is over, so it may borrow.
    pub(crate) fn now(work: F) -> Self {
        let computation = Arc::new(Computation(Mutex::new(Stage::Ready(work))));
        Self { computation, instants: 0, latch: None }
    }
}

// SAFETY: it borrows nothing.
unsafe impl<F: FnOnce() -> T + Send + 'static, T: Send + 'static> Forgettable for Compute<F, T> {}

impl<F: FnOnce() -> T + Send, T: Send> Operator for Compute<F, T> {
    type Output = T;

    unsafe fn begin(&mut self, here: Here<'_>) -> Option<T> {
        let compute_pool = &here.worker.global().compute_pool;
        if let Err(error) = compute_pool.start() {
            here.refuse(error);
            return None;
        }
        let job: Arc<dyn Job + '_> = self.computation.clone();
        // SAFETY: only the lifetime changes, and work that borrows takes no instants,
        // so its process waits for it. The pool drops its handle before it hands that back.
        let job = unsafe { std::mem::transmute::<Arc<dyn Job + '_>, Arc<dyn Job>>(job) };
        if self.instants == 0 {
            here.wait_for_job(job);
        } else {
            self.latch = Some(compute_pool.run_ahead(job));
            here.wait_out(self.instants);
        }
        None
    }

    unsafe fn resume(&mut self, here: Here<'_>) -> Option<T> {
        here.node.forget_wait();
        if let Some(latch) = self.latch.take() {
            here.wait_for(Wait::Latch(latch));
            return None;
        }
        let Stage::Over(outcome) = self.computation.take() else {
            unreachable!("a job stores its outcome before its process goes on")
        };
        Some(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}
