//! One process, as the machine sees it.

use super::block::Vtable;
use super::{Block, Placement, Scope, ScopeRef};
use crate::error::Line;
use crate::scheduler::Home;
use crate::sync::Cell;
use crate::trusted::engine::compute::Latch;
use crate::trusted::engine::failure::internal_error;
use crate::trusted::engine::open::nursery::Birth;
use crate::trusted::order::Place;
use crate::trusted::raw::{CACHE_LINE, Ptr, prefetch};
use crate::trusted::signal::{Header, Link, Listener, SignalRef};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::any::Any;
use std::mem::{ManuallyDrop, MaybeUninit, transmute};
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
#[repr(C, u8)]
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
    /// As `Immediate`, in an audience that holds the signal, or once that is present.
    Attending(Ptr<Header>),
    Presence(SignalRef),
    /// A scope that is launched once the process has suspended.
    Launch(Block),
    Join(ScopeRef),
    /// Before its first step: the later siblings up to this branch are not queued yet.
    Siblings(u32),
    /// Before its first step: a member that has yet to learn its rank.
    Rank(Birth),
    /// It is no process, and stands for an audience.
    Usher,
    /// The job in its worker's state, which is handed over once the process has suspended.
    Job,
    Latch(Arc<Latch>),
    Answer(Box<Box<dyn Any + Send>>),
    /// Whether a signal was present; `false` also for a body that was preempted.
    Verdict(bool),
}

/// A [`Wait`] as it lies in memory. A node keeps the two parts apart, and so saves the padding.
#[repr(C)]
struct WaitParts {
    tag: u8,
    payload: MaybeUninit<u64>,
}

impl From<Wait> for WaitParts {
    #[inline]
    fn from(wait: Wait) -> Self {
        // SAFETY: `repr(C, u8)` gives the enum this layout.
        unsafe { transmute(wait) }
    }
}

/// What is set once, or seldom.
#[derive(Clone, Copy)]
pub(crate) enum Mark {
    /// It ended in failure. Its scope still counts it, so its parent never goes on.
    Crashed = 1,
    /// It counts towards the load of its home.
    Settled = 2,
    /// Something other than an operator has asked for it to be woken.
    Tripped = 4,
    /// In this step it has called an operator in vain, after failing or while dying.
    TurnedAway = 8,
    /// Its placement is `Anywhere`, which every poll asks.
    Movable = 16,
    /// Its future has been dropped.
    Spent = 32,
    /// Its future's result lies where that was.
    HasResult = 64,
}

#[repr(C)]
pub(crate) struct Node {
    /// First, so that a pointer to it is a pointer to the node.
    link: Link,
    pub(super) vtable: &'static Vtable,
    scope: Cell<Option<ScopeRef>>,
    wait_payload: Cell<MaybeUninit<u64>>,
    /// The last operator passed, or else the one that started this process.
    pub(crate) line: Cell<Line>,
    /// Identifies the operator that `wait` belongs to, where a style needs to.
    pub(crate) ticket: Cell<u64>,
    pub(crate) stream: Cell<Option<Box<Xoshiro256PlusPlus>>>,
    pub(crate) forks: Cell<u64>,
    pub(crate) counted_in: Cell<u64>,
    /// Operators passed in the instant `counted_in`.
    pub(crate) operators: Cell<u32>,
    /// Its index in the innermost fork. A body has that of its caller.
    pub(crate) branch: Cell<u32>,
    pub(crate) home: Cell<Home>,
    pub(crate) life: Cell<Life>,
    /// `wait` was set during the current step.
    pub(crate) suspending: Cell<bool>,
    wait_tag: Cell<u8>,
    marks: Cell<u8>,
}

impl Node {
    #[inline]
    pub(super) fn new(vtable: &'static Vtable, line: Line) -> Self {
        let nothing = WaitParts::from(Wait::Nothing);
        Self {
            link: Link::default(),
            vtable,
            scope: Cell::new(None),
            wait_payload: Cell::new(nothing.payload),
            wait_tag: Cell::new(nothing.tag),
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
            marks: Cell::new(if vtable.placement == Placement::Anywhere {
                Mark::Movable as u8
            } else {
                0
            }),
        }
    }

    #[inline]
    pub(crate) fn is(&self, mark: Mark) -> bool {
        self.marks.get() & mark as u8 != 0
    }

    #[inline]
    pub(crate) fn set(&self, mark: Mark, holds: bool) {
        let others = self.marks.get() & !(mark as u8);
        self.marks.set(if holds { others | mark as u8 } else { others });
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
    pub(in crate::trusted) fn place(&self) -> Place {
        Place {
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

    /// A bitwise copy: the node still owns the wait.
    #[inline]
    fn copy_wait(&self) -> ManuallyDrop<Wait> {
        let parts = WaitParts { tag: self.wait_tag.get(), payload: self.wait_payload.get() };
        // SAFETY: both parts are always written together, from one `Wait`.
        unsafe { transmute(parts) }
    }

    #[inline]
    fn replace_wait(&self, wait: Wait) -> Wait {
        let (previous, WaitParts { tag, payload }) = (self.copy_wait(), wait.into());
        self.wait_tag.set(tag);
        self.wait_payload.set(payload);
        ManuallyDrop::into_inner(previous)
    }

    #[inline]
    pub(crate) fn take_wait(&self) -> Wait {
        self.replace_wait(Wait::Nothing)
    }

    /// Clears a wait that owns nothing.
    #[inline]
    pub(crate) fn forget_wait(&self) {
        let wait = ManuallyDrop::new(self.take_wait());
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
        let previous = ManuallyDrop::new(self.replace_wait(wait));
        if !matches!(*previous, Wait::Nothing) {
            // Some list would go on pointing to this node.
            internal_error("a process began a second wait");
        }
    }

    /// `look` must only look: it may not set or take this node's wait.
    #[inline]
    pub(crate) fn peek_wait<R>(&self, look: impl FnOnce(&Wait) -> R) -> R {
        look(&self.copy_wait())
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
    /// Fetches `later` into the cache as if it were like this node: with the start of its
    /// future, and its scope if that lies before it. A line more may be another core's.
    #[inline]
    pub(crate) fn prefetch_like(self, later: Self) {
        let (own, later) = (self.raw().addr().get(), later.raw().addr().get());
        if self.scope().raw().addr().get() + size_of::<Scope>() == own {
            prefetch(later.wrapping_sub(size_of::<Scope>()), size_of::<Scope>());
        }
        // From both ends, with no branch. Some lines may come twice.
        prefetch(later, 2 * CACHE_LINE);
        prefetch(
            later.wrapping_add(self.vtable.bytes_fetched - 2 * CACHE_LINE - 1),
            3 * CACHE_LINE,
        );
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
