//! Guards that are not in the tree yet.
//!
//! A `when` whose signal is present holds nothing back for the rest of the
//! instant. So its body begins as a plain call, and gets its scope only if it
//! comes to an operator that may suspend or fork.

use super::Cx;
use super::coroutine::DeferredGuard;
use super::perform::{Child, no_answer};
use crate::error::Line;
use crate::trusted::engine::tree::Life;
use crate::trusted::engine::{Dying, Panic, catch};
use crate::trusted::operator::{Operator, Scoped};
use crate::trusted::raw::{Ptr, prefetch};
use crate::trusted::signal::SignalRef;
use smallvec::SmallVec;
use std::cell::Cell;
use std::panic::resume_unwind;
use std::ptr::NonNull;

/// How far ahead of a nest its stack is fetched, and how much at each level, in bytes.
const LOOK_AHEAD: usize = 4096;
const FRAME: usize = 128;

impl Cx {
    /// Whether a `when` on `signal` can be deferred; if so, it is counted. A
    /// shuffle defers nothing, as it never takes the short cut into a child.
    #[inline]
    pub(super) fn may_defer(&self, signal: &SignalRef, line: Line) -> bool {
        let worker = self.0.here().worker;
        let defer = signal.belongs_to(worker.clock().run)
            && signal.frontier.is_present()
            && !worker.is_shuffled();
        if defer {
            signal.prefetch_younger();
            self.admit_structure(line).unwrap_or_else(|| no_answer(line));
        }
        defer
    }

    /// Runs the body of a `when` that may be deferred.
    #[inline(always)]
    pub(super) fn run_deferred<R>(
        &self,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        if self.0.is_short_of_stack() {
            return self.defer_with_room(signal, body, line);
        }
        self.defer(signal, body, line)
    }

    /// Out of line, so that its closure takes no room in every frame of a nest.
    #[cold]
    #[inline(never)]
    fn defer_with_room<R>(
        &self,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        self.with_room(|| self.defer(signal, body, line))
    }

    #[inline(always)]
    fn defer<R>(&self, signal: &SignalRef, body: impl FnOnce(&Self) -> R, line: Line) -> Option<R> {
        // SAFETY: both are unlinked, below or by `launch_deferred`, before this returns.
        let signal = unsafe { Ptr::new(NonNull::from(signal)) };
        let guard =
            DeferredGuard { outer: self.0.deferred.get(), signal, line, launched: Cell::new(None) };
        // SAFETY: as above.
        self.0.deferred.set(Some(unsafe { Ptr::new(NonNull::from(&guard)) }));
        // A deep nest walks its stack down and up again, faster than hardware fetches it.
        let frame = (&raw const guard).addr();
        prefetch(frame.wrapping_sub(LOOK_AHEAD), FRAME);
        let outcome = catch(|| self.unless_doomed(body));
        prefetch(frame.wrapping_add(LOOK_AHEAD), FRAME);
        if let Some(construct) = guard.launched.take() {
            // SAFETY: `launch_deferred` began it on this fiber, and its child is the one running.
            return unsafe { self.end_launched(construct, outcome) };
        }
        self.0.deferred.set(guard.outer);
        let result = outcome.unwrap_or_else(|panic| self.pass_on(panic));
        self.die_if_doomed();
        result
    }

    /// Lets the panic of a body unwind into its caller, unless the instant has
    /// failed meanwhile: then it ends there, as it would in a scope.
    #[cold]
    fn pass_on(&self, panic: Panic) -> ! {
        let here = self.0.here();
        if here.life() != Life::Refused {
            resume_unwind(panic);
        }
        here.crash(panic);
        self.stop_if_refused(here);
        resume_unwind(Box::new(Dying))
    }

    /// # Safety
    /// As for `end_inline`.
    #[inline(never)]
    unsafe fn end_launched<R>(
        &self,
        construct: Scoped<'static, ()>,
        outcome: Result<Option<R>, Panic>,
    ) -> Option<R> {
        // SAFETY: the caller's promise.
        Some(unsafe { self.end_inline(Child::Body, construct, outcome) }?.0)
    }

    /// Puts the deferred guards in the tree, outermost first, and goes on as the innermost body.
    #[inline(never)]
    pub(super) fn launch_deferred(&self) {
        let guards: SmallVec<[_; 4]> =
            std::iter::successors(self.0.deferred.take(), |guard| guard.outer).collect();
        for guard in guards.iter().rev() {
            let mut construct = Scoped::when(&guard.signal, self.0.inline(), guard.line);
            let here = self.0.here();
            // SAFETY: a process that is running has no wait, and from here on it is the child that runs.
            let launched = unsafe { construct.begin(here) }.is_none() && here.descend();
            assert!(launched, "a guard that was present earlier in this step still is");
            guard.launched.set(Some(construct));
        }
    }
}
