//! A future as a process.

use crate::error::Misuse;
use crate::sync::UnsafeCell;
use crate::trusted::engine::tree::{Life, Mark, Node, Placement, Process, Step, Wait};
use crate::trusted::{door::catch, engine::Here, engine::with_process};
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};

/// Operators never touch the waker, so a future that keeps or calls it is foreign.
static TRIPWIRE: RawWakerVTable = RawWakerVTable::new(
    |_| {
        trip();
        RawWaker::new(Waker::noop().data(), Waker::noop().vtable())
    },
    |_| trip(),
    |_| trip(),
    |_| {},
);

/// Marks the process as waiting for something foreign, even if an operator is pending too.
fn trip() {
    with_process(|here| here.into_iter().for_each(|here| here.node.set(Mark::Tripped, true)));
}

pub(crate) fn is_own_waker(waker: &Waker) -> bool {
    std::ptr::eq(waker.vtable(), &TRIPWIRE)
}

/// The future, then its result, then nothing. Its node's marks say which, as a tag
/// here would take a word of every process.
union Stage<F: Future> {
    future: ManuallyDrop<F>,
    result: ManuallyDrop<F::Output>,
}

pub(crate) struct Task<F: Future>(UnsafeCell<Stage<F>>);

impl<F: Future<Output: Send> + Send> Task<F> {
    #[inline]
    pub(crate) fn new(future: F) -> Self {
        Self(UnsafeCell::new(Stage { future: ManuallyDrop::new(future) }))
    }
}

impl<F: Future> Drop for Task<F> {
    fn drop(&mut self) {
        // SAFETY: one that has had a node is discarded, not dropped. So it holds its future.
        self.0.with_mut(|stage| unsafe { ManuallyDrop::drop(&mut (*stage).future) });
    }
}

impl<F: Future> Stage<F> {
    /// Drops whatever it holds.
    ///
    /// # Safety
    /// It is the stage of `node`.
    #[inline(always)]
    unsafe fn empty(&mut self, node: &Node) {
        // SAFETY: the marks say what it holds, and change before a destructor can panic.
        unsafe {
            if !node.is(Mark::Spent) {
                node.set(Mark::Spent, true);
                ManuallyDrop::drop(&mut self.future);
            } else if node.is(Mark::HasResult) {
                node.set(Mark::HasResult, false);
                ManuallyDrop::drop(&mut self.result);
            }
        }
    }

    /// # Safety
    /// It is the stage of the process `here`, and never moves.
    #[inline]
    unsafe fn step(&mut self, here: Here<'_>) -> Step {
        let node = here.node;
        if here.life() != Life::Alive || node.is(Mark::Spent) {
            // SAFETY: the caller's promise.
            unsafe { self.empty(&node) };
            return Step::Ended;
        }
        // SAFETY: the vtable's functions ignore the data, and are safe on any thread.
        let waker = ManuallyDrop::new(unsafe { Waker::new(std::ptr::null(), &TRIPWIRE) });
        loop {
            // SAFETY: it is not spent, and the future is dropped where it lies.
            let future = unsafe { Pin::new_unchecked(&mut *self.future) };
            if let Poll::Ready(result) = future.poll(&mut Context::from_waker(&waker)) {
                // SAFETY: the caller's promise.
                let dropped = catch(|| unsafe { self.empty(&node) });
                self.result = ManuallyDrop::new(result);
                node.set(Mark::HasResult, true);
                return dropped.map_or_else(|panic| here.crash(panic), |()| Step::Ended);
            }
            if node.is(Mark::Tripped) || !node.suspending.get() {
                here.misuse(Misuse::ForeignFuture, node.counters.line.get());
                here.stop();
            }
            // An operator that has its answer suspended only so as not to show that.
            if !node.peek_wait(|wait| matches!(wait, Wait::Verdict(_)))
                || here.life() != Life::Alive
            {
                return Step::Suspended;
            }
            node.suspending.set(false);
        }
    }
}

impl<F: Future> Process for Task<F> {
    type Output = F::Output;
    const PLACEMENT: Placement = Placement::Anywhere;

    #[inline]
    unsafe fn step(&self, here: Here<'_>) -> Step {
        // SAFETY: by the caller's promise this is the only access, and `self` stays in place.
        let step = catch(|| self.0.with_mut(|stage| unsafe { (*stage).step(here) }));
        step.unwrap_or_else(|panic| here.crash(panic))
    }

    #[inline]
    unsafe fn take_output(&self, node: &Node) -> F::Output {
        assert!(node.is(Mark::HasResult), "a process that has ended has a result");
        node.set(Mark::HasResult, false);
        // SAFETY: its own node has said so. The process has ended, so this is the only access.
        self.0.with_mut(|stage| unsafe { ManuallyDrop::take(&mut (*stage).result) })
    }

    #[inline]
    unsafe fn discard(this: *mut Self, node: &Node) {
        // SAFETY: the caller's promise.
        unsafe { (*this).0.with_mut(|stage| (*stage).empty(node)) };
    }
}
