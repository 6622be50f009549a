//! The members that one worker has spawned in this instant, until closure admits them.
//!
//! The leader counts them in to their groups, [`crate::run`] ranks them in program order, and each
//! worker then enters its own.

use crate::error::Misuse;
use crate::observe::timeline::Activity;
use crate::run::Admission;
use crate::scheduler::Home;
use crate::sync::Ordering::Relaxed;
use crate::trusted::engine::tree::{Block, Hook, Life, Registry, Scope};
use crate::trusted::engine::{Here, Run, Worker};
use crate::trusted::{raw::Ptr, rules::require, signal::claim};
use std::{ops::Range, sync::Arc};

#[derive(Default)]
pub(in crate::trusted::engine) struct Nursery {
    members: Vec<Option<Block>>,
    litters: Vec<Litter>,
}

/// Consecutive spawns for one group.
struct Litter {
    registry: Arc<Registry>,
    spawns: Range<usize>,
    /// The group, and the first of their slots in its roster. None if it is not running.
    room: Option<(Ptr<Scope>, usize)>,
}

impl Here<'_> {
    /// Makes a group this run's, or refuses the process if it is another's.
    fn bind_group(self, registry: &Registry) -> bool {
        let is_bound = claim(&registry.run, self.worker().clock().run);
        (!is_bound).then(|| self.refuse_other_run());
        is_bound
    }

    /// Binds what a scope's hook refers to, before the scope is launched.
    #[inline]
    pub(in crate::trusted) fn bind_hook(self, hook: &Hook) -> bool {
        match hook {
            Hook::Group(group) => self.bind_group(&group.registry),
            _ => hook.signal().inspect(|it| self.audit_presence(it)).is_none_or(|it| self.bind(it)),
        }
    }

    pub(in crate::trusted) fn spawn(self, registry: &Arc<Registry>, member: Block) {
        require(self.life() != Life::Doomed, "a member was spawned at closure");
        // Relaxed, here and below: see `Registry`.
        if !self.bind_group(registry) {
            return;
        } else if registry.ended.load(Relaxed) {
            return self.misuse(Misuse::GroupEnded, self.counters().line.get());
        }
        (!registry.has_pending.load(Relaxed)).then(|| registry.has_pending.store(true, Relaxed));
        let local = &self.worker().local;
        local.note(|notes| notes.has_spawns = true);
        let litter = {
            let Nursery { members, litters } = &mut *local.nursery.borrow_mut();
            members.push(Some(member));
            let (spawns, room) = (members.len() - 1..members.len(), None);
            match litters.last_mut().filter(|last| Arc::ptr_eq(&last.registry, registry)) {
                Some(last) => last.spawns.end = spawns.end,
                None => litters.push(Litter { registry: Arc::clone(registry), spawns, room }),
            }
            litters.len() - 1
        };
        self.note_spawn(registry, litter);
    }
}

impl Run {
    pub(in crate::trusted::engine) fn admit_members(&mut self) {
        for worker in self.involved().workers() {
            for Litter { registry, spawns, room } in &mut worker.local.nursery.borrow_mut().litters
            {
                registry.has_pending.store(false, Relaxed);
                let make_room = |group: Ptr<Scope>| {
                    // SAFETY: no phase is open, and a registry has the scope of a group that is running.
                    Some((group, unsafe { group.get().make_room(spawns.len()) }?))
                };
                *room = registry.scope.lock().and_then(make_room);
            }
        }
        crate::run::rank_spawns(self.involved());
        let spawns = |worker: &Worker| worker.local.nursery.borrow().members.len();
        self.share_out(Worker::admit_own_members, Activity::BirthsAndDeaths, spawns);
        crate::run::balance_slabs(self.scheduler.exclusive());
    }
}

impl Worker {
    fn admit_own_members(&self) {
        let mut nursery = self.local.nursery.take();
        let admissions = self.take_admissions();
        for admission in &admissions {
            let Admission { litter, ref spawns, first_ordinal, .. } = *admission;
            let Litter { spawns: all, room, .. } = &nursery.litters[litter];
            let members = nursery.members[all.clone()][spawns.clone()].iter_mut().enumerate();
            for (index, member) in
                members.filter_map(|(index, member)| Some((index, member.take()?)))
            {
                let Some((group, first_slot)) = *room else {
                    self.refuse_member(
                        admission,
                        index,
                        member.scope().child(0).counters.line.get(),
                    );
                    self.drop_caught(member);
                    continue;
                };
                let (slot, ordinal) =
                    (first_slot + spawns.start + index, first_ordinal + index as u64);
                // SAFETY: the group has counted it in, and so cannot end first.
                member.scope().join(unsafe { group.get() }, slot, ordinal);
                let (scope, node) = member.launch_alone();
                node.enrol(scope, 0, self.home_for(&node, Home::Anywhere));
                match node.is_pinned() {
                    true => self.local.note(|notes| notes.born.push(node.give_up())),
                    false => self.local.next.borrow_mut().push(node),
                }
            }
        }
        require(nursery.members.iter().all(Option::is_none), "a member has no rank");
        self.end_admissions(admissions);
        crate::memory::recycle(&mut nursery.members);
        crate::memory::recycle(&mut nursery.litters);
        require(nursery.members.len() + nursery.litters.len() == 0, "a nursery is not emptied");
        *self.local.nursery.borrow_mut() = nursery;
    }
}
