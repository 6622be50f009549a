//! Groups: scopes that gain members from one instant to the next.
//!
//! Any process may hold a group's handle, so a member can be added at any point
//! of the open phase. A group therefore ends only at quiescence, when all that
//! could be added without its ending has been; the open phase then resumes.

use crate::error::Misuse;
use crate::sync::{AtomicBool, AtomicU64, Cell, Mutex, Ordering};
use crate::trusted::engine::tree::{Block, Hook, NodeRef, ScopeRef};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::order::Position;
use crate::trusted::raw::Phased;
use crate::trusted::scheduler::Home;
use crate::trusted::signal::claim;
use std::ops::Range;
use std::sync::Arc;

/// What a group's handles share.
///
/// Relaxed, throughout: `ended` is written and `has_pending` is read between
/// phases, so the barrier orders both.
#[repr(align(64))] // Off the line of its count, which every clone of a handle writes.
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

    /// Notes that its pending members are being admitted, and gives the group if that is running.
    pub(in crate::trusted::engine) fn take_pending(&self) -> Option<ScopeRef> {
        self.has_pending.store(false, Ordering::Relaxed);
        *self.scope.lock()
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

    #[inline]
    pub(in crate::trusted::engine) fn enter(&self, slot: usize, member: ScopeRef) {
        self.roster.get()[slot].set(Some(member));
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

    /// Counts `count` new members in, and gives the ordinal and the slot of the first.
    pub(in crate::trusted::engine) fn make_room(self, count: usize) -> (u64, usize) {
        let group = self.membership();
        self.add_members(count);
        let first = group.roster.get().len();
        // SAFETY: no phase is open.
        unsafe { group.roster.update(|roster| roster.resize_with(first + count, Cell::default)) };
        (group.admitted.replace(group.admitted.get() + count as u64), first)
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

/// A member that starts next instant.
pub(in crate::trusted) struct Spawn {
    /// None once it has been admitted.
    pub(in crate::trusted::engine) member: Option<Block>,
    pub(in crate::trusted::engine) position: Position,
    /// Noted here, as the member will have left the cache by closure.
    pub(in crate::trusted::engine) node: NodeRef,
    pub(in crate::trusted::engine) is_movable: bool,
}

/// What one worker has spawned in this instant.
#[derive(Default)]
pub(in crate::trusted::engine) struct Nursery {
    pub(in crate::trusted::engine) spawns: Vec<Spawn>,
    /// Cuts the spawns into stretches that are for one group, and in program order.
    pub(in crate::trusted::engine) batches: Vec<Batch>,
}

pub(in crate::trusted::engine) struct Batch {
    pub(in crate::trusted::engine) registry: Arc<Registry>,
    pub(in crate::trusted::engine) spawns: Range<usize>,
    /// The group, if it was running already. Its members are then prepared as they are spawned.
    pub(in crate::trusted::engine) group: Option<ScopeRef>,
}

impl Nursery {
    #[inline]
    fn add(
        &mut self,
        worker: &Worker,
        registry: &Arc<Registry>,
        member: Block,
        position: Position,
    ) {
        let (index, scope) = (self.spawns.len(), member.scope());
        let node = scope.child_at()(0);
        let is_movable = worker.home_for(node, Home::Anywhere) == Home::Anywhere;
        self.spawns.push(Spawn { member: Some(member), position, node, is_movable });
        let follows = matches!(&self.spawns[..], [.., last, new] if last.position.compare(&new.position).is_le());
        let group = match self.batches.last_mut() {
            Some(last) if follows && Arc::ptr_eq(&last.registry, registry) => {
                last.spawns.end += 1;
                last.group
            }
            _ => {
                let (registry, group) = (Arc::clone(registry), *registry.scope.lock());
                self.batches.push(Batch { registry, spawns: index..index + 1, group });
                group
            }
        };
        if let Some(group) = group {
            worker.prepare_member(scope, group);
        }
    }

    /// Keeps its memory, unless a spike has left far too much.
    pub(in crate::trusted::engine) fn clear(&mut self) {
        let keep = 4 * self.spawns.len() + 4096;
        self.spawns.clear();
        self.spawns.shrink_to(keep);
        self.batches.clear();
        self.batches.shrink_to(keep);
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
    /// Does all that a member needs to start, but for what depends on its rank.
    #[inline]
    pub(in crate::trusted::engine) fn prepare_member(&self, member: ScopeRef, group: ScopeRef) {
        member.inherit(group, group.parent.get());
        // The body is branch 0; members stand as successive forks of a branch 1.
        member.rung().fork_at(Position { fork: Some(group.rung()), branch: 1, forks: 0, step: 0 });
        member.fork.set(Some(member));
        let node = member.child_at()(0);
        node.enrol(member, 0, self.home_for(node, Home::Anywhere));
    }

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
