//! Ranks an instant's new members in program order, whole stretches of them at a time.

use crate::error::{Error, Line, Misuse};
use crate::memory::recycle;
use crate::signal::merge::{Merge, Stretch};
use crate::sync::Ordering;
use crate::trusted::{Exclusive, Here, Position, Registry, Worker};
use std::ops::Range;
use std::sync::Arc;

/// One worker's spawns of this instant.
#[derive(Default)]
pub(super) struct Births {
    positions: Vec<Position>,
    ascents: Vec<Ascent>,
    admissions: Vec<Admission>,
}

/// Spawns of one litter that are in program order.
struct Ascent {
    registry: Arc<Registry>,
    litter: usize,
    /// The litter's first spawn.
    litter_start: usize,
    spawns: Range<usize>,
}

/// Spawns of one litter that join their group one after another.
pub(crate) struct Admission {
    pub(crate) litter: usize,
    litter_start: usize,
    /// Counted from the litter's first.
    pub(crate) spawns: Range<usize>,
    /// How many members the group has had before them.
    pub(crate) first_ordinal: u64,
}

impl Here<'_> {
    /// This process has added a member to this `litter` of its worker's nursery.
    #[inline]
    pub(crate) fn note_spawn(self, registry: &Arc<Registry>, litter: usize) {
        let Births { positions, ascents, .. } = &mut *self.worker().local.own.births.borrow_mut();
        let (position, index) = (self.position(), positions.len());
        match ascents.last_mut().filter(|last| last.litter == litter) {
            Some(last) if positions[index - 1].compare(&position).is_le() => last.spawns.end += 1,
            last => {
                let litter_start = last.map_or(index, |last| last.litter_start);
                let registry = Arc::clone(registry);
                ascents.push(Ascent { registry, litter, litter_start, spawns: index..index + 1 });
            }
        }
        positions.push(position);
    }
}

/// Part of an ascent, and the index of its first spawn.
#[derive(Clone, Copy)]
struct Spawns<'a> {
    ascent: &'a Ascent,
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

/// Leaves each worker its admissions in the order of their ranks, which keeps the lists of the
/// due in long sorted stretches.
pub(crate) fn rank_spawns(workers: Exclusive<'_>) {
    let all = workers.workers().iter().map(|worker| &worker.local.own.births);
    let mut fertile = all.filter(|births| !births.borrow().ascents.is_empty());
    if let (Some(births), None) = (fertile.next(), fertile.next()) {
        let Births { ascents, admissions, .. } = &mut *births.borrow_mut();
        if let [Ascent { registry, spawns, .. }] = &ascents[..] {
            // Relaxed: only the leader counts.
            let first_ordinal = registry.admitted.fetch_add(spawns.len() as u64, Ordering::Relaxed);
            return admissions.push(Admission {
                litter: 0,
                litter_start: 0,
                spawns: spawns.clone(),
                first_ordinal,
            });
        }
    }
    merge_spawns(workers);
}

fn merge_spawns(workers: Exclusive<'_>) {
    let mut births =
        Vec::from_iter(workers.workers().iter().map(|it| it.local.own.births.borrow_mut()));
    let (mut all, mut admitted) = (Vec::new(), Vec::new());
    for (worker, births) in births.iter_mut().enumerate() {
        let Births { positions, ascents, admissions } = &mut **births;
        all.extend(ascents.iter().map(|ascent| {
            let (start, positions) = (ascent.spawns.start, &positions[ascent.spawns.clone()]);
            Spawns { ascent, worker, start, positions }
        }));
        admitted.push(admissions);
    }
    // The order of the groups does not show.
    let registry = |spawns: &Spawns<'_>| Arc::as_ptr(&spawns.ascent.registry);
    all.sort_unstable_by_key(registry);
    for of_group in all.chunk_by(|a, b| registry(a) == registry(b)) {
        let count = of_group.iter().map(Spawns::len).sum::<usize>() as u64;
        // Relaxed: only the leader counts.
        let mut first_ordinal =
            of_group[0].ascent.registry.admitted.fetch_add(count, Ordering::Relaxed);
        for Spawns { ascent, worker, start, positions } in
            Merge::of_sorted(of_group.iter().copied())
        {
            let Ascent { litter, litter_start, .. } = *ascent;
            let spawns = start - litter_start..start - litter_start + positions.len();
            admitted[worker].push(Admission { litter, litter_start, spawns, first_ordinal });
            first_ordinal += positions.len() as u64;
        }
    }
}

impl Worker {
    pub(crate) fn take_admissions(&self) -> Vec<Admission> {
        std::mem::take(&mut self.local.own.births.borrow_mut().admissions)
    }

    /// The member at this `index` of `admission` is for a group that was made, but never awaited.
    #[cold]
    pub(crate) fn refuse_member(&self, admission: &Admission, index: usize, line: Line) {
        let spawn = admission.litter_start + admission.spawns.start + index;
        let position = self.local.own.births.borrow().positions[spawn];
        self.fail(Some(position), Error::misuse(self.clock().instant, Misuse::GroupEnded, line));
    }

    /// Takes back the list from `take_admissions`, for its memory.
    pub(crate) fn end_admissions(&self, admissions: Vec<Admission>) {
        let mut births = self.local.own.births.borrow_mut();
        births.admissions = admissions;
        recycle(&mut births.admissions);
        recycle(&mut births.positions);
        recycle(&mut births.ascents);
    }
}
