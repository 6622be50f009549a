//! Admits an instant's new members to their groups.
//!
//! A member needs one thing that only closure knows: its rank in program order.
//! The leader ranks whole stretches of them, and each worker then lists the ranks of
//! those that it spawned. Closure touches no member: each looks its rank up as it starts.

use crate::error::{Error, Misuse};
use crate::trusted::engine::open::nursery::{Litter, Nursery, Rank};
use crate::trusted::engine::tree::{Block, ScopeRef};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::order::Position;
use crate::trusted::signal::merge::{Merge, Stretch};
use std::ops::Range;
use std::sync::Arc;

/// Some of a worker's spawns, which join one group one after another.
pub(in crate::trusted::engine) struct Admission {
    spawns: Range<usize>,
    /// None if the group's operator was made, but never awaited.
    group: Option<ScopeRef>,
    first: Rank,
    is_prepared: bool,
    is_movable: bool,
}

/// Part of one of a worker's litters, and the index of its first spawn.
#[derive(Clone, Copy)]
struct Spawns<'a> {
    litter: &'a Litter,
    worker: usize,
    start: usize,
    positions: &'a [Position],
}

impl Stretch for Spawns<'_> {
    fn len(&self) -> usize {
        self.positions.len()
    }

    fn position(&self, index: usize) -> &Position {
        &self.positions[index]
    }

    fn split_at(self, length: usize) -> (Self, Self) {
        let (front, back) = self.positions.split_at(length);
        let start = self.start + length;
        (Self { positions: front, ..self }, Self { start, positions: back, ..self })
    }
}

impl Run {
    pub(in crate::trusted::engine) fn admit_members(&mut self) {
        self.rank_spawns();
        self.share_out(Duty::AdmitMembers, |worker| worker.local.nursery.borrow().nodes.len());
        self.born.append(&mut self.notes.born);
        self.balance_arenas();
    }

    fn rank_spawns(&self) {
        let workers = self.involved();
        let nurseries = Vec::from_iter(workers.iter().map(|worker| worker.local.nursery.borrow()));
        let mut all = Vec::new();
        for (worker, nursery) in nurseries.iter().enumerate() {
            all.extend(nursery.litters.iter().map(|litter| Spawns {
                litter,
                worker,
                start: litter.spawns.start,
                positions: &nursery.positions[litter.spawns.clone()],
            }));
        }
        // The order of the groups does not show.
        let registry = |spawns: &Spawns<'_>| Arc::as_ptr(&spawns.litter.registry);
        all.sort_unstable_by_key(registry);
        for of_group in all.chunk_by(|a, b| registry(a) == registry(b)) {
            let group = of_group[0].litter.registry.take_pending();
            let count = of_group.iter().map(Spawns::len).sum();
            let mut first = group.map_or_else(Rank::default, |group| group.make_room(count));
            for Spawns { litter, worker, start, positions } in
                Merge::of_sorted(of_group.iter().copied())
            {
                workers[worker].local.admissions.borrow_mut().push(Admission {
                    spawns: start..start + positions.len(),
                    group,
                    first,
                    is_prepared: litter.group.is_some(),
                    is_movable: litter.is_movable,
                });
                first = first.plus(positions.len());
            }
        }
    }
}

impl Worker {
    /// Enters this worker's spawns in their groups, as they have been ranked.
    pub(in crate::trusted::engine) fn admit_own_members(&self) {
        let (mut nursery, mut admissions) =
            (self.local.nursery.take(), self.local.admissions.take());
        // In the order of their ranks, which keeps the due lists in long sorted stretches.
        for admission in admissions.iter().filter(|admission| admission.group.is_some()) {
            let nodes = &nursery.nodes[admission.spawns.clone()];
            if admission.is_movable {
                self.local.next.borrow_mut().movable.extend_from_slice(nodes);
            } else {
                self.local.note(|notes| notes.born.extend_from_slice(nodes));
            }
        }
        admissions.sort_by_key(|admission| admission.spawns.start);
        self.list_ranks(&admissions);
        let Nursery { members, positions, .. } = &mut nursery;
        let mut members = members.drain(..);
        for Admission { spawns, group, first, is_prepared, .. } in admissions {
            let members = members.by_ref().take(spawns.len());
            let Some(group) = group else {
                members.zip(&positions[spawns]).for_each(|(member, &at)| self.refuse(member, at));
                continue;
            };
            let prepare = |&member: &ScopeRef| {
                if !is_prepared {
                    self.prepare_member(member, group);
                }
            };
            group.membership().enter(first.slot, members.map(Block::into_scope).inspect(prepare));
        }
        drop(members);
        nursery.clear();
        *self.local.nursery.borrow_mut() = nursery;
    }

    /// `admissions` are in the order of their spawns, and cover all.
    fn list_ranks(&self, admissions: &[Admission]) {
        let list = |ranks: &mut Vec<Rank>| {
            ranks.clear();
            for Admission { spawns, first, .. } in admissions {
                ranks.extend((0..spawns.len()).map(|index| first.plus(index)));
            }
            ranks.shrink_to(4 * ranks.len() + 4096);
        };
        // SAFETY: only steps and preemption read them, and neither goes on beside an admission.
        unsafe { self.global().ranks[self.index()].update(list) };
    }

    #[cold]
    fn refuse(&self, member: Block, position: Position) {
        let (instant, line) = (self.clock().instant, member.scope().child_at()(0).line.get());
        self.fail(Some(position), Error::misuse(instant, Misuse::GroupEnded, line));
        self.drop_caught(member);
    }
}
