//! What the children of one construct have in common.

use super::NodeRef;
use super::block::Children;
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Cell, Ordering};
use crate::trusted::engine::open::group::Membership;
use crate::trusted::order::{Position, Rung};
use crate::trusted::raw::{Phased, Ptr};
use crate::trusted::signal::{Frontier, Listener, SignalRef};

pub(crate) type ScopeRef = Ptr<Scope>;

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
}

/// How a scope is tied to the world outside the tree.
pub(crate) enum Hook {
    None,
    When {
        signal: SignalRef,
        /// One more than the last instant in which this and all outer guards held.
        held_until: AtomicU64,
    },
    Watch(Listener),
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
            Self::Control(control) => Some(&control.listener.signal),
            _ => None,
        }
    }
}

pub(crate) struct Control {
    pub(crate) listener: Listener,
    /// Present while the body may run.
    pub(crate) gate: Frontier,
    pub(crate) held_until: AtomicU64,
}

#[repr(C)]
pub(crate) struct Scope {
    /// This scope's place among forks, guards or watches, whichever it is.
    /// First, so that a pointer to it is a pointer to the scope.
    rung: Rung,
    /// The innermost fork, guard and watch, this scope included.
    pub(crate) fork: Cell<Option<ScopeRef>>,
    pub(crate) guard: Cell<Option<ScopeRef>>,
    pub(crate) watch: Cell<Option<ScopeRef>>,
    /// None for the root. For a member, the process that runs the group.
    pub(crate) parent: Cell<Option<NodeRef>>,
    /// The innermost fork's share of the run's seed.
    pub(crate) seed: Cell<u64>,
    pub(crate) hook: Phased<Hook>,
    /// Children that have not ended. The one child of a body or a member is never counted out.
    live: AtomicUsize,
    pub(super) children: Children,
    retained: AtomicBool,
    pub(crate) doomed: Cell<bool>,
    pub(crate) kind: Kind,
}

impl Scope {
    #[inline]
    pub(super) fn new(kind: Kind, hook: Hook, children: Children) -> Self {
        Self {
            rung: Rung::default(),
            fork: Cell::new(None),
            guard: Cell::new(None),
            watch: Cell::new(None),
            parent: Cell::new(None),
            seed: Cell::new(0),
            hook: Phased::new(hook),
            live: AtomicUsize::new(children.count()),
            children,
            retained: AtomicBool::new(false),
            doomed: Cell::new(false),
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

    /// Between phases only.
    pub(crate) fn add_members(&self, count: usize) {
        // Relaxed: ordered by the barrier.
        self.live.fetch_add(count, Ordering::Relaxed);
    }

    /// Between phases only. Gives the number of children that are left.
    pub(crate) fn remove_members(&self, count: usize) -> usize {
        // Relaxed: ordered by the barrier.
        self.live.fetch_sub(count, Ordering::Relaxed) - count
    }
}

impl ScopeRef {
    /// Counts a child out, and tells whether it was the last. If it was not,
    /// the scope and the child may be freed at any moment.
    #[inline]
    pub(crate) fn child_ended(self) -> bool {
        // Release pairs with this Acquire in the last child: it, and so the
        // parent, sees every sibling's result and writes.
        self.live.fetch_sub(1, Ordering::AcqRel) == 1
    }

    #[inline]
    pub(crate) fn rung(self) -> Ptr<Rung> {
        // SAFETY: the rung is the first field of a `repr(C)` struct.
        unsafe { self.cast() }
    }
}

impl Ptr<Rung> {
    #[inline]
    pub(crate) fn scope(self) -> ScopeRef {
        // SAFETY: `ScopeRef::rung` is the only source of pointers to rungs.
        unsafe { self.cast() }
    }
}

impl Position {
    /// Its index in each fork but the root's, outermost first. Panics where `compare` may.
    pub(crate) fn path(self) -> Vec<u64> {
        let (mut place, mut path) =
            (self.in_epoch(crate::trusted::engine::current_epoch()), Vec::new());
        while let Some(fork) = place.fork.filter(|fork| fork.depth() > 0) {
            match fork.scope().kind {
                Kind::Member => {}
                // Members stand as the successive forks of a branch 1.
                Kind::Group if place.branch == 1 => path.push(place.forks + 1),
                _ => path.push(place.branch.into()),
            }
            place = fork.place();
        }
        path.reverse();
        path
    }
}
