//! Groups: scopes that gain members from one instant to the next.
//!
//! Any process may hold a group's handle, so a member can be added at any point
//! of the open phase. A group therefore ends only at quiescence, when all that
//! could be added without its ending has been; the open phase then resumes.

use crate::error::{Error, Line, Misuse};
use crate::mix::mix;
use crate::sync::{AtomicBool, AtomicU64, Cell, Mutex, Ordering, RefCell};
use crate::trusted::engine::tree::{Block, Hook, NodeRef, Scope, ScopeRef};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::order::Position;
use crate::trusted::scheduler::Home;
use crate::trusted::signal::{IndexedList, claim};
use std::sync::Arc;

/// What a group's handles share.
///
/// Relaxed, throughout: `ended` is written and `has_pending` is read between
/// phases, so the barrier orders both.
pub(crate) struct Registry {
    /// The run that first used the group, or 0.
    run: AtomicU64,
    ended: AtomicBool,
    has_pending: AtomicBool,
    scope: Mutex<Option<ScopeRef>>,
}

impl Registry {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            run: AtomicU64::new(0),
            ended: AtomicBool::new(false),
            has_pending: AtomicBool::new(false),
            scope: Mutex::new(None),
        })
    }
}

/// A running group's hook.
pub(crate) struct Membership {
    registry: Arc<Registry>,
    members: RefCell<IndexedList<Scope>>,
    admitted: Cell<u64>,
}

impl Membership {
    pub(crate) fn hook(registry: Arc<Registry>) -> Hook {
        Hook::Group(Box::new(Self {
            registry,
            members: RefCell::default(),
            admitted: Cell::new(0),
        }))
    }

    pub(in crate::trusted) fn begin(&self, scope: ScopeRef) {
        *self.registry.scope.lock() = Some(scope);
    }

    pub(in crate::trusted) fn end(&self) {
        self.registry.ended.store(true, Ordering::Relaxed);
        *self.registry.scope.lock() = None;
    }

    pub(in crate::trusted) fn members(&self) -> Vec<ScopeRef> {
        self.members.borrow().entries().to_vec()
    }
}

/// A member that starts next instant.
pub(in crate::trusted) struct Spawn {
    registry: Arc<Registry>,
    member: Block,
    position: Position,
    line: Line,
}

impl Here<'_> {
    /// Makes a group this run's, or refuses the process if it is another's.
    fn bind_group(self, registry: &Registry) -> bool {
        let bound = claim(&registry.run, self.worker.clock().run);
        if !bound {
            self.misuse(Misuse::OtherRun, self.node.line.get());
        }
        bound
    }

    /// Binds what a scope's hook refers to, before the scope is launched.
    #[inline]
    pub(in crate::trusted) fn bind_hook(self, hook: &Hook) -> bool {
        match hook {
            Hook::Group(group) => self.bind_group(&group.registry),
            _ => hook.signal().is_none_or(|signal| self.bind(signal)),
        }
    }

    pub(in crate::trusted) fn spawn(self, registry: &Arc<Registry>, member: Block) {
        let line = self.node.line.get();
        if !self.bind_group(registry) {
            return;
        }
        if registry.ended.load(Ordering::Relaxed) {
            return self.misuse(Misuse::GroupEnded, line);
        }
        if !registry.has_pending.load(Ordering::Relaxed) {
            registry.has_pending.store(true, Ordering::Relaxed);
        }
        let spawn = Spawn {
            registry: Arc::clone(registry),
            member,
            position: self.retained_position(),
            line,
        };
        self.worker.local.note(|notes| notes.spawns.push(spawn));
    }
}

/// Ends an emptied group unless a member is pending, and names the process that goes on.
pub(in crate::trusted) fn try_end(scope: ScopeRef) -> Option<NodeRef> {
    let Hook::Group(group) = scope.hook.get() else { return None };
    if group.registry.has_pending.load(Ordering::Relaxed) {
        return None;
    }
    group.end();
    scope.parent.get()
}

/// Takes a member that has ended off its group's list.
pub(in crate::trusted) fn leave(member: ScopeRef) {
    let Some(group) = member.rung().up() else { return };
    if let Hook::Group(group) = group.scope().hook.get() {
        group.members.borrow_mut().remove(member);
    }
}

impl Worker {
    /// Hangs an instant's new members in the tree, in program order, and adds them to `born`.
    pub(in crate::trusted) fn admit(&self, spawns: &mut Vec<Spawn>, born: &mut Vec<NodeRef>) {
        spawns.sort_by(|a, b| a.position.compare(&b.position));
        for Spawn { registry, member, position, line } in spawns.drain(..) {
            registry.has_pending.store(false, Ordering::Relaxed);
            let scope = *registry.scope.lock();
            let Some((scope, Hook::Group(group))) =
                scope.as_ref().map(|scope| (*scope, scope.hook.get()))
            else {
                // The group's operator was made, but never awaited.
                let instant = self.clock().instant;
                self.fail(
                    Some(position),
                    Error::Misuse { instant, kind: Misuse::GroupEnded, line },
                );
                self.drop_caught(member);
                continue;
            };
            // The body is branch 0; members stand as successive forks of a branch 1.
            let ordinal = group.admitted.replace(group.admitted.get() + 1);
            let place = Position { fork: Some(scope.rung()), branch: 1, forks: ordinal, step: 0 };
            let member = member.into_scope();
            member.inherit(scope, scope.parent.get());
            member.fork_at(place, mix(scope.seed.get(), place.branch.into()));
            group.members.borrow_mut().add(member, 0);
            scope.add_member();
            let node = member.child_at()(0);
            node.enrol(member, 0, self.home_for(node, Home::Anywhere));
            born.push(node);
        }
    }
}
