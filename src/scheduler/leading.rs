//! What only the leader keeps: its helpers' threads, and its records of how they do.

use super::governing::Governing;
use super::{Pool, Scheduler, Work};
use crate::observe::{Serial, timeline};
use crate::policy::lookout::Lookout;
use crate::sync::{Ordering, TIMED, thread};
#[cfg(all(target_os = "linux", not(test)))]
pub(super) use crate::trusted::phase::Affinity;
use std::sync::Arc;
use std::time::Instant;

/// Dropping it joins the helpers.
pub(crate) struct Leading<W: Work> {
    pub(super) pool: Arc<Pool<W>>,
    pub(super) governing: Governing,
    /// Made when the leader first waits, as it reads the clock, which WebAssembly lacks.
    pub(super) lookout: Option<Lookout>,
    helpers: Vec<thread::JoinHandle<()>>,
    affinity: Option<Box<Affinity>>,
}

impl<W: Work> Leading<W> {
    pub(crate) fn new(pool: Arc<Pool<W>>) -> Self {
        let options = pool.shared.options;
        let each_has_a_core = (2..=options.cores).contains(&options.threads);
        let affinity = each_has_a_core.then(Affinity::of_leader).flatten().map(Box::new);
        Self { pool, governing: Governing::new(), lookout: None, helpers: Vec::new(), affinity }
    }

    /// What a new helper is to undo once it has first been woken.
    pub(crate) fn affinity(&self) -> Option<Affinity> {
        self.affinity.as_deref().copied()
    }

    pub(crate) fn adopt(&mut self, helper: thread::JoinHandle<()>) {
        self.affinity.iter().for_each(|affinity| affinity.keep_apart(&helper));
        self.helpers.push(helper);
    }
}

impl<W: Work> Drop for Leading<W> {
    fn drop(&mut self) {
        // Relaxed: ordered against a sleeper's check by the fences in `Sleep`.
        self.pool.shared.shutdown.store(true, Ordering::Relaxed);
        for peer in &self.pool.shared.peers[1..] {
            peer.sleep.wake();
        }
        for helper in self.helpers.drain(..) {
            // A helper catches all user code, so it has nothing to report.
            let _ = helper.join();
        }
    }
}

impl<W: Work> Scheduler<W> {
    /// Ends a rest, and forgets a verdict, that the last run has left.
    pub(crate) fn begin_run(&self) {
        self.exclusive().leader().set_resting(false);
        self.leading.forget_verdict();
    }

    /// What no second worker could take of the work since the last call.
    pub(crate) fn take_serial(&self) -> Serial {
        timeline::take_serial(self.leading.pool.shared.timelines.iter().map(|timeline| &**timeline))
    }

    /// Lets helpers sleep, as no instant will begin before `next`.
    pub(crate) fn rest_until(&self, next: Instant) {
        if TIMED && self.leading.pool.shared.peers.len() > 1 {
            self.exclusive().leader().rest_until(next);
        }
    }
}

/// Only Linux needs its helpers kept apart, and loom's threads are not the system's.
#[cfg(not(all(target_os = "linux", not(test))))]
#[derive(Clone, Copy)]
pub(crate) struct Affinity;

#[cfg(not(all(target_os = "linux", not(test))))]
impl Affinity {
    fn of_leader() -> Option<Self> {
        None
    }

    fn keep_apart<H>(&self, _helper: &H) {}

    pub(super) fn release(&self) {}
}
