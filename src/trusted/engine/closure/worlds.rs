//! Builds the worlds that are present, one after another, each on all workers.

use crate::trusted::engine::{Run, Worker, catch};
use crate::trusted::raw::prefetch;
use crate::trusted::signal::SignalRef;
use crate::trusted::signal::site::{Sharing, Site};

/// The address and length of the arrays that were built for an instant. A hint.
#[derive(Default)]
pub(in crate::trusted::engine) struct FreshWorlds {
    built_for: u64,
    arrays: Vec<(usize, usize)>,
}

impl Worker {
    #[inline]
    pub(crate) fn sharing(&self) -> Sharing {
        Sharing { threads: self.settings().threads, shuffled: self.is_shuffled() }
    }

    /// Fetches the worlds of the last closure into this core's cache, once.
    #[inline]
    pub(in crate::trusted::engine) fn fetch_worlds(&self) {
        let FreshWorlds { built_for, arrays } = self.global().fresh_worlds.get();
        let instant = self.clock().instant;
        if *built_for == instant && self.local.worlds_fetched_in.replace(instant) != instant {
            arrays.iter().for_each(|&(address, bytes)| prefetch(address, bytes));
        }
    }

    fn build_world(&self, world: &SignalRef, will_be_read: &dyn Fn(usize, usize)) {
        let share = |count, job: &(dyn Fn(usize) + Sync)| {
            self.split(&mut vec![(); count], &|_, pieces| {
                pieces.flat_map(|piece| piece.indices()).for_each(job);
            });
        };
        let (seed, instant) = (self.settings().seed, self.clock().instant);
        let site = Site { seed, instant, sharing: self.sharing(), will_be_read, share: &share };
        // SAFETY: the open phase is over, and no signal is being closed yet.
        if let Err(panic) = catch(|| unsafe { world.build(&site) }) {
            self.report_panic(panic, None, world.made_at);
        }
    }
}

impl Run {
    /// In a phase of its own, so that idle workers can join in.
    pub(in crate::trusted::engine) fn build_worlds(&mut self) {
        let mut worlds = std::mem::take(&mut self.notes.worlds);
        let arrays = std::cell::RefCell::new(Vec::new());
        let note = |address, bytes| arrays.borrow_mut().push((address, bytes));
        // Each is in a list of present signals too, so no handle here is the last.
        self.phase(|leader| worlds.drain(..).for_each(|world| leader.build_world(&world, &note)));
        let fresh = FreshWorlds { built_for: self.instant() + 1, arrays: arrays.into_inner() };
        // SAFETY: no phase is open.
        unsafe { self.scheduler.leader().global().fresh_worlds.replace(fresh) };
        self.notes.worlds = worlds;
    }
}
