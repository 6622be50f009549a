//! Holds a process back while one of its guards does not hold.
//!
//! A guard is stamped once it and all outer guards are known to hold in this
//! instant, so the usual check is one load. A process that is held back parks
//! on the frontier of the outermost absent guard, and costs nothing there.

use crate::sync::{AtomicU64, Ordering};
use crate::trusted::engine::Worker;
use crate::trusted::engine::tree::{Held, Hook, Node, Scope, ScopeRef, Wait};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Frontier, Header};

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
        // Acquire pairs with the Release in `absent_guard`, which passes on
        // what its thread learnt from the emitter.
        self.gate().1.load(Ordering::Acquire) == instant + 1
    }
}

impl ScopeRef<'_> {
    /// The outermost guard round this scope's children that does not hold yet.
    #[inline]
    pub(crate) fn absent_guard(self, instant: u64) -> Option<Self> {
        let guard = self.target().guard.get()?;
        while !guard.is_known_to_hold(instant) {
            let unknown =
                guard.rung().outermost(|rung| !rung.scope().is_known_to_hold(instant)).scope();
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
    /// Gives `node` back if its guards hold, and otherwise parks it.
    #[inline]
    pub(super) fn hold_back(&self, mut node: Held) -> Option<Held> {
        while let Some(absent) = node.scope().absent_guard(self.clock().instant) {
            let gate = Ptr::new(absent.gate().0);
            self.keep_answer(&node);
            // SAFETY: the guard's hook keeps its frontier alive until every
            // process under it has ended or been withdrawn. A node that is due is in no list.
            node = unsafe { self.park_on(gate, node) }?;
        }
        Some(node)
    }

    /// A guard holds back steps, not listening: copies the answer that woke
    /// `node` out of its signal, before later instants change it.
    fn keep_answer(&self, node: &Node) {
        let answer = |signal: Ptr<Header>, is_current| {
            // SAFETY: see `Wait`. The signal is of this run.
            let value = unsafe { signal.boxed_value(is_current) };
            Wait::Answer(Box::new(value.expect("a signal that woke a waiter has a value")))
        };
        let wait = node.take_wait();
        node.set_wait(match &wait {
            Wait::Value(signal) | Wait::NextValue(signal) => answer(*signal, false),
            Wait::Immediate(signal) => answer(signal.header(), true),
            Wait::Attending(signal) => answer(*signal, true),
            Wait::Presence(_) | Wait::Timer(_) => Wait::Nothing,
            _ => return node.set_wait(wait),
        });
        self.drop_caught(wait);
    }
}
