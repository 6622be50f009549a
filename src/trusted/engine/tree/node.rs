//! One process, as the machine sees it.

use super::block::Vtable;
use super::{Block, Scope, ScopeRef};
use crate::error::Line;
use crate::sync::{Cell, UnsafeCell};
use crate::trusted::engine::compute::Latch;
use crate::trusted::engine::failure::internal_error;
use crate::trusted::order::Position;
use crate::trusted::raw::{CACHE_LINE, Ptr, prefetch};
use crate::trusted::scheduler::Home;
use crate::trusted::signal::{Header, Link, Listener, SignalRef};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::any::Any;
use std::sync::Arc;

pub(crate) type NodeRef = Ptr<Node>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Life {
    Alive,
    /// It failed the instant and takes no more steps, but still holds its state.
    Refused,
    /// Its next step is its destruction.
    Doomed,
    Done,
}

/// What a suspended process waits for, or the answer that it has yet to take.
#[derive(Default)]
#[repr(usize)]
pub(crate) enum Wait {
    #[default]
    Nothing,
    NextInstant,
    /// In a worker's timers, under this instant.
    Timer(u64),
    Forever,
    /// In the subscribers of a signal, which stays alive until the instant after it wakes this.
    Value(Ptr<Header>),
    /// As `NextInstant`, for the value of a signal that is present, and stays alive until then.
    NextValue(Ptr<Header>),
    /// Boxed twice to keep this enum at two words.
    Any(Box<Box<[Listener]>>),
    Immediate(SignalRef),
    Presence(SignalRef),
    /// A scope that is launched once the process has suspended.
    Launch(Block),
    Join(ScopeRef),
    /// The job in its worker's state, which is handed over once the process has suspended.
    Job,
    Latch(Arc<Latch>),
    Answer(Box<Box<dyn Any + Send>>),
    /// Whether a signal was present; `false` also for a body that was preempted.
    Verdict(bool),
}

#[repr(C)]
pub(crate) struct Node {
    /// First, so that a pointer to it is a pointer to the node.
    link: Link,
    pub(super) vtable: &'static Vtable,
    scope: Cell<Option<ScopeRef>>,
    wait: UnsafeCell<Wait>,
    /// The last operator passed, or else the one that started this process.
    pub(crate) line: Cell<Line>,
    /// Identifies the operator that `wait` belongs to, where a style needs to.
    pub(crate) ticket: Cell<u64>,
    pub(crate) stream: Cell<Option<Box<Xoshiro256PlusPlus>>>,
    pub(crate) forks: Cell<u64>,
    /// Operators passed in the instant `counted_in`.
    pub(crate) operators: Cell<u32>,
    /// Operators that it has called in vain, after failing or while dying.
    pub(crate) turned_away: Cell<u32>,
    pub(crate) counted_in: Cell<u64>,
    /// Its index in the innermost fork. A body has that of its caller.
    pub(crate) branch: Cell<u32>,
    pub(crate) home: Cell<Home>,
    pub(crate) life: Cell<Life>,
    /// `wait` was set during the current step.
    pub(crate) suspending: Cell<bool>,
    /// It ended in failure. Its scope still counts it, so its parent never goes on.
    pub(crate) crashed: Cell<bool>,
    /// It counts towards the load of its home.
    pub(crate) settled: Cell<bool>,
    /// Something other than an operator has asked for it to be woken.
    pub(crate) tripped: Cell<bool>,
}

impl Node {
    #[inline]
    pub(super) fn new(vtable: &'static Vtable, line: Line) -> Self {
        Self {
            link: Link::default(),
            vtable,
            scope: Cell::new(None),
            wait: UnsafeCell::new(Wait::Nothing),
            line: Cell::new(line),
            ticket: Cell::new(0),
            stream: Cell::new(None),
            forks: Cell::new(0),
            operators: Cell::new(0),
            counted_in: Cell::new(0),
            branch: Cell::new(0),
            // Set by `enrol`. A variant with a payload leaves no byte undefined, and is written faster.
            home: Cell::new(Home::At(0)),
            life: Cell::new(Life::Alive),
            suspending: Cell::new(false),
            crashed: Cell::new(false),
            settled: Cell::new(false),
            tripped: Cell::new(false),
            turned_away: Cell::new(0),
        }
    }

    #[inline]
    pub(crate) fn scope(&self) -> ScopeRef {
        self.scope.get().expect("a node is given its scope at launch")
    }

    #[inline]
    pub(crate) fn enrol(&self, scope: ScopeRef, branch: u32, home: Home) {
        self.scope.set(Some(scope));
        self.branch.set(branch);
        self.home.set(home);
    }

    /// Valid until closure only if the scope is retained.
    #[inline]
    pub(crate) fn position(&self) -> Position {
        Position {
            fork: self.scope().fork.get().map(ScopeRef::rung),
            branch: self.branch.get(),
            forks: self.forks.get(),
            step: self.operators.get(),
        }
    }

    #[inline]
    pub(crate) fn is_pinned(&self) -> bool {
        self.home.get() != Home::Anywhere
    }

    /// A body and its caller are one process: this passes on what belongs to it.
    #[inline]
    pub(crate) fn continue_as(&self, other: &Self) {
        other.line.set(self.line.get());
        other.forks.set(self.forks.get());
        other.operators.set(self.operators.get());
        other.counted_in.set(self.counted_in.get());
        other.stream.set(self.stream.take());
    }

    #[inline]
    fn replace_wait(&self, wait: Wait) -> Wait {
        // SAFETY: only the node's owner comes here (rule 1), and no reference is kept.
        self.wait.with_mut(|slot| unsafe { slot.replace(wait) })
    }

    #[inline]
    pub(crate) fn take_wait(&self) -> Wait {
        self.replace_wait(Wait::Nothing)
    }

    /// Clears a wait that owns nothing.
    #[inline]
    pub(crate) fn forget_wait(&self) {
        let wait = std::mem::ManuallyDrop::new(self.take_wait());
        debug_assert!(matches!(
            *wait,
            Wait::Nothing
                | Wait::NextInstant
                | Wait::Timer(_)
                | Wait::Value(_)
                | Wait::NextValue(_)
                | Wait::Join(_)
                | Wait::Verdict(_)
        ));
    }

    /// The previous wait must have been taken.
    #[inline]
    pub(crate) fn set_wait(&self, wait: Wait) {
        let previous = std::mem::ManuallyDrop::new(self.replace_wait(wait));
        if !matches!(*previous, Wait::Nothing) {
            // Some list would go on pointing to this node.
            internal_error("a process began a second wait");
        }
    }

    /// `look` must only look: it may not set or take this node's wait.
    #[inline]
    pub(crate) fn peek_wait<R>(&self, look: impl FnOnce(&Wait) -> R) -> R {
        // SAFETY: only the node's owner comes here (rule 1), and it does not write meanwhile.
        self.wait.with(|wait| look(unsafe { &*wait }))
    }

    /// The scope whose end this process waits for.
    #[inline]
    pub(crate) fn joining(&self) -> Option<ScopeRef> {
        self.peek_wait(|wait| match wait {
            Wait::Join(scope) => Some(*scope),
            _ => None,
        })
    }
}

impl NodeRef {
    /// Fetches it into the cache, with the start of its future, and its scope if it is a member.
    #[inline]
    pub(crate) fn prefetch(self) {
        let from = self.raw().addr().get().wrapping_sub(size_of::<Scope>());
        prefetch(from, size_of::<Scope>() + size_of::<Node>() + 3 * CACHE_LINE);
    }

    #[inline]
    pub(crate) fn link(self) -> Ptr<Link> {
        // SAFETY: the link is the first field of a `repr(C)` struct.
        unsafe { self.cast() }
    }
}

impl Ptr<Link> {
    #[inline]
    pub(crate) fn node(self) -> NodeRef {
        // SAFETY: `NodeRef::link` is the only source of pointers to links.
        unsafe { self.cast() }
    }
}

/// Appends one list of nodes to another, in constant time if `to` is empty.
#[inline]
pub(crate) fn move_all(from: &mut Vec<NodeRef>, to: &mut Vec<NodeRef>) {
    if to.is_empty() && !from.is_empty() { std::mem::swap(from, to) } else { to.append(from) }
}
