//! Lends a closure that borrows to threads that outlive it.

use crate::sync::Mutex;
use std::sync::Arc;

type Work<'a> = &'a (dyn Fn() + Sync + 'a);

/// A closure, until its lender takes it back.
pub(crate) struct Loan(Mutex<Option<Work<'static>>>);

impl Loan {
    /// Calls the closure, if it is still lent.
    pub(crate) fn call(&self) {
        self.0.lock().inspect(|work| work());
    }
}

/// Lends `work` for as long as `borrower` runs, and then waits for a call that is under way.
#[inline]
pub(crate) fn lend<R>(work: Work<'_>, borrower: impl FnOnce(Arc<Loan>) -> R) -> R {
    struct Recall(Arc<Loan>);

    impl Drop for Recall {
        fn drop(&mut self) {
            *self.0.0.lock() = None;
        }
    }

    // SAFETY: only the lifetime changes. It is used under the lock, and gone before this returns.
    let work = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
    let recall = Recall(Arc::new(Loan(Mutex::new(Some(work)))));
    borrower(Arc::clone(&recall.0))
}
