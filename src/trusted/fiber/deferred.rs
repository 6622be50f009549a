//! Guards that are not in the tree yet.
//!
//! A `when` whose signal is present holds nothing back for the rest of the
//! instant. So its body begins as a plain call, and gets its scope only if it
//! comes to an operator that may suspend or fork.

use super::Cx;
use super::coroutine::DeferredGuard;
use super::perform::Child;
use crate::error::Line;
use crate::memory::prefetch_frames;
use crate::operator::no_answer;
use crate::run::Dying;
use crate::trusted::door::{Panic, catch};
use crate::trusted::engine::tree::Life;
use crate::trusted::operator::{Protocol, Scoped};
use crate::trusted::rules::{require, without_unwinding};
use crate::trusted::{raw::Ptr, raw::Ref, signal::SignalRef};
use smallvec::SmallVec;
use std::{cell::Cell, panic::resume_unwind};

impl Cx {
    /// Whether a `when` on `signal` can be deferred; if so, it is counted. A
    /// shuffle defers nothing, as it never takes the short cut into a child.
    #[inline]
    pub(super) fn may_defer(&self, signal: &SignalRef, line: Line) -> bool {
        let worker = self.0.here().worker();
        let defer = signal.belongs_to(worker.clock().run)
            && signal.frontier.is_present()
            && !worker.is_shuffled();
        if defer {
            signal.prefetch_younger();
            self.admit_structure(line).unwrap_or_else(|| no_answer(line)).audit_presence(signal);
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
        // It is unlinked, below or by `launch_deferred`, before this returns.
        let (outer, signal) = (self.0.deferred.get(), Ptr::new(signal));
        let guard = DeferredGuard { outer, signal, line, launched: Cell::new(None) };
        self.0.deferred.set(Some(Ptr::new(&guard)));
        let outcome = catch(|| {
            prefetch_frames(Ptr::new(&guard).address(), true);
            self.unless_doomed(body)
        });
        // Caught, as a panic here would leave the guard linked.
        _ = catch(|| prefetch_frames(Ptr::new(&guard).address(), false));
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
        // SAFETY: a guard that is linked is in a frame below this one, and borrows its signal.
        let follow = |guard: Option<Ptr<DeferredGuard>>| Some(unsafe { guard?.get() });
        let guards: SmallVec<[_; 4]> =
            std::iter::successors(follow(self.0.deferred.take()), |guard| follow(guard.outer))
                .collect();
        // SAFETY: as above. A process that is running has no wait, and from here on it is the
        // child that runs.
        let launch = |guard: &Ref<'_, DeferredGuard>| unsafe {
            let mut construct = Scoped::when(&guard.signal.get(), self.0.inline(), guard.line);
            let here = self.0.here();
            require(construct.start(here, false).is_none() && here.descend(), "a guard has lapsed");
            guard.launched.set(Some(construct));
        };
        without_unwinding(|| guards.iter().rev().for_each(launch));
    }
}
