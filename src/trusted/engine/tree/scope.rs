//! What the children of one construct have in common.

use super::block::Children;
use super::{Membership, Node, NodeRef};
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Cell, Ordering};
use crate::trusted::order::{Position, Rung};
use crate::trusted::raw::{Phased, Ptr, Ref};
use crate::trusted::signal::{Frontier, Listener, SignalRef};

pub(crate) type ScopeRef<'a> = Ref<'a, Scope>;

/// The ownership of a scope that has no live child. Only this can release or free it.
#[must_use]
pub(crate) struct Ended(Ptr<Scope>);

impl Ended {
    /// # Safety
    /// The children of `scope` have ended or never began, and the caller owns it.
    #[inline]
    pub(crate) unsafe fn claim(scope: Ptr<Scope>) -> Self {
        Self(scope)
    }

    #[inline]
    pub(crate) fn scope(&self) -> ScopeRef<'_> {
        // SAFETY: it lives until this frees it.
        unsafe { self.0.get() }
    }
}

/// How a scope relates to its parent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Its children are processes of their own.
    Fork,
    /// Its one child goes on as the parent's own process.
    Body,
    /// A fork whose one child is a group's body, and which counts the members too.
    Group,
    /// A fork that holds one member of a group.
    Member,
    /// A fork over data. It has no nodes, and no parent: that may be a stand-in, which it outlives.
    Loop,
}

/// How a scope is tied to the world outside the tree.
pub(crate) enum Hook {
    None,
    /// `held_until` is one more than the last instant in which this and all outer guards held.
    When {
        signal: SignalRef,
        held_until: AtomicU64,
    },
    Watch(Listener),
    WatchIf(Box<WatchIf>),
    Control(Box<Control>),
    /// An alarm follows the one child, and is not counted.
    Timeout,
    Group(Box<Membership>),
    /// Its slot in its group's roster.
    Member(Cell<usize>),
}

impl Hook {
    #[inline]
    pub(crate) fn signal(&self) -> Option<&SignalRef> {
        match self {
            Self::When { signal, .. } | Self::Watch(Listener { signal, .. }) => Some(signal),
            Self::WatchIf(watch) => Some(&watch.listener.signal),
            Self::Control(control) => Some(&control.listener.signal),
            _ => None,
        }
    }
}

/// Is shown a signal's value as a boxed [`Shared`](crate::Shared), and says whether to preempt.
pub(crate) type Condition = Box<dyn Fn(Box<dyn std::any::Any + Send>) -> bool + Send + Sync>;

pub(crate) struct WatchIf {
    pub(crate) listener: Listener,
    pub(crate) condition: Condition,
}

pub(crate) struct Control {
    pub(crate) listener: Listener,
    /// Present while the body may run.
    pub(crate) gate: Frontier,
    pub(crate) held_until: AtomicU64,
}

/// A scope's own or that of an ancestor, which outlives it (rules 4 and 5).
pub(crate) struct Above<T>(Cell<Option<Ptr<T>>>);

impl<T> Above<T> {
    #[inline]
    pub(crate) fn get(&self) -> Option<Ref<'_, T>> {
        // SAFETY: see above.
        self.0.get().map(|target| unsafe { target.get() })
    }

    #[inline]
    fn set(&self, target: Option<Ref<'_, T>>) {
        self.0.set(target.map(Ref::ptr));
    }
}

#[repr(C)]
pub(crate) struct Scope {
    /// This scope's place among forks, guards or watches, whichever it is.
    /// First, so that a pointer to it is a pointer to the scope.
    rung: Rung,
    /// The innermost fork, guard and watch, this scope included.
    fork: Above<Scope>,
    pub(crate) guard: Above<Scope>,
    pub(crate) watch: Above<Scope>,
    /// None for the root. For a member, the process that runs the group.
    parent: Above<Node>,
    /// The innermost fork's share of the run's seed.
    pub(super) seed: Cell<u64>,
    pub(in crate::trusted) hook: Phased<Hook>,
    /// Children that have not ended. The one child of a body or a member is never counted out.
    pub(super) live: AtomicUsize,
    pub(super) children: Children,
    retained: AtomicBool,
    pub(crate) doomed: Cell<bool>,
    pub(crate) kind: Kind,
}

impl Scope {
    #[inline]
    pub(super) fn new(kind: Kind, hook: Hook, children: Children) -> Self {
        let [fork, guard, watch] = [(); 3].map(|()| Above(Cell::new(None)));
        let (rung, seed, retained, doomed) = Default::default();
        let (hook, live) = (Phased::new(hook), AtomicUsize::new(children.count()));
        let parent = Above(Cell::new(None));
        Self {
            rung,
            fork,
            guard,
            watch,
            parent,
            seed,
            hook,
            live,
            children,
            retained,
            doomed,
            kind,
        }
    }

    #[inline]
    pub(crate) fn retain(&self) {
        // Relaxed: read by whoever ends the scope, after `child_ended`. Checked
        // first, so that many emitters do not write one cache line.
        if !self.is_retained() {
            self.retained.store(true, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(crate) fn is_retained(&self) -> bool {
        // Relaxed: see `retain`.
        self.retained.load(Ordering::Relaxed)
    }

    /// Once true it stays so, for a scope that is not a group.
    #[cfg(feature = "direct")]
    #[inline]
    pub(crate) fn has_one_child_left(&self) -> bool {
        // Relaxed: that child still calls `child_ended`.
        self.live.load(Ordering::Relaxed) == 1
    }
}

impl<'a> ScopeRef<'a> {
    #[inline]
    pub(crate) fn fork(self) -> Option<Self> {
        self.target().fork.get()
    }

    #[inline]
    pub(crate) fn parent(self) -> Option<NodeRef<'a>> {
        self.target().parent.get()
    }

    #[inline]
    pub(in crate::trusted) fn rung(self) -> Ref<'a, Rung> {
        // SAFETY: the rung is the first field of a `repr(C)` struct.
        unsafe { self.ptr().cast().get() }
    }

    /// Counts a child out, and gives the scope if that was the last.
    ///
    /// # Safety
    /// That child has ended, and this is called once for it.
    #[inline]
    pub(crate) unsafe fn child_ended(self) -> Option<Ended> {
        // Release pairs with this Acquire in the last child: it, and so the
        // parent, sees every sibling's result and writes.
        (self.live.fetch_sub(1, Ordering::AcqRel) == 1).then(|| Ended(self.ptr()))
    }

    /// Puts this new scope under `parent`, and under the guards and watches of `outer`.
    #[inline]
    pub(crate) fn inherit(self, outer: ScopeRef<'_>, parent: Option<NodeRef<'_>>) {
        self.parent.set(parent);
        self.guard.set(outer.guard.get());
        self.watch.set(outer.watch.get());
    }

    /// Makes this new scope part of the fork that `outer` is in.
    #[inline]
    pub(crate) fn stay_in_fork(self, outer: ScopeRef<'_>) {
        self.fork.set(outer.fork());
        self.seed.set(outer.seed.get());
    }

    /// Makes this new scope the fork with this `ordinal` in a `branch` of `up`, which has this `seed`.
    #[inline]
    pub(crate) fn fork_at(
        self,
        up: Option<ScopeRef<'_>>,
        (branch, ordinal): (u32, u64),
        seed: u64,
    ) {
        self.rung().fork_at(up.map(ScopeRef::rung), branch, ordinal);
        self.fork.set(Some(self));
        self.seed.set(crate::mix::mix(seed, ordinal));
    }

    /// Makes this new scope the next fork of `parent`.
    #[inline]
    pub(crate) fn fork_from(self, parent: &Node) {
        self.fork_at(parent.scope().fork(), parent.counters.count_fork(), parent.seed());
    }

    /// Makes this new scope the `innermost` of its guards or watches, and says how many those are.
    #[inline]
    pub(crate) fn nest(self, innermost: &Above<Scope>) -> u32 {
        self.rung().hang_below(innermost.get().map(ScopeRef::rung));
        innermost.set(Some(self));
        self.rung.depth.get() + 1
    }
}

impl<'a> Ref<'a, Rung> {
    #[inline]
    pub(crate) fn scope(self) -> ScopeRef<'a> {
        // SAFETY: `ScopeRef::rung` is the only source of pointers to rungs.
        unsafe { self.ptr().cast().get() }
    }
}

impl Position {
    /// Its index in each fork but the root's, innermost first. Panics where `compare` may.
    #[inline(never)]
    pub(crate) fn path(self) -> Vec<u64> {
        let (mut place, mut path) = (self.place, Vec::new());
        for fork in
            std::iter::successors(self.fork(), |fork| fork.up()).filter(|fork| fork.up().is_some())
        {
            match fork.scope().kind {
                Kind::Member => {}
                // Members stand as the successive forks of a branch 1.
                Kind::Group if place.branch == 1 => path.push(place.forks + 1),
                _ => path.push(place.branch.into()),
            }
            place = fork.place();
        }
        path
    }
}
