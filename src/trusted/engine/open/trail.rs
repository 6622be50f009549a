//! Fetches what waiters will read, a few steps before they go on.
//!
//! Processes that wait for a present signal mostly go on in the same order, on the same
//! worker, and read the cell of a world that they have just emitted into. Each such read
//! misses the cache, and a step is too long for the processor to overlap it with the next.
//! So a worker leaves a trail of signals and cells, and follows it in the next instant.
//! Only speed depends on whether the guess is right.

use crate::trusted::engine::Here;
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Broadcast, Header, Links};
// Not from `sync`: a hint gives loom nothing to check.
use std::cell::{Cell, RefCell};

/// How many waiters ahead each link is fetched.
const AHEAD: [(Links, usize); 2] = [(Links::One, 8), (Links::Two, 4)];

/// A signal that was present when it was waited for, so it outlives the instant after.
#[derive(Clone, Copy)]
struct Footprint {
    signal: Ptr<Header>,
    cell: u32,
}

#[derive(Default)]
struct Footprints {
    /// The instant in which `fresh` were left. `earlier` are of the one before.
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
        if instant != self.instant + 1 {
            self.earlier.clear();
        }
        (self.instant, self.followed) = (instant, 0);
    }
}

#[derive(Default)]
pub(in crate::trusted::engine) struct Trail {
    /// Of the latest emission into a world.
    cell: Cell<u32>,
    /// The addresses of the signals that were last waited for and last read. A crowd that
    /// waits for one signal has it in the cache, and leaves one footprint.
    left: Cell<usize>,
    followed: Cell<usize>,
    footprints: RefCell<Footprints>,
}

impl Trail {
    #[inline(always)]
    pub(super) fn note_cell(&self, cell: u32) {
        self.cell.set(cell);
    }

    /// Between runs.
    pub(in crate::trusted::engine) fn forget(&self) {
        self.footprints.take();
    }

    #[inline(always)]
    fn visit(&self, instant: u64, visit: impl FnOnce(&mut Footprints)) {
        let mut footprints = self.footprints.borrow_mut();
        if footprints.instant != instant {
            footprints.move_on(instant);
        }
        visit(&mut footprints);
    }
}

/// `latest` is the trail's record of the signal before this one.
#[inline(always)]
fn may_be_cold<S: Broadcast>(signal: &S, latest: &Cell<usize>) -> bool {
    let address = signal.handle().header().raw().addr().get();
    if S::IS_WORLD { signal.is_large() } else { latest.replace(address) != address }
}

/// For a signal that is bound to this run.
impl Here<'_> {
    /// `signal` is present, and is kept for the next instant.
    #[inline(always)]
    pub(in crate::trusted) fn leave_footprint<S: Broadcast>(self, signal: &S) {
        let trail = &self.worker.local.trail;
        if may_be_cold(signal, &trail.left) {
            let footprint = Footprint { signal: signal.handle().header(), cell: trail.cell.get() };
            trail.visit(self.instant(), |footprints| footprints.fresh.push(footprint));
        }
    }

    /// This process goes on from a wait for `signal`.
    #[inline(always)]
    pub(in crate::trusted) fn follow_trail<S: Broadcast>(self, signal: &S) {
        let (trail, own) = (&self.worker.local.trail, signal.handle().header());
        if !may_be_cold(signal, &trail.followed) {
            return;
        }
        trail.visit(self.instant(), |Footprints { earlier, followed, .. }| {
            let Some(rest) = earlier.get(*followed..) else { return };
            // The one before may have been preempted.
            let Some(passed) = rest.iter().take(2).position(|next| next.signal == own) else {
                return;
            };
            *followed += passed + 1;
            for (links, ahead) in AHEAD {
                match rest.get(ahead) {
                    Some(later) if later.signal == own => signal.foresee(later.cell, links),
                    Some(later) => later.signal.foresee(links),
                    None => {}
                }
            }
        });
    }
}
