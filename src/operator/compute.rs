//! Computations that run outside the workers.

use super::Operator;
use crate::engine::offload::Latch;
use crate::engine::tree::Wait;
use crate::engine::{Here, Panic, catch};
use crate::sync::Mutex;
use std::sync::Arc;

type Outcome<T> = Arc<Mutex<Option<Result<T, Panic>>>>;

/// Runs a closure in the compute pool, and answers a number of instants later.
pub(crate) struct Compute<F, T> {
    work: Option<F>,
    instants: u64,
    outcome: Outcome<T>,
    /// Until the process has waited on it.
    latch: Option<Arc<Latch>>,
}

impl<F: FnOnce() -> T + Send, T: Send> Compute<F, T> {
    pub(crate) fn over(instants: u64, work: F) -> Self
    where
        F: 'static,
        T: 'static,
    {
        // SAFETY: nothing is borrowed.
        unsafe { Self::borrowing(instants, work) }
    }

    /// # Safety
    /// What `work` and its result borrow must outlive the computation. It does
    /// if `instants` is 0 and the operator, once begun, is resumed to its end.
    pub(crate) unsafe fn borrowing(instants: u64, work: F) -> Self {
        Self {
            work: Some(work),
            instants,
            outcome: Arc::new(Mutex::new(None)),
            latch: Some(Latch::new()),
        }
    }
}

impl<F: FnOnce() -> T + Send, T: Send> Operator for Compute<F, T> {
    type Output = T;

    fn begin(&mut self, here: Here<'_>) -> Option<T> {
        let (work, latch, outcome) =
            (self.work.take()?, self.latch.clone()?, Arc::clone(&self.outcome));
        let job: Box<dyn FnOnce() + Send + '_> = Box::new(move || {
            // A sole owner means that the process has been preempted.
            if Arc::strong_count(&outcome) > 1 {
                let result = catch(work);
                *outcome.lock() = Some(result);
            }
        });
        // SAFETY: only the lifetime changes, which the maker of `self` answers
        // for. The job has returned before the latch is finished.
        let job = unsafe {
            std::mem::transmute::<Box<dyn FnOnce() + Send + '_>, Box<dyn FnOnce() + Send>>(job)
        };
        match here.worker.global().offload.spawn(job, latch) {
            Err(error) => here.refuse(error),
            Ok(()) if self.instants > 0 => here.wait_out(self.instants),
            Ok(()) => here.wait_for(Wait::Job(self.latch.take()?)),
        }
        None
    }

    unsafe fn resume(&mut self, here: Here<'_>) -> Option<T> {
        here.node.forget_wait();
        if let Some(latch) = self.latch.take() {
            here.wait_for(Wait::Job(latch));
            return None;
        }
        let outcome =
            self.outcome.lock().take().expect("a job stores its outcome before its latch opens");
        Some(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}
