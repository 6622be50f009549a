//! Hangs a new scope in the tree and starts its children.

use crate::mix::mix;
use crate::scheduler::Home;
use crate::sync::{AtomicU32, Ordering};
use crate::trusted::engine::Worker;
use crate::trusted::engine::tree::{Hook, Kind, Node, NodeRef, Placement, ScopeRef, Wait};
use crate::trusted::order::Place;
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Header, Listener};
use std::ops::Range;

/// The most branches of a fork that are queued one by one. Half of any more are left to the
/// first of that half, so queues stay short and a thief takes many in one.
const QUEUED_SINGLY: usize = 8192;

/// The two constructs for which nesting on the same signal adds nothing: the
/// inner guard holds whenever the outer does, and the inner watch fires only
/// when its caller dies too. Leaving them out keeps steps from costing the depth.
#[derive(Clone, Copy)]
pub(crate) enum Nesting {
    Guard,
    Watch,
}

impl Nesting {
    #[inline]
    fn hint(self, signal: &Header) -> &AtomicU32 {
        match self {
            Self::Guard => &signal.guard_depth,
            Self::Watch => &signal.watch_depth,
        }
    }
}

impl Node {
    /// Whether this process is already under such a construct on `signal`. A
    /// stale hint makes it miss one, which costs time and changes nothing else.
    #[inline]
    pub(crate) fn is_under(&self, nesting: Nesting, signal: Ptr<Header>) -> bool {
        let innermost = match nesting {
            Nesting::Guard => self.scope().guard.get(),
            Nesting::Watch => self.scope().watch.get(),
        };
        // Relaxed: a hint.
        let depth = nesting.hint(&signal).load(Ordering::Relaxed).checked_sub(1);
        let (Some(innermost), Some(depth)) = (innermost, depth) else { return false };
        let is_on_signal = |scope: ScopeRef| match scope.hook.get() {
            Hook::When { signal: own, .. } | Hook::Watch(Listener { signal: own, .. }) => {
                own.header() == signal
            }
            _ => false,
        };
        is_on_signal(innermost) || is_on_signal(innermost.rung().at_depth(depth).scope())
    }

    /// The seed from which this process's stream and forks are derived.
    #[inline]
    pub(crate) fn seed(&self) -> u64 {
        mix(self.scope().seed.get(), self.branch.get().into())
    }
}

impl ScopeRef {
    /// Puts this scope under the guards and watches of `outer`.
    #[inline]
    pub(in crate::trusted) fn inherit(self, outer: ScopeRef, parent: Option<NodeRef>) {
        self.parent.set(parent);
        self.guard.set(outer.guard.get());
        self.watch.set(outer.watch.get());
    }

    /// Makes this scope a fork that stands at `position`, in a process with this `seed`.
    #[inline]
    pub(in crate::trusted) fn fork_at(self, place: Place, seed: u64) {
        self.rung().fork_at(place);
        self.fork.set(Some(self));
        self.seed.set(mix(seed, place.forks));
    }

    #[inline]
    fn nest(self, nesting: Nesting, signal: Option<&Header>) {
        let innermost = match nesting {
            Nesting::Guard => &self.guard,
            Nesting::Watch => &self.watch,
        };
        self.rung().hang_below(innermost.replace(Some(self)).map(Self::rung));
        let depth = self.rung().depth() + 1;
        // Relaxed: a hint. Checked first, so that siblings do not write one cache line.
        let hint = signal.map(|signal| nesting.hint(signal));
        if let Some(hint) = hint.filter(|hint| hint.load(Ordering::Relaxed) != depth) {
            hint.store(depth, Ordering::Relaxed);
        }
    }
}

impl Worker {
    /// Starts the children of `scope`, for which `parent` has suspended, and
    /// names the one to run next.
    #[inline]
    pub(in crate::trusted) fn launch(&self, parent: NodeRef, scope: ScopeRef) -> Option<NodeRef> {
        parent.set_wait(Wait::Join(scope));
        scope.inherit(parent.scope(), Some(parent));
        if scope.kind == Kind::Body {
            self.launch_body(parent, scope)
        } else {
            self.launch_fork(parent, scope)
        }
    }

    fn launch_body(&self, parent: NodeRef, scope: ScopeRef) -> Option<NodeRef> {
        scope.fork.set(parent.scope().fork.get());
        scope.seed.set(parent.scope().seed.get());
        let body = scope.child_at()(0);
        body.enrol(scope, parent.branch.get(), self.home_for(body, parent.home.get()));
        parent.continue_as(&body);
        // SAFETY: closure casts it back, by the `Interest` that goes with it.
        let owner = unsafe { scope.cast() };
        match scope.hook.get() {
            Hook::When { signal, .. } if !parent.is_under(Nesting::Guard, signal.header()) => {
                scope.nest(Nesting::Guard, Some(signal));
            }
            Hook::Watch(listener) if !parent.is_under(Nesting::Watch, listener.signal.header()) => {
                scope.nest(Nesting::Watch, Some(&listener.signal));
                listener.pointer().listen(owner, self.index());
            }
            Hook::When { .. } | Hook::Watch(_) => {
                // SAFETY: no other thread knows of the scope yet. An outer scope
                // holds the signal, so no user code runs.
                drop(unsafe { scope.hook.replace(Hook::None) });
            }
            Hook::Control(control) => {
                scope.nest(Nesting::Guard, None);
                control.listener.pointer().listen(owner, self.index());
            }
            Hook::Timeout => {
                let alarm = scope.child_at()(1);
                alarm.enrol(scope, 0, Home::Anywhere);
                self.push(self.task(alarm));
            }
            _ => {}
        }
        Some(body)
    }

    fn launch_fork(&self, parent: NodeRef, scope: ScopeRef) -> Option<NodeRef> {
        scope.fork_at(parent.place(), parent.seed());
        parent.forks.set(parent.forks.get() + 1);
        if let Hook::Group(group) = scope.hook.get() {
            group.begin(scope);
        }
        let (child_at, count) = (scope.child_at(), scope.children().len());
        let parent_home = parent.home.get();
        let enrolled = |branch: usize| {
            let child = child_at(branch);
            child.enrol(scope, branch as u32, self.home_for(child, parent_home));
            child
        };
        // Once the last child is queued, the scope may end on another worker.
        let first = enrolled(0);
        let brief = || self.global().short_forks.is_brief(parent.line.get());
        if first.home.get() == Home::Unsettled {
            let task = |branch| self.task(if branch == 0 { first } else { enrolled(branch) });
            self.place((0..count).map(task), brief());
            return None;
        }
        if count > 2 && first.home.get() == Home::Anywhere {
            self.queue_branches(scope, 1..count);
            return Some(first);
        }
        for child in (1..count).rev().map(enrolled) {
            match child.home.get() {
                Home::Unsettled => self.place(std::iter::once(self.task(child)), brief()),
                _ => self.push(self.task(child)),
            }
        }
        Some(first)
    }

    /// For a fork of equal branches that may run anywhere. The caller holds an earlier one.
    fn queue_branches(&self, scope: ScopeRef, mut branches: Range<usize>) {
        let child_at = scope.child_at();
        let enrolled = |branch: usize| {
            let child = child_at(branch);
            child.enrol(scope, branch as u32, Home::Anywhere);
            child
        };
        while branches.len() > QUEUED_SINGLY {
            let middle = branches.start + branches.len() / 2;
            let child = enrolled(middle);
            child.set_wait(Wait::Siblings(branches.end as u32));
            self.push(self.task(child));
            branches.end = middle;
        }
        branches.rev().for_each(|branch| self.push(self.task(enrolled(branch))));
    }

    #[cold]
    pub(super) fn queue_siblings(&self, node: NodeRef, end: u32) {
        self.queue_branches(node.scope(), node.branch.get() as usize + 1..end as usize);
    }

    #[inline]
    pub(in crate::trusted) fn home_for(&self, child: NodeRef, parent: Home) -> Home {
        match child.placement() {
            Placement::Settling if !self.settings().migrate => Home::Unsettled,
            Placement::Settling | Placement::Anywhere => Home::Anywhere,
            Placement::WithParent => parent,
        }
    }
}
