//! Admits an instant's new members to their groups.
//!
//! A member needs one thing that only closure knows: its rank in program order.
//! The leader ranks whole batches of them, and each worker then hangs those that
//! it spawned in the tree.

use super::signals::PREFETCH_DISTANCE;
use crate::error::{Error, Misuse};
use crate::mix::mix;
use crate::trusted::engine::open::group::{Registry, Spawn};
use crate::trusted::engine::tree::{Block, Hook, ScopeRef};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::order::Position;
use crate::trusted::scheduler::Home;
use crate::trusted::signal::merge::{Merge, Stretch};
use std::ops::Range;
use std::sync::Arc;

/// Some of a worker's spawns, which join one group one after another.
pub(in crate::trusted::engine) struct Admission {
    spawns: Range<usize>,
    /// None if the group's operator was made, but never awaited.
    group: Option<ScopeRef>,
    /// Of the first: how many members the group has had before it, and its place in the roster.
    ordinal: u64,
    slot: usize,
}

/// Spawns of one worker, in program order, and the index of the first in its list.
#[derive(Clone, Copy)]
struct Batch<'a> {
    registry: &'a Arc<Registry>,
    worker: usize,
    start: usize,
    spawns: &'a [Spawn],
}

impl Stretch for Batch<'_> {
    fn len(&self) -> usize {
        self.spawns.len()
    }

    fn position(&self, index: usize) -> &Position {
        &self.spawns[index].position
    }

    fn split_at(self, length: usize) -> (Self, Self) {
        let (front, back) = self.spawns.split_at(length);
        (Self { spawns: front, ..self }, Self { start: self.start + length, spawns: back, ..self })
    }
}

impl Run {
    pub(in crate::trusted::engine) fn admit_members(&mut self) {
        self.rank_spawns();
        self.share_out(Duty::AdmitMembers, |worker| worker.local.nursery.borrow().spawns.len());
        self.born.append(&mut self.notes.born);
    }

    fn rank_spawns(&self) {
        let workers = self.involved();
        let nurseries = Vec::from_iter(workers.iter().map(|worker| worker.local.nursery.borrow()));
        let mut batches = Vec::new();
        for (worker, nursery) in nurseries.iter().enumerate() {
            batches.extend(nursery.batches.iter().map(|(registry, range)| Batch {
                registry,
                worker,
                start: range.start,
                spawns: &nursery.spawns[range.clone()],
            }));
        }
        // The order of the groups does not show.
        batches.sort_unstable_by_key(|batch| Arc::as_ptr(batch.registry));
        for batches in batches.chunk_by(|a, b| Arc::ptr_eq(a.registry, b.registry)) {
            let group = batches[0].registry.take_pending();
            let count = batches.iter().map(Batch::len).sum();
            let (mut ordinal, mut slot) = group.map_or((0, 0), |group| group.make_room(count));
            for Batch { worker, start, spawns, .. } in Merge::of_sorted(batches.iter().copied()) {
                let admission =
                    Admission { spawns: start..start + spawns.len(), group, ordinal, slot };
                workers[worker].local.admissions.borrow_mut().push(admission);
                (ordinal, slot) = (ordinal + spawns.len() as u64, slot + spawns.len());
            }
        }
    }
}

impl Worker {
    /// Hangs this worker's spawns in the tree, as they have been ranked.
    pub(in crate::trusted::engine) fn admit_own_members(&self) {
        let mut nursery = self.local.nursery.take();
        for Admission { spawns, group, ordinal, slot } in self.local.admissions.take() {
            let spawns = &mut nursery.spawns[spawns];
            for rank in 0..spawns.len() {
                if let Some(Spawn { member: Some(later), .. }) =
                    spawns.get(rank + PREFETCH_DISTANCE)
                {
                    later.scope().prefetch();
                }
                let member = spawns[rank].member.take().expect("a spawn is ranked once");
                match group {
                    Some(group) => self.admit(member, group, ordinal + rank as u64, slot + rank),
                    None => self.refuse_member(member, spawns[rank].position),
                }
            }
        }
        nursery.clear();
        *self.local.nursery.borrow_mut() = nursery;
    }

    #[inline]
    fn admit(&self, member: Block, group: ScopeRef, ordinal: u64, slot: usize) {
        // The body is branch 0; members stand as successive forks of a branch 1.
        let place = Position { fork: Some(group.rung()), branch: 1, forks: ordinal, step: 0 };
        let member = member.into_scope();
        member.inherit(group, group.parent.get());
        member.fork_at(place, mix(group.seed.get(), place.branch.into()));
        if let (Hook::Group(group), Hook::Member(own_slot)) = (group.hook.get(), member.hook.get())
        {
            group.enter(slot, member);
            own_slot.set(slot);
        }
        let node = member.child_at()(0);
        let home = self.home_for(node, Home::Anywhere);
        node.enrol(member, 0, home);
        if home == Home::Anywhere {
            self.local.next.borrow_mut().movable.push(node);
        } else {
            self.local.note(|notes| notes.born.push(node));
        }
    }

    #[cold]
    fn refuse_member(&self, member: Block, position: Position) {
        let (instant, line) = (self.clock().instant, member.scope().child_at()(0).line.get());
        self.fail(Some(position), Error::Misuse { instant, kind: Misuse::GroupEnded, line });
        self.drop_caught(member);
    }
}
