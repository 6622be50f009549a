//! The keyed signals that have lost a handle on one worker, until closure looks at them.
//!
//! The worker that dropped a handle mostly has the signal in its cache, and often
//! made it. A handle that is dropped anywhere else leaves word with its family.

use super::SignalRef;
use crate::sync::{Cell, RefCell, thread_local};
use crate::trusted::raw::Ptr;
thread_local! {
    static CURRENT: std::cell::Cell<Option<Ptr<ReclaimList>>> = const { std::cell::Cell::new(None) };
}

/// Only whoever may touch its worker may touch it.
#[derive(Default)]
pub(crate) struct ReclaimList {
    /// The run whose signals it takes.
    run: Cell<Option<u64>>,
    signals: RefCell<Vec<SignalRef>>,
}

/// Notes `signal` with the worker that this thread is, if that is one of the signal's run.
/// Never inlined, so that a stack which has changed thread finds its worker anew.
#[inline(never)]
pub(super) fn note(signal: &SignalRef) -> bool {
    let is_own = |own: &Ptr<ReclaimList>| own.run.get().is_some_and(|run| signal.belongs_to(run));
    let own = CURRENT.with(std::cell::Cell::get).filter(is_own);
    own.inspect(|own| own.add(signal.clone())).is_some()
}

impl ReclaimList {
    /// Makes `reclaim_list` the ones that this thread adds to, and returns the previous.
    #[inline]
    pub(crate) fn switch_to(reclaim_list: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        CURRENT.with(|current| current.replace(reclaim_list))
    }

    pub(crate) fn serve(&self, run: Option<u64>) {
        self.run.set(run);
    }

    pub(super) fn add(&self, signal: SignalRef) {
        self.signals.borrow_mut().push(signal);
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.signals.borrow().len()
    }

    pub(crate) fn take(&self) -> Vec<SignalRef> {
        self.signals.take()
    }
}
