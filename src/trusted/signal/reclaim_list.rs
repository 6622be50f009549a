//! One worker's dealings with keyed signals, until closure settles them.
//!
//! A signal that loses a handle becomes a *candidate*, which the next closure
//! judges. So keys that are held cost nothing in an instant, and what is
//! reclaimed depends only on who holds what at a closure.
//!
//! Most handles are dropped as soon as they are used. So the latest that a worker
//! took from a table is a *loan*: it is counted only if it is still out when the
//! next is taken, or at closure. Workers that read one signal then share no write.

use super::SignalRef;
use super::count::Released;
use super::handle::{Header, Keying};
use crate::sync::{Cell, RefCell, thread_local};
use crate::trusted::raw::Ptr;
use std::mem::ManuallyDrop;

/// How many candidates ahead are fetched into the cache.
const PREFETCH_DISTANCE: usize = 16;

thread_local! {
    static CURRENT: std::cell::Cell<Option<Ptr<ReclaimList>>> = const { std::cell::Cell::new(None) };
}

/// Only whoever may touch its worker may touch it.
#[derive(Default)]
pub(crate) struct ReclaimList {
    /// The run whose signals it takes.
    run: Cell<Option<u64>>,
    loan: Cell<Option<Ptr<Header>>>,
    candidates: RefCell<Vec<SignalRef>>,
    /// Candidates that nobody held, and whose destructors are yet to run.
    unheld: RefCell<Vec<SignalRef>>,
    /// Keys reclaimed since the last `take_reclaimed`.
    reclaimed: Cell<usize>,
}

impl ReclaimList {
    /// Makes `list` this thread's, and returns the previous.
    #[inline]
    pub(crate) fn switch_to(list: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        CURRENT.with(|current| current.replace(list))
    }

    /// Not inlined, so that a stack which has changed thread finds its worker anew.
    #[inline(never)]
    pub(super) fn of_this_thread() -> Option<Ptr<Self>> {
        CURRENT.with(std::cell::Cell::get)
    }

    /// Begins a run, or with `None` ends it.
    pub(crate) fn serve(&self, run: Option<u64>) {
        self.call_in_loan();
        self.run.set(run);
    }

    #[inline]
    pub(super) fn serves(&self, run: u64) -> bool {
        self.run.get() == Some(run)
    }

    /// Lets the caller make one more handle to `signal` without counting it.
    ///
    /// # Safety
    /// The signal stays in its table until `call_in_loan`.
    #[inline]
    pub(super) unsafe fn lend(&self, signal: &SignalRef) {
        if let Some(earlier) = self.loan.replace(Some(signal.header())) {
            earlier.count.add();
        }
    }

    /// Counts the handle that is on loan, if any.
    #[inline]
    pub(crate) fn call_in_loan(&self) {
        if let Some(signal) = self.loan.take() {
            signal.count.add();
        }
    }

    pub(crate) fn add(&self, candidate: SignalRef) {
        self.candidates.borrow_mut().push(candidate);
    }

    #[inline]
    pub(crate) fn candidates(&self) -> usize {
        self.candidates.borrow().len()
    }

    #[inline]
    pub(crate) fn unheld(&self) -> usize {
        self.unheld.borrow().len()
    }

    /// Lets go of the candidates that are held. Of the others, resets those that
    /// can be used again, and sets the rest aside. It runs no user code.
    ///
    /// # Safety
    /// No process is running, and no worker has a loan out.
    pub(crate) unsafe fn judge(&self) {
        let (mut candidates, mut unheld) = (self.candidates.borrow_mut(), self.unheld.borrow_mut());
        let (mut rest, mut reclaimed) = (candidates.drain(..), 0);
        while let Some(signal) = rest.next() {
            if let Some(later) = rest.as_slice().get(PREFETCH_DISTANCE) {
                later.prefetch();
            }
            let mut signal = ManuallyDrop::new(signal);
            if signal.count.judge() {
                continue;
            }
            reclaimed += 1;
            if signal.keying == Keying::Reused && signal.count.is_table_and(1) {
                // SAFETY: no process is running, and a signal is in one list at a time.
                unsafe { signal.reset() };
                let released = signal.count.release();
                // SAFETY: the handle is not used again.
                unsafe { signal.finish(released) };
            } else {
                unheld.push(ManuallyDrop::into_inner(signal));
            }
        }
        self.reclaimed.set(self.reclaimed.get() + reclaimed);
    }

    pub(crate) fn take_reclaimed(&self) -> usize {
        self.reclaimed.take()
    }

    /// `visit` must not run user code.
    pub(crate) fn for_each_unheld(&self, visit: impl FnMut(&SignalRef)) {
        self.unheld.borrow().iter().for_each(visit);
    }

    /// Hands the unheld signals to `discard`, which may make new candidates.
    pub(crate) fn drain_unheld(&self, discard: impl FnMut(SignalRef)) {
        let mut unheld = self.unheld.take();
        unheld.drain(..).for_each(discard);
        *self.unheld.borrow_mut() = unheld;
    }

    /// Hands over the candidates at the end of a run, and gives back the memory.
    pub(crate) fn take(&self) -> Vec<SignalRef> {
        self.unheld.take();
        self.reclaimed.set(0);
        self.candidates.take()
    }
}

impl SignalRef {
    /// Gives up a handle to a keyed signal.
    ///
    /// # Safety
    /// The handle is not used again.
    #[inline]
    pub(super) unsafe fn release_keyed(&mut self) {
        let list = ReclaimList::of_this_thread();
        match list {
            // Handles are all alike, so any of them pays the loan back.
            Some(list) if list.loan.get() == Some(self.header()) => list.loan.set(None),
            // SAFETY: the caller's promise.
            _ => unsafe { self.release_counted(list.as_deref()) },
        }
    }

    /// # Safety
    /// The handle is not used again.
    #[inline(never)]
    unsafe fn release_counted(&mut self, list: Option<&ReclaimList>) {
        let released = self.count.release_keyed();
        if released != Released::Candidate {
            // SAFETY: the caller's promise.
            return unsafe { self.finish(released) };
        }
        // SAFETY: the handle still counts, and the caller has done with it.
        let candidate = unsafe { std::ptr::read(self) };
        let is_own = |list: &&ReclaimList| list.run.get().is_some_and(|run| self.belongs_to(run));
        match list.filter(is_own) {
            Some(list) => list.add(candidate),
            None => {
                if let Some(family) = candidate.family() {
                    family.add_candidate(candidate);
                }
            }
        }
    }
}
