//! The constructs whose first child runs on its parent's fiber.

use super::perform::Child;
use super::{Branch, Cx};
use crate::error::Line;
use crate::operator::{no_answer, unpreempted};
use crate::trusted::engine::{open::launch::Nesting, tree::Condition};
use crate::trusted::operator::{Group, Scoped};
use crate::trusted::signal::SignalRef;

impl Cx {
    #[inline]
    pub(crate) fn join_at<A: Send, B: Send>(
        &self,
        a: impl FnOnce(&Self) -> A + Send,
        b: impl FnOnce(&Self) -> B + Send,
        line: Line,
    ) -> (A, B) {
        let fork = |inline| Scoped::join(inline, Branch::new(b), line);
        let (a, ((), b)) = unpreempted(self.perform_inline(Child::Branch, fork, a, line));
        (a, b)
    }

    #[inline]
    pub(crate) fn group_at<'env, R>(
        &self,
        body: impl FnOnce(&Self, &Group<'env>) -> R,
        line: Line,
    ) -> R {
        let group = Group::new();
        let construct = |inline| Scoped::group(&group, inline, line);
        unpreempted(self.perform_inline(Child::Branch, construct, |cx| body(cx, &group), line)).0
    }

    #[inline]
    pub(crate) fn timeout_at<R>(
        &self,
        instants: u64,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        let construct = |inline| Scoped::timeout(instants, inline, line);
        Some(self.perform_inline(Child::Body, construct, body, line)?.0)
    }

    #[inline]
    pub(crate) fn watch_if_at<R>(
        &self,
        (signal, condition): (&SignalRef, Condition),
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        let construct = |inline| Scoped::watch_if(signal, condition, inline, line);
        Some(self.perform_inline(Child::Body, construct, body, line)?.0)
    }

    #[inline]
    pub(crate) fn control_at<R>(
        &self,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> R {
        let construct = |inline| Scoped::control(signal, inline, line);
        unpreempted(self.perform_inline(Child::Body, construct, body, line)).0
    }

    #[inline(always)]
    pub(crate) fn when_at<R>(
        &self,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> R {
        unpreempted(if self.may_defer(signal, line) {
            self.run_deferred(signal, body, line)
        } else {
            self.perform_nested(Nesting::Guard, signal, body, line)
        })
    }

    #[inline(always)]
    pub(crate) fn watch_at<R>(
        &self,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        self.perform_nested(Nesting::Watch, signal, body, line)
    }

    /// Runs the body of a `when` or `watch`: as a plain call if an enclosing one
    /// is on the same signal.
    #[inline(always)]
    fn perform_nested<R>(
        &self,
        nesting: Nesting,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        if !self.may_elide(nesting, signal, line) {
            return self.perform_scoped_body(nesting, signal, body, line);
        }
        let result = body(self);
        self.die_if_doomed();
        Some(result)
    }

    /// Whether a `when` or `watch` can be a plain call; if so, it is counted.
    /// Out of line, like the other case, to keep deep nests cheap to unwind.
    #[inline(never)]
    fn may_elide(&self, nesting: Nesting, signal: &SignalRef, line: Line) -> bool {
        let elide =
            nesting.encloses(&self.0.here().node.scope(), signal) && !self.0.is_short_of_stack();
        if elide {
            self.admit_structure(line).unwrap_or_else(|| no_answer(line));
        }
        elide
    }

    #[inline(never)]
    fn perform_scoped_body<R>(
        &self,
        nesting: Nesting,
        signal: &SignalRef,
        body: impl FnOnce(&Self) -> R,
        line: Line,
    ) -> Option<R> {
        let construct = |inline| match nesting {
            Nesting::Guard => Scoped::when(signal, inline, line),
            Nesting::Watch => Scoped::watch(signal, inline, line),
        };
        self.perform_inline(Child::Body, construct, body, line).map(|(result, ())| result)
    }
}
