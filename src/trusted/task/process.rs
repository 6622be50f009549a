//! A future as a process.

use crate::error::Misuse;
use crate::sync::UnsafeCell;
use crate::trusted::engine::tree::{Life, Mark, Placement, Process, Step, Wait};
use crate::trusted::engine::{Here, catch};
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

/// Makes the pending operator of this step, if any, no excuse for suspending.
fn trip() {
    Here::with(|here| here.into_iter().for_each(|here| here.node.set(Mark::Tripped, true)));
}

pub(crate) fn is_own_waker(waker: &Waker) -> bool {
    std::ptr::eq(waker.vtable(), &TRIPWIRE)
}

enum Stage<F: Future> {
    Running(F),
    Returned(F::Output),
    Empty,
}

pub(crate) struct Task<F: Future>(UnsafeCell<Stage<F>>);

impl<F: Future<Output: Send> + Send> Task<F> {
    #[inline]
    pub(crate) fn new(future: F) -> Self {
        Self(UnsafeCell::new(Stage::Running(future)))
    }
}

impl<F: Future> Stage<F> {
    #[inline]
    fn step(self: Pin<&mut Self>, here: Here<'_>) -> Step {
        // SAFETY: the future is only polled, or dropped in place by an assignment.
        let stage = unsafe { self.get_unchecked_mut() };
        let (Self::Running(future), Life::Alive) = (&mut *stage, here.life()) else {
            *stage = Self::Empty;
            return Step::Ended;
        };
        // SAFETY: the vtable's functions ignore the data, and are safe on any thread.
        let waker = std::mem::ManuallyDrop::new(unsafe { Waker::new(std::ptr::null(), &TRIPWIRE) });
        loop {
            // SAFETY: it is pinned because `self` is.
            let future = unsafe { Pin::new_unchecked(&mut *future) };
            if let Poll::Ready(output) = future.poll(&mut Context::from_waker(&waker)) {
                *stage = Self::Returned(output);
                return Step::Ended;
            }
            let node = here.node;
            if node.is(Mark::Tripped) || !node.suspending.get() {
                here.misuse(Misuse::ForeignFuture, node.line.get());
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
        let step = catch(|| {
            // SAFETY: by the caller's promise this is the only access, and `self` stays in place.
            self.0.with_mut(|stage| unsafe { Pin::new_unchecked(&mut *stage) }.step(here))
        });
        step.unwrap_or_else(|panic| here.crash(panic))
    }

    #[inline]
    fn take_output(&self) -> F::Output {
        self.0.with_mut(|stage| {
            // SAFETY: the process has ended, so this is the only access.
            let stage = unsafe { &mut *stage };
            // A future must not be moved out, and none is left by now.
            assert!(matches!(stage, Stage::Returned(_)), "a process that has ended has a result");
            match std::mem::replace(stage, Stage::Empty) {
                Stage::Returned(output) => output,
                _ => unreachable!(),
            }
        })
    }
}
