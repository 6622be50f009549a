//! Hangs a new scope in the tree and starts its children.

use crate::policy::dealing::QUEUED_SINGLY;
use crate::scheduler::Home;
use crate::sync::{AtomicU32, Ordering};
use crate::trusted::engine::Worker;
use crate::trusted::engine::tree::{
    Above, Block, Held, Hook, Kind, Node, Placement, Scope, ScopeRef, Wait,
};
use crate::trusted::signal::{Header, SignalRef};
use std::ops::Range;

/// The two constructs for which nesting on the same signal adds nothing: the
/// inner guard holds whenever the outer does, and the inner watch fires only
/// when its caller dies too. Leaving them out keeps steps from costing the depth.
#[derive(Clone, Copy)]
pub(crate) enum Nesting {
    Guard,
    Watch,
}

impl Nesting {
    /// The innermost such construct, and the hint of how deep the latest on `signal` was.
    #[inline]
    fn of<'a>(self, scope: &'a Scope, signal: &'a Header) -> (&'a Above<Scope>, &'a AtomicU32) {
        match self {
            Self::Guard => (&scope.guard, &signal.guard_depth),
            Self::Watch => (&scope.watch, &signal.watch_depth),
        }
    }

    /// Whether `scope` is already under such a construct on `signal`. A
    /// stale hint makes it miss one, which costs time and changes nothing else.
    #[inline]
    pub(crate) fn encloses(self, scope: &Scope, signal: &SignalRef) -> bool {
        let (innermost, hint) = self.of(scope, signal);
        // Relaxed: a hint.
        let depth = hint.load(Ordering::Relaxed).checked_sub(1);
        let (Some(innermost), Some(depth)) = (innermost.get(), depth) else { return false };
        let is_on_signal = |scope: ScopeRef<'_>| match scope.hook.get() {
            Hook::Control(_) => false,
            hook => hook.signal().is_some_and(|own| own.header() == signal.header()),
        };
        is_on_signal(innermost) || is_on_signal(innermost.rung().at_depth(depth).scope())
    }

    /// Makes a new scope such a construct, unless it is under one on `signal`.
    #[inline]
    fn enter(self, scope: ScopeRef<'_>, signal: &SignalRef) -> bool {
        if self.encloses(&scope, signal) {
            return false;
        }
        let (innermost, hint) = self.of(&scope, signal);
        let depth = scope.nest(innermost);
        // Relaxed: a hint. Checked first, so that siblings do not write one cache line.
        (hint.load(Ordering::Relaxed) != depth).then(|| hint.store(depth, Ordering::Relaxed));
        true
    }
}

impl Worker {
    /// Starts the children of `block`, for which `parent` has suspended, and
    /// names the one to run next.
    #[inline]
    pub(super) fn launch(&self, parent: Held, block: Block) -> Option<Held> {
        parent.set_wait(Wait::Join(block.scope().ptr()));
        block.scope().inherit(parent.scope(), Some(parent.node()));
        match block.scope().kind {
            Kind::Body => Some(self.launch_body(parent, block)),
            _ => self.launch_fork(parent, block),
        }
    }

    fn launch_body(&self, parent: Held, block: Block) -> Held {
        let (scope, body) = block.launch_alone();
        body.enrol(scope, parent.counters.branch.get(), self.home_for(&body, parent.home.get()));
        parent.counters.continue_as(&body.counters);
        let (owner, scope) = (scope.cast(), body.scope());
        scope.stay_in_fork(parent.scope());
        // SAFETY: the hook's signal is of this run, and its listener stays until `unhook`. No other
        // thread knows of the scope yet. If a hook is dropped, an outer scope holds its signal.
        unsafe {
            match scope.hook.get() {
                Hook::When { signal, .. } if Nesting::Guard.enter(scope, signal) => {}
                Hook::Watch(listener) if Nesting::Watch.enter(scope, &listener.signal) => {
                    listener.listen(owner, self.index());
                }
                Hook::When { .. } | Hook::Watch(_) => drop(scope.hook.replace(Hook::None)),
                Hook::WatchIf(watch) => watch.listener.listen(owner, self.index()),
                Hook::Control(control) => {
                    scope.nest(&scope.guard);
                    control.listener.listen(owner, self.index());
                }
                Hook::Timeout => {
                    scope.child(1).enrol(scope.ptr(), 0, Home::Anywhere);
                    self.push(self.task(Held::claim(scope.child(1).ptr())));
                }
                _ => {}
            }
        }
        body
    }

    fn launch_fork(&self, parent: Held, block: Block) -> Option<Held> {
        block.scope().fork_from(&parent);
        if let Hook::Group(group) = block.scope().hook.get() {
            *group.registry.scope.lock() = Some(block.scope().ptr());
        }
        let (child_at, count) = (block.scope().child_at(), block.scope().children().len());
        let (scope, home, line) = (block.launch(), parent.home.get(), parent.counters.line.get());
        // Once the last child is queued, the scope may end on another worker.
        let enrolled = |branch: usize| {
            // SAFETY: the block owned it, and each is asked for once.
            let child = unsafe { Held::claim(child_at(branch)) };
            child.enrol(scope, branch as u32, self.home_for(&child, home));
            child
        };
        let first = enrolled(0);
        if first.home.get() == Home::Unsettled {
            let mut first = Some(first);
            let child = |branch| first.take_if(|_| branch == 0).unwrap_or_else(|| enrolled(branch));
            self.place_branches(self.tasks((0..count).map(child)), line);
            return None;
        } else if count > 2 && first.home.get() == Home::Anywhere {
            // SAFETY: the block owned them.
            unsafe { self.queue_branches(&first, 1..count) };
            return Some(first);
        }
        for child in (1..count).rev().map(enrolled) {
            match child.home.get() {
                Home::Unsettled => self.place_branches(self.tasks([child]), line),
                _ => self.push(self.task(child)),
            }
        }
        Some(first)
    }

    /// Queues later siblings of `node`, which are equal and may run anywhere.
    ///
    /// # Safety
    /// The caller owns them.
    pub(super) unsafe fn queue_branches(&self, node: &Held, mut branches: Range<usize>) {
        let (scope, child_at) = (node.scope().ptr(), node.scope().child_at());
        let enrolled = |branch: usize| {
            // SAFETY: the caller's promise.
            let child = unsafe { Held::claim(child_at(branch)) };
            child.enrol(scope, branch as u32, Home::Anywhere);
            child
        };
        while branches.len() > QUEUED_SINGLY.max(1) {
            let middle = branches.start + branches.len() / 2;
            let child = enrolled(middle);
            child.set_wait(Wait::Siblings(branches.end as u32));
            self.push(self.task(child));
            branches.end = middle;
        }
        self.tasks(branches.rev().map(enrolled)).for_each(|task| self.push(task));
    }

    #[inline]
    pub(in crate::trusted::engine) fn home_for(&self, child: &Node, parent: Home) -> Home {
        match child.placement() {
            Placement::Settling if !self.settings().migration.0 => Home::Unsettled,
            Placement::Settling | Placement::Anywhere => Home::Anywhere,
            Placement::WithParent => parent,
        }
    }
}
