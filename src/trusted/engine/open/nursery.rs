//! The members that one worker has spawned in this instant, and what they learn as they start.

use super::group::Registry;
use crate::mix::mix;
use crate::scheduler::Home;
use crate::trusted::engine::Worker;
use crate::trusted::engine::tree::{Block, Hook, NodeRef, ScopeRef, Wait};
use crate::trusted::order::{Latest, Place, Position};
use std::ops::Range;
use std::sync::Arc;

/// One entry in each of the first three lists for each spawn. The members will have left
/// the cache by closure, which reads only these.
#[derive(Default)]
pub(in crate::trusted::engine) struct Nursery {
    pub(in crate::trusted::engine) members: Vec<Block>,
    pub(in crate::trusted::engine) nodes: Vec<NodeRef>,
    pub(in crate::trusted::engine) positions: Vec<Position>,
    pub(in crate::trusted::engine) litters: Vec<Litter>,
    latest: Latest,
}

/// Consecutive spawns that are for one group, of one style, and in program order.
pub(in crate::trusted::engine) struct Litter {
    pub(in crate::trusted::engine) registry: Arc<Registry>,
    pub(in crate::trusted::engine) spawns: Range<usize>,
    /// The group, if it was running already. Its members are then prepared as they are spawned.
    pub(in crate::trusted::engine) group: Option<ScopeRef>,
    pub(in crate::trusted::engine) is_movable: bool,
}

/// Which spawn of which worker a member was.
#[derive(Clone, Copy)]
pub(crate) struct Birth {
    worker: u32,
    spawn: u32,
}

/// How many members its group has had before one, and its place in the roster.
#[derive(Clone, Copy, Default)]
pub(in crate::trusted::engine) struct Rank {
    pub(in crate::trusted::engine) ordinal: u64,
    pub(in crate::trusted::engine) slot: usize,
}

impl Rank {
    /// That of the member which is admitted so many later.
    #[inline]
    pub(in crate::trusted::engine) fn plus(self, later: usize) -> Self {
        Self { ordinal: self.ordinal + later as u64, slot: self.slot + later }
    }
}

impl Nursery {
    #[inline]
    pub(super) fn add(
        &mut self,
        worker: &Worker,
        registry: &Arc<Registry>,
        member: Block,
        position: Position,
    ) {
        let (index, scope) = (self.members.len(), member.scope());
        let spawn =
            u32::try_from(index).expect("fewer than 2^32 spawns on one worker in an instant");
        let node = scope.child_at()(0);
        node.set_wait(Wait::Rank(Birth { worker: worker.index() as u32, spawn }));
        self.members.push(member);
        self.nodes.push(node);
        self.positions.push(position);
        let is_movable = worker.home_for(node, Home::Anywhere) == Home::Anywhere;
        let follows = !self.latest.descends_to(position);
        let group = match self.litters.last_mut() {
            Some(last)
                if follows
                    && last.is_movable == is_movable
                    && Arc::ptr_eq(&last.registry, registry) =>
            {
                last.spawns.end += 1;
                last.group
            }
            _ => {
                let (registry, group) = (Arc::clone(registry), registry.scope());
                self.litters.push(Litter { registry, spawns: index..index + 1, group, is_movable });
                group
            }
        };
        if let Some(group) = group {
            worker.prepare_member(scope, group);
        }
    }

    /// Once its members have left. Keeps its memory, unless a spike has left far too much.
    pub(in crate::trusted::engine) fn clear(&mut self) {
        fn clear<T>(list: &mut Vec<T>, keep: usize) {
            list.clear();
            list.shrink_to(keep);
        }
        let keep = 4 * self.nodes.len() + 4096;
        clear(&mut self.members, keep);
        clear(&mut self.nodes, keep);
        clear(&mut self.positions, keep);
        clear(&mut self.litters, keep);
        self.latest = Latest::default();
    }
}

impl Worker {
    /// Does all that a member needs to start, but for what depends on its rank.
    #[inline]
    pub(in crate::trusted::engine) fn prepare_member(&self, member: ScopeRef, group: ScopeRef) {
        member.inherit(group, group.parent.get());
        // The body is branch 0; members stand as successive forks of a branch 1.
        member.rung().fork_at(Place { fork: Some(group.rung()), branch: 1, forks: 0, step: 0 });
        member.fork.set(Some(member));
        member.seed.set(group.seed.get());
        let node = member.child_at()(0);
        node.enrol(member, 0, self.home_for(node, Home::Anywhere));
    }

    /// Does the rest. A member is stepped or doomed before the next admission replaces the ranks.
    #[inline]
    pub(super) fn take_rank(&self, node: NodeRef, birth: Birth) {
        let ranks = self.global().ranks[birth.worker as usize].get();
        let (Rank { ordinal, slot }, member) = (ranks[birth.spawn as usize], node.scope());
        member.rung().set_ordinal(ordinal);
        member.seed.set(mix(mix(member.seed.get(), 1), ordinal));
        if let Hook::Member(own_slot) = member.hook.get() {
            own_slot.set(slot);
        }
    }
}
