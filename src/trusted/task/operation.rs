//! An operator as a future, and the checks that keep misuse harmless.
//!
//! A future can be dropped, forgotten, moved to another process or polled beside
//! another. So an operation owns nothing that the machine points to, and knows
//! its wait only by a ticket that is never issued twice.

use super::process::is_own_waker;
use crate::error::Line;
use crate::operator::outside_a_process;
use crate::trusted::current;
use crate::trusted::engine::tree::{Life, Mark};
use crate::trusted::engine::{Here, with_process};
use crate::trusted::operator::{Operator, Protocol, Scoped};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// The lookup is inlined: an async process polls on its worker's own stack.
#[inline(always)]
fn here_or_panic<R>(line: Line, act: impl FnOnce(Here<'_>) -> R) -> R {
    current::with_inlined(
        #[inline(always)]
        |worker| act(worker.and_then(Here::on).unwrap_or_else(|| outside_a_process(line))),
    )
}

/// Calls `act` with the current process, for an operator of the async style.
#[inline(always)]
pub(crate) fn in_process<R>(line: Line, act: impl FnOnce(Here<'_>) -> R + Send) -> R {
    here_or_panic(line, act)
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

/// Why a poll cannot make progress.
pub(crate) enum Stall {
    Spent,
    /// It is the operator that the process is suspending for.
    Repeated,
    TwoOperators,
    ForeignExecutor,
}

impl<O: Operator> Operation<O> {
    #[inline]
    pub(crate) fn new(operator: O, line: Line) -> Self {
        Self { operator, line, ticket: FRESH }
    }
}

impl<T> Operation<Scoped<'static, T>> {
    /// Its children borrow nothing, so it may be forgotten once it has begun.
    #[inline]
    pub(crate) fn construct(operator: Scoped<'static, T>, line: Line) -> Self {
        Self { operator, line, ticket: FRESH }
    }
}

// No field is ever pinned.
impl<O> Unpin for Operation<O> {}

impl<O: Protocol> Operation<O> {
    #[inline(always)]
    fn advance(&mut self, here: Here<'_>, waker: &Waker) -> Option<O::Output> {
        let node = here.node;
        if node.suspending.get() || !node.is(Mark::Movable) {
            return self.stall(here, waker);
        }
        let output = if self.ticket == FRESH && here.admit_effect(self.line) {
            here.abandon_wait();
            // Earlier operations go stale, whether or not this one has to suspend.
            node.ticket.set(FRESH);
            // SAFETY: the wait is gone, and it has no children that borrow.
            let output = unsafe { self.operator.start(here, true) };
            output.is_none().then(|| self.ticket = here.new_ticket());
            output
        } else if self.ticket != FRESH
            && self.ticket == node.ticket.get()
            && here.life() == Life::Alive
        {
            // SAFETY: tickets are unique, so no operator has begun on this process
            // since this one did; and it is not suspending, so it has been resumed.
            unsafe { self.operator.go_on(here) }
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

    #[cold]
    fn stall(&self, here: Here<'_>, waker: &Waker) -> Option<O::Output> {
        let is_own_executor = is_own_waker(waker) && here.node.is(Mark::Movable);
        let stall = match self.ticket {
            SPENT => Stall::Spent,
            FRESH if is_own_executor || here.node.suspending.get() => Stall::TwoOperators,
            _ if !is_own_executor => Stall::ForeignExecutor,
            ticket if ticket == here.node.ticket.get() => Stall::Repeated,
            _ => Stall::TwoOperators,
        };
        here.answer_stall(stall, self.line);
        (!is_own_waker(waker)).then(|| waker.wake_by_ref());
        None
    }
}

impl<O: Protocol> Future for Operation<O> {
    type Output = O::Output;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<O::Output> {
        let advanced = here_or_panic(
            self.line,
            #[inline(always)]
            |here| self.advance(here, context.waker()),
        );
        advanced.map_or(Poll::Pending, Poll::Ready)
    }
}

impl<O> Drop for Operation<O> {
    #[inline]
    fn drop(&mut self) {
        (self.ticket > SPENT).then(|| cancel(self.ticket));
    }
}

/// Takes back the wait of an operation that is dropped before its answer.
#[inline(never)]
fn cancel(ticket: u64) {
    with_process(|here| {
        here.filter(|here| here.node.ticket.get() == ticket).map(Here::abandon_wait)
    });
}
