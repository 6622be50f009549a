//! Holds a process back while one of its guards does not hold.
//!
//! A guard is stamped once it and all outer guards are known to hold in this
//! instant, so the usual check is one load. A process that is held back parks
//! on the frontier of the outermost absent guard, and costs nothing there.

use crate::sync::{AtomicU64, Ordering};
use crate::trusted::engine::Worker;
use crate::trusted::engine::tree::{Hook, NodeRef, Scope, ScopeRef, Wait};
use crate::trusted::signal::{Frontier, Moment};

impl Scope {
    #[inline]
    fn gate(&self) -> (&Frontier, &AtomicU64) {
        match self.hook.get() {
            Hook::When { signal, held_until } => (&signal.frontier, held_until),
            Hook::Control(control) => (&control.gate, &control.held_until),
            _ => unreachable!("a guard keeps its hook while anything runs under it"),
        }
    }

    #[inline]
    fn is_known_to_hold(&self, instant: u64) -> bool {
        // Acquire pairs with the Release in `first_absent`, which passes on
        // what its thread learnt from the emitter.
        self.gate().1.load(Ordering::Acquire) == instant + 1
    }
}

impl ScopeRef {
    /// The outermost guard, from this one outwards, that does not hold yet.
    #[inline]
    pub(in crate::trusted) fn first_absent(self, instant: u64) -> Option<ScopeRef> {
        while !self.is_known_to_hold(instant) {
            let unknown =
                self.rung().outermost(|rung| !rung.scope().is_known_to_hold(instant)).scope();
            let (frontier, held_until) = unknown.gate();
            if !frontier.is_present() {
                return Some(unknown);
            }
            // Release pairs with the Acquire in `is_known_to_hold`.
            held_until.store(instant + 1, Ordering::Release);
        }
        None
    }
}

impl Worker {
    /// Parks `node` and returns true, unless `guard` and those around it hold.
    #[inline]
    pub(in crate::trusted) fn hold_back(&self, node: NodeRef, guard: ScopeRef) -> bool {
        while let Some(absent) = guard.first_absent(self.clock().instant) {
            self.keep_answer(node);
            // SAFETY: the guard's hook keeps its frontier alive until every
            // process under it has ended or been withdrawn. A node that is due is in no list.
            if unsafe { self.park_on(absent.gate().0, node) } {
                return true;
            }
        }
        false
    }

    /// A guard holds back steps, not listening: copies the answer that woke
    /// `node` out of its signal, before later instants change it.
    fn keep_answer(&self, node: NodeRef) {
        let answer = |value: Option<_>| {
            Wait::Answer(Box::new(value.expect("a signal that woke a waiter has a value")))
        };
        let wait = node.take_wait();
        let kept = match &wait {
            Wait::Value(signal) | Wait::NextValue(signal) => {
                answer(signal.boxed_value(Moment::LAST))
            }
            Wait::Immediate(signal) => answer(signal.header().boxed_value(Moment::NOW)),
            Wait::Attending(signal) => answer(signal.boxed_value(Moment::NOW)),
            Wait::Presence(_) => Wait::Verdict(true),
            Wait::Timer(_) => Wait::Nothing,
            _ => return node.set_wait(wait),
        };
        node.set_wait(kept);
        self.drop_caught(wait);
    }
}
