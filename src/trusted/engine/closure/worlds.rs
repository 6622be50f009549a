//! Builds the worlds that are present, one after another, each on all workers.

use crate::trusted::engine::{Run, Worker, catch};
use crate::trusted::signal::SignalRef;
use crate::trusted::signal::site::{Sharing, Site};

impl Worker {
    #[inline]
    pub(crate) fn sharing(&self) -> Sharing {
        Sharing { threads: self.settings().threads, shuffled: self.is_shuffled() }
    }

    fn build_world(&self, world: &SignalRef) {
        let share = |count, job: &(dyn Fn(usize) + Sync)| {
            self.split(&mut vec![(); count], &|_, pieces| {
                pieces.flat_map(|piece| piece.indices()).for_each(job);
            });
        };
        let (seed, instant) = (self.settings().seed, self.clock().instant);
        let site = Site { seed, instant, sharing: self.sharing(), share: &share };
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
        // Each is in a list of present signals too, so no handle here is the last.
        self.phase(|leader| worlds.drain(..).for_each(|world| leader.build_world(&world)));
        self.notes.worlds = worlds;
    }
}
