//! Drives an operator by suspending the fiber, and unwinds a doomed one.
//!
//! A fiber never suspends while it unwinds: the count of panics in progress
//! belongs to the thread, and other processes would see it. For the same reason a
//! thread that is panicking steps no fiber, unless to destroy it.

use super::Cx;
use super::coroutine::Inline;
use crate::error::{Line, Misuse};
use crate::operator::{count_death, no_answer};
use crate::run::Dying;
use crate::trusted::door::{Panic, catch};
use crate::trusted::engine::Here;
use crate::trusted::engine::tree::{Life, Mark, Step};
use crate::trusted::operator::{Protocol, Scoped};
use std::panic::resume_unwind;
use std::thread::panicking;

/// Whose failure a panic in an inline child is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Child {
    /// Part of its caller's process: the panic unwinds into the caller.
    Body,
    /// A process of its own: the panic fails the instant.
    Branch,
}

impl Cx {
    /// Counts an operator. Returns nothing only in a destructor, during unwinding.
    #[inline]
    fn admit(&self, line: Line) -> Option<Here<'_>> {
        let here = self.0.here();
        if here.admit(line) {
            return Some(here);
        }
        self.stop_unless_unwinding();
        self.turn_away(line)
    }

    /// Fails the instant for an operator in a destructor.
    #[cold]
    fn turn_away(&self, line: Line) -> Option<Here<'_>> {
        let here = self.0.here();
        here.misuse(Misuse::OperatorInDestructor, line);
        if here.has_run_out_of_patience() {
            self.die();
        }
        None
    }

    /// Runs an operator that has an effect and never suspends. `act` is `Send` so that
    /// it holds no `&Cx`, with which it could suspend and leave its `Here` stale.
    #[inline]
    pub(crate) fn effect(&self, line: Line, act: impl FnOnce(Here<'_>) + Send) {
        if let Some(here) = self.admit(line) {
            act(here);
            self.stop_if_refused(here);
        }
    }

    /// Runs a loop over data, whose agents on this worker use this stack.
    #[inline]
    pub(crate) fn run_loop(&self, line: Line, run: impl FnOnce(Here<'_>) + Send) {
        self.with_room(|| {
            if let Some(here) = self.admit_structure(line) {
                run(here);
                self.stop_if_refused(here);
            }
        });
    }

    /// Runs an operator that only reads, which a destructor may call too.
    #[inline]
    pub(crate) fn query<R>(&self, line: Line, read: impl FnOnce(Here<'_>) -> R + Send) -> R {
        if !self.0.here().admit(line) {
            self.admit_dying(line);
        }
        let here = self.0.here();
        let answer = read(here);
        self.stop_if_refused(here);
        answer
    }

    #[cold]
    fn admit_dying(&self, line: Line) {
        self.stop_unless_unwinding();
        let here = self.0.here();
        if !here.admit_dying(line) && here.has_run_out_of_patience() {
            self.die();
        }
    }

    /// A process that has failed the instant goes no further. If it did, how far
    /// would depend on which of its bodies are plain calls, and so on the schedule.
    #[inline]
    pub(super) fn stop_if_refused(&self, here: Here<'_>) {
        if here.life() == Life::Refused {
            self.stop_unless_unwinding();
        }
    }

    /// For a process that has failed or is doomed.
    #[cold]
    fn stop_unless_unwinding(&self) {
        if !panicking() {
            let here = self.0.here();
            if here.life() == Life::Refused && !here.node.is(Mark::StandIn) {
                self.0.switch(Step::Suspended);
            }
            self.die();
        }
    }

    /// Unwinds a doomed process. The panic hook is not called.
    #[inline(always)]
    fn die(&self) -> ! {
        let here = self.0.here();
        // A fiber has no use for a ticket, so that counts how often it has been unwound.
        count_death(here, here.node.ticket.replace(here.node.ticket.get() + 1));
        resume_unwind(Box::new(Dying))
    }

    #[inline(always)]
    pub(super) fn die_if_doomed(&self) {
        if self.0.here().life() == Life::Doomed {
            self.die();
        }
    }

    /// As `admit`, for an operator that cannot be used during unwinding.
    #[inline]
    pub(super) fn admit_structure(&self, line: Line) -> Option<Here<'_>> {
        if panicking() {
            return self.turn_away(line);
        }
        self.admit(line)
    }

    /// As `admit`, for an operator that may suspend or fork.
    #[inline]
    fn admit_suspension(&self, line: Line) -> Option<Here<'_>> {
        let here = self.admit_structure(line)?;
        // Only a scoped thread-local could bring a process's context into its own loop.
        assert!(
            !here.node.is(Mark::StandIn),
            "downbeat: at {line}: the body of a loop cannot suspend"
        );
        if self.0.deferred.get().is_none() {
            return Some(here);
        }
        self.launch_deferred();
        Some(self.0.here())
    }

    /// Runs an operator to its answer. Returns nothing only during unwinding.
    /// Always inlined, since each return just after a switch is mispredicted.
    #[inline(always)]
    pub(crate) fn try_perform<O: Protocol>(
        &self,
        mut operator: O,
        line: Line,
    ) -> Option<O::Output> {
        let here = self.admit_suspension(line)?;
        // SAFETY: a fiber that is running has no wait, and this one sees the operator through.
        let mut answer = unsafe { operator.start(here, false) };
        while answer.is_none() {
            self.0.switch(Step::Suspended);
            self.die_if_doomed();
            // SAFETY: the operator set the wait, and this fiber has run nothing since.
            answer = unsafe { operator.go_on(self.0.here()) };
        }
        answer
    }

    #[inline(always)]
    pub(crate) fn perform<O: Protocol>(&self, operator: O, line: Line) -> O::Output {
        self.try_perform(operator, line).unwrap_or_else(|| no_answer(line))
    }

    /// Runs `code` with at least half a stack to spare.
    #[inline(always)]
    pub(super) fn with_room<R>(&self, code: impl FnOnce() -> R) -> R {
        if self.0.is_short_of_stack() && !panicking() { self.on_fresh_stack(code) } else { code() }
    }

    #[cold]
    #[inline(never)]
    fn on_fresh_stack<R>(&self, code: impl FnOnce() -> R) -> R {
        let here = self.0.here();
        match here.worker().local.own.stacks.take() {
            Ok(stack) => self.0.continue_on(stack, code),
            Err(error) => {
                here.refuse(error);
                self.stop_unless_unwinding();
                unreachable!("the process was not unwinding")
            }
        }
    }

    /// Runs a construct whose first child is `code`, on this fiber. Returns that
    /// child's result and the construct's own, or nothing if they were preempted.
    #[inline]
    pub(super) fn perform_inline<'env, R, T>(
        &self,
        child: Child,
        construct: impl FnOnce(Inline) -> Scoped<'env, T>,
        code: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<(R, T)> {
        self.with_room(|| {
            let here = self.admit_suspension(line).unwrap_or_else(|| no_answer(line));
            let mut scoped = construct(self.0.inline());
            // SAFETY: a fiber that is running has no wait, and only the child runs on it
            // until `end_inline`.
            if unsafe { scoped.start(here, false) }.is_some() {
                return None;
            }
            self.stop_if_refused(here);
            // SAFETY: its first child is `Inline`.
            if !unsafe { here.descend() } {
                self.0.switch(Step::Suspended);
            }

            // From here to `end_inline`, the process that runs is the child.
            let outcome = catch(|| self.unless_doomed(code));
            // SAFETY: it was begun above, and its child is the one running.
            unsafe { self.end_inline(child, scoped, outcome) }
        })
    }

    /// Runs `code` and gives its result, but drops either if the process is doomed.
    #[inline(always)]
    pub(super) fn unless_doomed<R>(&self, code: impl FnOnce(&Self) -> R) -> Option<R> {
        let is_alive = || self.0.here().life() != Life::Doomed;
        is_alive().then(|| code(self)).filter(|_| is_alive())
    }

    /// Ends an inline child, and returns as its parent, with both results.
    ///
    /// # Safety
    /// `construct` was begun on this fiber, and its first child is the process that runs.
    #[inline(always)]
    pub(super) unsafe fn end_inline<R, T>(
        &self,
        child: Child,
        mut construct: Scoped<'_, T>,
        outcome: Result<Option<R>, Panic>,
    ) -> Option<(R, T)> {
        let here = self.0.here();
        let (step, outcome) = match outcome {
            Err(panic) if child == Child::Branch || here.life() != Life::Alive => {
                (here.crash(panic), Ok(None))
            }
            outcome => (Step::Ended, outcome),
        };
        // SAFETY: the caller's promise.
        if !(matches!(step, Step::Ended) && unsafe { here.ascend() }) {
            self.0.switch(step);
        }
        self.die_if_doomed();
        // SAFETY: the construct set the parent's wait, and only its child has run here since.
        let own = unsafe { construct.go_on(self.0.here()) }??;
        Some((outcome.unwrap_or_else(|panic| resume_unwind(panic))?, own))
    }
}
