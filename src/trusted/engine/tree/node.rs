//! One process, as the machine sees it.

use super::block::Vtable;
use super::{Block, Ended, Kind, Placement, Scope, ScopeRef};
use crate::error::Line;
use crate::memory::Footprint;
use crate::operator::Counters;
use crate::scheduler::Home;
use crate::sync::Cell;
use crate::trusted::raw::{Ptr, Ref};
use crate::trusted::rules::require;
use crate::trusted::signal::{Header, Link, Listener, SignalRef};
use std::any::Any;
use std::mem::{ManuallyDrop, MaybeUninit, transmute};

pub(crate) type NodeRef<'a> = Ref<'a, Node>;

/// The ownership of a node (rule 1). Parking or queueing it takes this, and so ends all borrows.
#[must_use]
pub(crate) struct Held(Ptr<Node>);

impl Held {
    /// # Safety
    /// The caller owns `node`.
    #[inline]
    pub(crate) unsafe fn claim(node: Ptr<Node>) -> Self {
        Self(node)
    }

    #[inline]
    pub(crate) fn give_up(self) -> Ptr<Node> {
        self.0
    }

    #[inline]
    pub(crate) fn node(&self) -> NodeRef<'_> {
        // SAFETY: it lives while it has an owner.
        unsafe { self.0.get() }
    }

    /// Leaves its scope, and gives that if no child is left. Otherwise both may be freed at any moment.
    #[inline]
    pub(crate) fn count_out(self) -> Option<Ended> {
        let scope = self.scope();
        // SAFETY: this child has ended. A body or a member has no sibling to meet.
        unsafe {
            if matches!(scope.kind, Kind::Body | Kind::Member) {
                Some(Ended::claim(scope.ptr()))
            } else {
                scope.child_ended()
            }
        }
    }
}

impl std::ops::Deref for Held {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        self.node().target()
    }
}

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
#[repr(C, u8)]
pub(crate) enum Wait {
    Nothing,
    NextInstant,
    /// In a worker's timers, under this instant.
    Timer(u64),
    /// In the subscribers of a signal, which stays alive until the instant after it wakes this.
    Value(Ptr<Header>),
    /// As `NextInstant`, for the value of a signal that is present, and stays alive until then.
    NextValue(Ptr<Header>),
    /// As `Immediate`, in an audience that holds the signal, or once that is present.
    Attending(Ptr<Header>),
    Immediate(SignalRef),
    Presence(SignalRef),
    Forever,
    /// In the table of this worker, at this index, until safe code calls it.
    Call(u32, u32),
    /// Boxed twice to keep this enum at two words.
    Any(Box<Box<[Listener]>>),
    /// A scope that is launched once the process has suspended.
    Launch(Block),
    Join(Ptr<Scope>),
    /// Before its first step: the later siblings up to this branch are not queued yet.
    Siblings(u32),
    /// It is no process, and stands for an audience.
    Usher,
    /// Its task goes to [`crate::compute`] once it has suspended.
    Errand,
    Answer(Box<Box<dyn Any + Send>>),
    /// Whether a signal was present; `false` also for a body that was preempted.
    Verdict(bool),
}

/// A [`Wait`] as it lies in memory. A node keeps the two parts apart, and so saves the padding.
#[repr(C)]
struct WaitParts(u8, MaybeUninit<u64>);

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
    /// It has no process, and cannot suspend.
    StandIn = 128,
}

#[repr(C)]
pub(crate) struct Node {
    /// First, so that a pointer to it is a pointer to the node.
    link: Link,
    pub(super) vtable: &'static Vtable,
    /// None before launch, and for an usher.
    scope: Cell<Option<Ptr<Scope>>>,
    wait_payload: Cell<MaybeUninit<u64>>,
    /// Identifies the operator that `wait` belongs to, where a style needs to.
    pub(crate) ticket: Cell<u64>,
    pub(crate) counters: Counters,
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
        Self {
            link: Link::default(),
            vtable,
            scope: Cell::new(None),
            // That is `Wait::Nothing`.
            wait_tag: Cell::new(0),
            wait_payload: Cell::new(MaybeUninit::uninit()),
            ticket: Cell::new(0),
            counters: Counters::new(line),
            // Set by `enrol`. A variant with a payload leaves no byte undefined, and is written faster.
            home: Cell::new(Home::At(0)),
            life: Cell::new(Life::Alive),
            suspending: Cell::new(false),
            marks: Cell::new(
                u8::from(vtable.placement == Placement::Anywhere) * Mark::Movable as u8,
            ),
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
    pub(crate) fn scope(&self) -> ScopeRef<'_> {
        // SAFETY: a node lies in its scope, and a stand-in goes before its loop does.
        unsafe { self.scope.get().expect("a node is given its scope at launch").get() }
    }

    #[inline]
    pub(crate) fn enrol(&self, scope: Ptr<Scope>, branch: u32, home: Home) {
        self.scope.set(Some(scope));
        self.counters.branch.set(branch);
        self.home.set(home);
    }

    #[inline]
    pub(crate) fn seed(&self) -> u64 {
        crate::mix::mix(self.scope().seed.get(), self.counters.branch.get().into())
    }

    #[inline]
    pub(crate) fn is_pinned(&self) -> bool {
        self.home.get() != Home::Anywhere
    }

    /// A bitwise copy: the node still owns the wait.
    #[inline]
    fn copy_wait(&self) -> ManuallyDrop<Wait> {
        // SAFETY: both parts are always written together, from one `Wait`.
        unsafe { transmute(WaitParts(self.wait_tag.get(), self.wait_payload.get())) }
    }

    #[inline]
    pub(crate) fn take_wait(&self) -> Wait {
        let wait = self.copy_wait();
        self.wait_tag.set(0);
        ManuallyDrop::into_inner(wait)
    }

    /// Clears a wait that owns nothing.
    #[inline]
    pub(crate) fn forget_wait(&self) {
        self.wait_tag.set(0);
    }

    /// Aborts unless the previous wait has been taken: some list would go on pointing to this node.
    #[inline]
    pub(crate) fn set_wait(&self, wait: Wait) {
        // SAFETY: `repr(C, u8)` gives the enum this layout.
        let WaitParts(tag, payload) = unsafe { transmute::<Wait, WaitParts>(wait) };
        require(self.wait_tag.replace(tag) == 0, "a process began a second wait");
        self.wait_payload.set(payload);
    }

    /// `look` must only look: it may not set or take this node's wait.
    #[inline]
    pub(crate) fn peek_wait<R>(&self, look: impl FnOnce(&Wait) -> R) -> R {
        look(&self.copy_wait())
    }

    /// The scope whose end this process waits for.
    #[inline]
    pub(crate) fn joining(&self) -> Option<Ptr<Scope>> {
        self.peek_wait(|wait| if let Wait::Join(scope) = wait { Some(*scope) } else { None })
    }
}

impl<'a> NodeRef<'a> {
    #[inline]
    pub(crate) fn footprint(self) -> Footprint {
        let (scope, bytes) = (self.scope.get().map_or(0, Ptr::address), self.vtable.bytes_fetched);
        Footprint { node: self.ptr().address(), bytes, scope }
    }

    #[inline]
    pub(crate) fn link(self) -> Ref<'a, Link> {
        // SAFETY: the link is the first field of a `repr(C)` struct.
        unsafe { self.ptr().cast().get() }
    }
}
