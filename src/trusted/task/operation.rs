//! An operator as a future, and the checks that keep misuse harmless.
//!
//! A future can be dropped, forgotten, moved to another process or polled beside
//! another. So an operation owns nothing that the machine points to, and knows
//! its wait only by a ticket that is never issued twice.

use super::process::is_own_waker;
use crate::error::{Line, Misuse};
use crate::trusted::engine::tree::{Life, Mark};
use crate::trusted::engine::{Dying, Here};
use crate::trusted::operator::{Forgettable, Operator, Scoped, unpreempted};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// Calls `act` with the current process.
#[inline(always)]
fn in_process<R>(line: Line, act: impl FnOnce(Here<'_>) -> R) -> R {
    Here::with(
        #[inline(always)]
        |here| act(here.unwrap_or_else(|| outside_a_process(line))),
    )
}

#[cold]
fn outside_a_process(line: Line) -> ! {
    panic!("downbeat: the operator at {line} was used outside a process")
}

/// Counts an operator that has an effect, and tells whether it may have it.
#[inline]
pub(crate) fn admit(here: Here<'_>, line: Line) -> bool {
    let admitted = here.admit(line);
    if !admitted {
        if here.life() == Life::Doomed {
            here.misuse(Misuse::OperatorInDestructor, line);
        }
        turn_away(here);
    }
    admitted
}

/// Runs an operator that has an effect and never suspends. `act` is `Send` so that
/// it holds no `&Cx`, with which it could suspend and leave its `Here` stale.
#[inline]
pub(crate) fn effect(line: Line, act: impl FnOnce(Here<'_>) + Send) {
    in_process(line, |here| {
        if admit(here, line) {
            act(here);
        }
    });
}

/// Runs an operator that only reads, which a destructor may call too.
#[inline]
pub(crate) fn query<R>(line: Line, read: impl FnOnce(Here<'_>) -> R + Send) -> R {
    in_process(line, |here| {
        admit_query(here, line);
        read(here)
    })
}

#[inline]
pub(crate) fn admit_query(here: Here<'_>, line: Line) {
    if !here.admit(line) && (here.life() == Life::Refused || !here.admit_dying(line)) {
        turn_away(here);
    }
}

/// Runs a loop over data. If an agent fails the instant, its caller goes no further.
#[inline]
pub(crate) fn run_loop(line: Line, run: impl FnOnce(Here<'_>) + Send) {
    in_process(line, |here| {
        if admit(here, line) {
            run(here);
        }
        if here.life() == Life::Refused && cfg!(panic = "unwind") && !std::thread::panicking() {
            std::panic::resume_unwind(Box::new(Dying));
        }
    });
}

/// Unwinds a process that keeps calling operators after it has failed.
#[cold]
fn turn_away(here: Here<'_>) {
    if here.has_run_out_of_patience() {
        std::panic::resume_unwind(Box::new(Dying));
    }
}

/// The ticket of an operation that has not begun.
const FRESH: u64 = 0;
/// The ticket of one that has answered.
const SPENT: u64 = 1;

pub(crate) struct Operation<O> {
    operator: O,
    line: Line,
    ticket: u64,
}

impl<O: Forgettable> Operation<O> {
    #[inline]
    pub(crate) fn new(operator: O, line: Line) -> Self {
        Self { operator, line, ticket: FRESH }
    }
}

// No field is ever pinned.
impl<O> Unpin for Operation<O> {}

impl<O: Operator> Operation<O> {
    #[inline(always)]
    fn advance(&mut self, here: Here<'_>, waker: &Waker) -> Option<O::Output> {
        let node = here.node;
        if node.suspending.get() || !node.is(Mark::Movable) {
            return self.stall(here, waker);
        }
        let output = if self.ticket == FRESH {
            if !admit(here, self.line) {
                return self.stall(here, waker);
            }
            here.abandon_wait();
            // Earlier operations go stale, whether or not this one has to suspend.
            node.ticket.set(FRESH);
            // SAFETY: the wait is gone, and `new` takes only what is `Forgettable`.
            let output = unsafe { self.operator.begin_polled(here) };
            if output.is_none() {
                self.ticket = here.new_ticket();
            }
            output
        } else if self.ticket == node.ticket.get() && here.life() == Life::Alive {
            // SAFETY: tickets are unique, so no operator has begun on this process
            // since this one did; and it is not suspending, so it has been resumed.
            unsafe { self.operator.resume(here) }
        } else {
            return self.stall(here, waker);
        };
        if output.is_some() {
            self.ticket = SPENT;
        } else if !is_own_waker(waker) {
            // Another executor would sleep for ever. Make it poll again, and be caught.
            waker.wake_by_ref();
        }
        output
    }

    /// Handles a poll that cannot make progress.
    #[cold]
    fn stall(&self, here: Here<'_>, waker: &Waker) -> Option<O::Output> {
        if self.ticket == SPENT {
            // Counted, as the panic may be caught in a loop.
            admit(here, self.line);
            panic!("downbeat: the operator at {} was polled after its end", self.line);
        }
        let own_executor = is_own_waker(waker) && here.node.is(Mark::Movable);
        if here.life() == Life::Doomed {
            here.misuse(Misuse::OperatorInDestructor, self.line);
        } else if self.ticket != FRESH && self.ticket == here.node.ticket.get() && own_executor {
            // Combinators may poll again. Counting it ends a busy loop.
            here.admit(self.line);
        } else if own_executor || (self.ticket == FRESH && here.node.suspending.get()) {
            here.misuse(Misuse::TwoOperators, self.line);
        } else {
            here.misuse(Misuse::ForeignExecutor, self.line);
        }
        if here.life() != Life::Alive {
            turn_away(here);
        }
        if !is_own_waker(waker) {
            waker.wake_by_ref();
        }
        None
    }
}

impl<O: Operator> Future for Operation<O> {
    type Output = O::Output;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<O::Output> {
        let line = self.line;
        in_process(
            line,
            #[inline(always)]
            |here| self.advance(here, context.waker()),
        )
        .map_or(Poll::Pending, Poll::Ready)
    }
}

impl<O> Drop for Operation<O> {
    #[inline]
    fn drop(&mut self) {
        if self.ticket > SPENT {
            cancel(self.ticket);
        }
    }
}

/// The future of [`parallel_each`](crate::AsyncCx::parallel_each) and
/// [`group`](crate::AsyncCx::group). It borrows nothing from their arguments.
#[must_use = "an operator does nothing until it is awaited"]
pub struct Fork<T>(Operation<Scoped<'static, T>>);

impl<T> Fork<T> {
    #[inline]
    pub(crate) fn new(construct: Scoped<'static, T>, line: Line) -> Self {
        Self(Operation::new(construct, line))
    }
}

impl<T> Future for Fork<T> {
    type Output = T;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        Pin::new(&mut self.0).poll(context).map(unpreempted)
    }
}

impl<T> std::fmt::Debug for Fork<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fork").finish_non_exhaustive()
    }
}

/// Takes back the wait of an operation that is dropped before its answer.
#[inline(never)]
fn cancel(ticket: u64) {
    Here::with(|here| here.filter(|here| here.node.ticket.get() == ticket).map(Here::abandon_wait));
}
