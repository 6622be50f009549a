//! Admits an instant's new members to their groups.
//!
//! A member needs one thing that only closure knows: its rank in program order.
//! The leader ranks whole batches of them, and each worker then numbers those that
//! it spawned.

use super::signals::PREFETCH_DISTANCE;
use crate::error::{Error, Misuse};
use crate::mix::mix;
use crate::trusted::engine::open::group::{Registry, Spawn};
use crate::trusted::engine::tree::{Hook, Scope, ScopeRef};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::order::Position;
use crate::trusted::raw::prefetch;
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
    is_prepared: bool,
}

/// Spawns of one worker, in program order, and the index of the first in its list.
#[derive(Clone, Copy)]
struct Batch<'a> {
    registry: &'a Arc<Registry>,
    worker: usize,
    start: usize,
    spawns: &'a [Spawn],
    is_prepared: bool,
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
            batches.extend(nursery.batches.iter().map(|batch| Batch {
                registry: &batch.registry,
                worker,
                start: batch.spawns.start,
                spawns: &nursery.spawns[batch.spawns.clone()],
                is_prepared: batch.group.is_some(),
            }));
        }
        // The order of the groups does not show.
        batches.sort_unstable_by_key(|batch| Arc::as_ptr(batch.registry));
        for batches in batches.chunk_by(|a, b| Arc::ptr_eq(a.registry, b.registry)) {
            let group = batches[0].registry.take_pending();
            let count = batches.iter().map(Batch::len).sum();
            let (mut ordinal, mut slot) = group.map_or((0, 0), |group| group.make_room(count));
            for Batch { worker, start, spawns, is_prepared, .. } in
                Merge::of_sorted(batches.iter().copied())
            {
                let admission = Admission {
                    spawns: start..start + spawns.len(),
                    group,
                    ordinal,
                    slot,
                    is_prepared,
                };
                workers[worker].local.admissions.borrow_mut().push(admission);
                (ordinal, slot) = (ordinal + spawns.len() as u64, slot + spawns.len());
            }
        }
    }
}

impl Worker {
    /// Enters this worker's spawns in their groups, as they have been ranked.
    pub(in crate::trusted::engine) fn admit_own_members(&self) {
        let mut nursery = self.local.nursery.take();
        for admission in self.local.admissions.take() {
            let spawns = &mut nursery.spawns[admission.spawns.clone()];
            match admission.group {
                Some(group) => self.admit(spawns, group, &admission),
                None => spawns.iter_mut().for_each(|spawn| self.refuse_member(spawn)),
            }
        }
        nursery.clear();
        *self.local.nursery.borrow_mut() = nursery;
    }

    fn admit(&self, spawns: &mut [Spawn], group: ScopeRef, admission: &Admission) {
        let (seed, mut next) = (mix(group.seed.get(), 1), self.local.next.borrow_mut());
        let ranks = (admission.ordinal..).zip(admission.slot..);
        for (index, (ordinal, slot)) in (0..spawns.len()).zip(ranks) {
            if let Some(Spawn { member: Some(later), .. }) = spawns.get(index + PREFETCH_DISTANCE) {
                prefetch(later.scope().raw().addr().get(), size_of::<Scope>());
            }
            let spawn = &mut spawns[index];
            let member = spawn.member.take().expect("a spawn is ranked once").into_scope();
            if !admission.is_prepared {
                self.prepare_member(member, group);
            }
            member.rung().set_ordinal(ordinal);
            member.seed.set(mix(seed, ordinal));
            if let Hook::Member(own_slot) = member.hook.get() {
                own_slot.set(slot);
            }
            group.membership().enter(slot, member);
            if spawn.is_movable {
                next.movable.push(spawn.node);
            } else {
                self.local.note(|notes| notes.born.push(spawn.node));
            }
        }
    }

    #[cold]
    fn refuse_member(&self, spawn: &mut Spawn) {
        let (instant, line) = (self.clock().instant, spawn.node.line.get());
        self.fail(Some(spawn.position), Error::Misuse { instant, kind: Misuse::GroupEnded, line });
        self.drop_caught(spawn.member.take());
    }
}
