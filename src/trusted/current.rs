//! The worker that this thread is being, for code that is handed none: an operator that is
//! polled, a destructor, an allocation. It is set only while the thread may touch that worker.

use super::engine::Worker;
use super::raw::Ptr;
use crate::sync::thread_local;
use std::cell::Cell;

thread_local! {
    static WORKER: Cell<Option<Ptr<Worker>>> = const { Cell::new(None) };
}

/// Marks this thread as a worker for as long as it lives.
pub(super) struct OnDuty(Option<Ptr<Worker>>);

impl OnDuty {
    /// # Safety
    /// This thread may touch `worker` until it drops the result, on this same stack.
    #[inline]
    pub(super) unsafe fn begin(worker: &Worker) -> Self {
        Self(WORKER.with(|current| current.replace(Some(Ptr::new(worker)))))
    }
}

impl Drop for OnDuty {
    #[inline]
    fn drop(&mut self) {
        WORKER.with(|current| current.set(self.0));
    }
}

/// Only for a caller that no fiber runs both before and after a suspension: the compiler may
/// keep the address of a thread-local.
#[inline(always)]
pub(super) fn with_inlined<R>(act: impl FnOnce(Option<&Worker>) -> R) -> R {
    // SAFETY: the promise of `OnDuty::begin`.
    act(WORKER.with(Cell::get).map(|worker| unsafe { worker.get() }.target()))
}

/// `act` must not suspend.
#[inline(always)]
pub(super) fn with<R>(act: impl FnOnce(Option<&Worker>) -> R) -> R {
    #[inline(never)]
    fn look_up() -> Option<Ptr<Worker>> {
        WORKER.with(Cell::get)
    }

    // SAFETY: the promise of `OnDuty::begin`.
    act(look_up().map(|worker| unsafe { worker.get() }.target()))
}

/// Calls `act` with the worker that this thread is being, if any. It is `Send` so that it
/// holds no `&Cx`, with which it could suspend and go on elsewhere.
#[inline(always)]
pub(crate) fn with_worker<R>(act: impl FnOnce(Option<&Worker>) -> R + Send) -> R {
    with(act)
}
