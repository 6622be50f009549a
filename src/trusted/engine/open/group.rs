//! Groups: scopes that gain members from one instant to the next.
//!
//! Any process may hold a group's handle, so a member can be added at any point
//! of the open phase. A group therefore ends only at quiescence, when all that
//! could be added without its ending has been; the open phase then resumes.

use super::nursery::Rank;
use crate::error::Misuse;
use crate::sync::{AtomicBool, AtomicU64, Cell, Mutex, Ordering};
use crate::trusted::engine::tree::{Block, Hook, NodeRef, ScopeRef};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::Phased;
use crate::trusted::signal::Reading;
use crate::trusted::signal::claim;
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

// No panic happens under its lock.
impl std::panic::RefUnwindSafe for Registry {}

impl Registry {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            run: AtomicU64::new(0),
            ended: AtomicBool::new(false),
            has_pending: AtomicBool::new(false),
            scope: Mutex::new(None),
        })
    }

    /// The group, if it is running.
    pub(super) fn scope(&self) -> Option<ScopeRef> {
        *self.scope.lock()
    }

    /// Notes that its pending members are being admitted, and gives the group if that is running.
    pub(in crate::trusted::engine) fn take_pending(&self) -> Option<ScopeRef> {
        self.has_pending.store(false, Ordering::Relaxed);
        self.scope()
    }
}

/// A running group's hook.
pub(crate) struct Membership {
    registry: Arc<Registry>,
    /// The members, oldest first. During a phase each slot belongs to the owner of its
    /// member, who vacates it; the list itself changes only between phases.
    roster: Phased<Vec<Cell<Option<ScopeRef>>>>,
    admitted: Cell<u64>,
}

impl Membership {
    pub(crate) fn hook(registry: Arc<Registry>) -> Hook {
        Hook::Group(Box::new(Self {
            registry,
            roster: Phased::new(Vec::new()),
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

    /// Between phases, or once the group is doomed.
    pub(in crate::trusted) fn members(&self) -> impl Iterator<Item = ScopeRef> {
        self.roster.get().iter().filter_map(Cell::get)
    }

    /// Enters members in the slots from `first` on, which are theirs.
    #[inline]
    pub(in crate::trusted::engine) fn enter(
        &self,
        first: usize,
        members: impl Iterator<Item = ScopeRef>,
    ) {
        members.zip(&self.roster.get()[first..]).for_each(|(member, slot)| slot.set(Some(member)));
    }
}

/// For the scope of a running group. All but `membership` are for use between phases.
impl ScopeRef {
    #[inline]
    pub(in crate::trusted::engine) fn membership(&self) -> &Membership {
        match self.hook.get() {
            Hook::Group(group) => group,
            _ => unreachable!("a running group has its hook"),
        }
    }

    /// Counts `count` new members in, and gives the rank of the first.
    pub(in crate::trusted::engine) fn make_room(self, count: usize) -> Rank {
        let group = self.membership();
        self.add_members(count);
        let first = group.roster.get().len();
        // SAFETY: no phase is open.
        unsafe { group.roster.update(|roster| roster.resize_with(first + count, Cell::default)) };
        Rank { ordinal: group.admitted.replace(group.admitted.get() + count as u64), slot: first }
    }

    /// Counts out members that have ended, and tells whether nobody is left.
    pub(in crate::trusted::engine) fn count_out(self, count: usize) -> bool {
        let live = self.remove_members(count);
        let roster = &self.membership().roster;
        if roster.get().len() > 2 * live + 32 {
            // SAFETY: no phase is open.
            unsafe { roster.update(close_ranks) };
        }
        live == 0
    }
}

fn close_ranks(roster: &mut Vec<Cell<Option<ScopeRef>>>) {
    let mut kept = 0;
    for slot in 0..roster.len() {
        let member = roster[slot].take();
        roster[kept].set(member);
        kept += usize::from(member.is_some());
    }
    roster.truncate(kept);
    for (slot, member) in roster.iter().filter_map(Cell::get).enumerate() {
        if let Hook::Member(own_slot) = member.hook.get() {
            own_slot.set(slot);
        }
    }
}

/// One worker's count of a registry, which stands for one in the count that all share. Each
/// birth clones a handle and each death drops one, and would pass that line from core to core.
#[repr(align(64))] // Off the line of its count.
pub(crate) struct Relay {
    pub(crate) registry: Arc<Registry>,
    worker: usize,
}

impl Relay {
    pub(crate) fn of_new_group() -> Arc<Self> {
        Arc::new(Self { registry: Registry::new(), worker: 0 })
    }

    /// A handle to the same group, counted by this thread's worker if it is in a process.
    /// Not inlined, so that a stack which has changed thread finds its worker anew.
    #[inline(never)]
    pub(crate) fn pass_on(self: &Arc<Self>) -> Arc<Self> {
        Here::with(|here| match here {
            Some(Here { worker, .. }) if worker.index() != self.worker => {
                let mut own = worker.local.relay.borrow_mut();
                own.take_if(|own| !Arc::ptr_eq(&own.registry, &self.registry));
                let registry = || Arc::clone(&self.registry);
                let new = || Arc::new(Self { registry: registry(), worker: worker.index() });
                Arc::clone(own.get_or_insert_with(new))
            }
            _ => Arc::clone(self),
        })
    }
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
            _ => hook.signal().is_none_or(|signal| self.bind_to_read(signal, Reading::Presence)),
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
        let local = &self.worker.local;
        local.nursery.borrow_mut().add(self.worker, registry, member, self.retained_position());
        local.note(|notes| notes.has_spawns = true);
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

impl Worker {
    /// Takes a member that has ended out of a group that is not doomed. Only quiescence can
    /// end the group, so the leader counts it out then, and workers do not share the count.
    #[inline]
    pub(super) fn leave(&self, member: ScopeRef, group: ScopeRef) {
        if let Hook::Member(slot) = member.hook.get() {
            group.membership().roster.get()[slot.get()].set(None);
        }
        self.local.note(|notes| match notes.departures.last_mut() {
            Some((last, count)) if *last == group => *count += 1,
            _ => notes.departures.push((group, 1)),
        });
    }
}
