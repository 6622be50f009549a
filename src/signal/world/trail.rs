//! Fetches the cells that a large world's waiters will read, a few steps before they go on.
//!
//! Processes that wait for a present world mostly go on in the same order, on the same
//! worker, and read the cell that they have just emitted into. Each such read misses the
//! cache, and a step is too long for the processor to overlap it with the next. So a worker
//! leaves a trail of cells, and follows it in the next instant. Only speed depends on it.

use crate::Broadcast;
use crate::trusted::Here;
// Not from `sync`: a hint gives loom nothing to check.
use std::cell::{Cell, RefCell};

/// How many waiters ahead each hop is fetched.
const AHEAD: [usize; 2] = [8, 4];

/// A cell, and the low bits of its world's address.
#[derive(Clone, Copy)]
struct Footprint {
    world: u32,
    cell: u32,
}

fn tag_of(world: &impl Broadcast) -> u32 {
    world.handle().address() as u32
}

#[derive(Default)]
struct Footprints {
    /// The instant in which `fresh` were left.
    instant: u64,
    fresh: Vec<Footprint>,
    earlier: Vec<Footprint>,
    followed: usize,
}

impl Footprints {
    #[cold]
    fn move_on(&mut self, instant: u64) {
        std::mem::swap(&mut self.fresh, &mut self.earlier);
        self.fresh.clear();
        self.fresh.shrink_to(4 * self.earlier.len() + 64);
        (self.instant, self.followed) = (instant, 0);
    }
}

#[derive(Default)]
pub(crate) struct Trail {
    /// Of the latest emission into a world.
    cell: Cell<u32>,
    footprints: RefCell<Footprints>,
}

impl Trail {
    #[inline(always)]
    pub(super) fn note_cell(&self, cell: u32) {
        self.cell.set(cell);
    }

    /// Gives back its memory.
    pub(crate) fn forget(&self) {
        self.footprints.take();
    }
}

/// For a signal that is bound to this run. Any but a large world is passed over.
impl Here<'_> {
    #[inline(always)]
    fn visit_trail(self, signal: &impl Broadcast, visit: impl FnOnce(&mut Footprints)) {
        if signal.is_large() {
            let mut footprints = self.worker().local.own.trail.footprints.borrow_mut();
            if footprints.instant != self.instant() {
                footprints.move_on(self.instant());
            }
            visit(&mut footprints);
        }
    }

    /// This process waits for `signal`, which is present.
    #[inline(always)]
    pub(crate) fn leave_footprint(self, signal: &impl Broadcast) {
        self.visit_trail(signal, |footprints| {
            let cell = self.worker().local.own.trail.cell.get();
            footprints.fresh.push(Footprint { world: tag_of(signal), cell });
        });
    }

    /// This process goes on from a wait for `signal`.
    #[inline(always)]
    pub(crate) fn follow_trail<S: Broadcast>(self, signal: &S) {
        self.visit_trail(signal, |Footprints { earlier, followed, .. }| {
            let foresee = || {
                let value = self.peek_last(signal.source())?.get();
                for (hops, ahead) in AHEAD.into_iter().enumerate() {
                    let later =
                        earlier.get(*followed + ahead).filter(|it| it.world == tag_of(signal));
                    later.into_iter().for_each(|later| S::foresee(value, later.cell, hops));
                }
                Some(())
            };
            // Whether it is called at all is up to the schedule.
            _ = self.worker().call(foresee).map_err(crate::run::disown);
            *followed += 1;
        });
    }
}
