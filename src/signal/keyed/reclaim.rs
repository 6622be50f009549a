//! The last part of closure: reclaims the keyed signals that nobody holds.
//!
//! A value may hold other keyed signals. So all are judged before any is dropped,
//! and what a drop lets go of is left for the next closure.
//!
//! A signal that loses a handle becomes a *candidate*, which the next closure judges. So keys that
//! are held cost nothing in an instant, and what is reclaimed depends only on who holds what at a
//! closure.

use crate::observe::timeline::Activity;
use crate::signal::tag::Keying;
use crate::signal::{Stage, prefetch_ahead};
use crate::trusted::{Closer, Exclusive, SignalRef, Worker, with_worker};
use std::any::Any;
use std::sync::Arc;

/// A keyed family, as its run and its signals see it. Only `dissolve` runs user code.
pub(crate) trait Reclaim: Send + Sync {
    /// Claims the family for the run of `worker`: `None` if another has it, else whether
    /// this is the first claim.
    fn bind(&self, worker: &Worker) -> Option<bool>;

    fn add_candidate(&self, signal: SignalRef);

    fn has_candidates(&self) -> bool;

    fn take_candidate(&self) -> Option<SignalRef>;

    fn settled_count(&self) -> usize;

    /// Lets processes read the new keys without a lock, and counts them.
    fn settle(&self, leader: Exclusive<'_>) -> usize;

    /// Removes `signal`, unless there is a handle beside the table's and the
    /// caller's. Returns its key, if that has a destructor.
    fn evict(&self, leader: Exclusive<'_>, signal: &SignalRef) -> Option<Box<dyn Any>>;

    /// Removes the dormant signals that nobody has asked for since the last
    /// call, and counts the others.
    fn evict_unused(&self, leader: Exclusive<'_>) -> usize;

    /// Makes all its signals ordinary ones, and lets go of them and their keys.
    fn dissolve(&self, leader: Exclusive<'_>);
}

/// Leaves a candidate with this thread's worker if it is of that run, and otherwise with its family.
#[inline(never)]
pub(crate) fn nominate(candidate: SignalRef) {
    with_worker(|worker| match worker.filter(|worker| candidate.belongs_to(worker.clock().run)) {
        Some(worker) => worker.local.own.candidates.borrow_mut().push(candidate),
        None => {
            if let Some(family) = candidate.tag.family() {
                family.add_candidate(candidate);
            }
        }
    });
}

impl Worker {
    /// Whether `signal` may become this run's: its family must be, if it has one.
    #[inline]
    pub(crate) fn bind_family_of(&self, signal: &SignalRef) -> bool {
        !signal.tag.is_keyed() || self.bind_keyed(signal)
    }

    #[inline(never)]
    fn bind_keyed(&self, signal: &SignalRef) -> bool {
        signal.tag.family().is_none_or(|family| self.bind_family(family))
    }

    pub(super) fn bind_family(&self, family: Arc<dyn Reclaim>) -> bool {
        let first = family.bind(self);
        if first == Some(true) {
            self.report(|reports| reports.families.push(family));
        }
        first.is_some()
    }
}

/// Closures between two sweeps for dormant signals: usually, and while new keys pour in.
const SWEEP_PERIOD: u32 = 16;
const HURRIED_SWEEP_PERIOD: u32 = 3;
/// Fewer new keys than this are no reason to hurry.
const MANY_KEYS: usize = 1024;

/// What has happened to a run's keys since they were last swept.
#[derive(Default)]
struct SinceSweep {
    closures: u32,
    made: usize,
    /// With those that the sweep left dormant.
    reclaimed: usize,
}

impl SinceSweep {
    /// A sweep visits every key, so it waits until a fair share of them may be dormant.
    fn calls_for_another(&self, keys: impl FnOnce() -> usize) -> bool {
        let is_late = self.closures >= SWEEP_PERIOD;
        let may_hurry = self.closures >= HURRIED_SWEEP_PERIOD && self.made >= MANY_KEYS;
        self.reclaimed > 0 && (is_late || may_hurry) && {
            let keys = keys();
            self.reclaimed >= keys / 8 && (is_late || self.made >= keys / 3)
        }
    }
}

/// A run's leader, as it reclaims keys.
#[derive(Default)]
pub(crate) struct Reclaimer {
    since_sweep: SinceSweep,
    /// Empty between closures, and kept for its memory.
    candidates: Vec<SignalRef>,
}

type Families = Vec<Arc<dyn Reclaim>>;

impl Reclaimer {
    /// Tells whether there was anything to look at.
    pub(crate) fn tend(
        &mut self,
        closer: Closer<'_>,
        workers: Exclusive<'_>,
        families: &mut Families,
    ) -> bool {
        for worker in workers.workers() {
            self.candidates.append(&mut worker.local.own.candidates.borrow_mut());
        }
        if families.is_empty() && self.candidates.is_empty() {
            return false;
        }
        closer.leader().mark(Activity::Keys);
        for family in families.iter() {
            self.since_sweep.made += family.settle(workers);
            if family.has_candidates() {
                self.candidates.extend(std::iter::from_fn(|| family.take_candidate()));
            }
        }
        if !self.candidates.is_empty() {
            self.judge_candidates(closer, workers);
        }
        self.sweep_dormant(workers, families);
        drop_abandoned(workers, families);
        true
    }

    /// Lets go of the candidates that are held. Of the others, resets those that can be used
    /// again, and evicts the rest.
    fn judge_candidates(&mut self, closer: Closer<'_>, leader: Exclusive<'_>) {
        let (mut rest, mut unheld, mut keys) = (self.candidates.drain(..), Vec::new(), Vec::new());
        while let Some(candidate) = rest.next() {
            prefetch_ahead(rest.as_slice());
            let Some(signal) = candidate.judge() else { continue };
            self.since_sweep.reclaimed += 1;
            if signal.tag.keying == Keying::Reused && signal.count.is_table_and(1) {
                if closer.forget_presence(&signal) {
                    closer.settle(&signal, Stage::Reset);
                }
                signal.let_go();
            } else {
                // Dropping the family runs no user code: this run holds it, or has dissolved it.
                let family = signal.tag.family();
                keys.extend(family.and_then(|family| family.evict(leader, &signal)));
                unheld.push(signal);
            }
        }
        keys.into_iter().for_each(|key| closer.leader().drop_caught(key));
        unheld.into_iter().for_each(|signal| closer.leader().drop_caught(signal));
    }

    fn sweep_dormant(&mut self, leader: Exclusive<'_>, families: &Families) {
        self.since_sweep.closures = self.since_sweep.closures.saturating_add(1);
        if self.since_sweep.calls_for_another(|| families.iter().map(|it| it.settled_count()).sum())
        {
            let reclaimed = families.iter().map(|family| family.evict_unused(leader)).sum();
            self.since_sweep = SinceSweep { closures: 0, made: 0, reclaimed };
        }
    }
}

/// Lets go of the families that nobody else holds.
fn drop_abandoned(workers: Exclusive<'_>, families: &mut Families) {
    let is_abandoned = |family: &_| Arc::strong_count(family) == 1;
    if families.iter().any(is_abandoned) {
        let abandoned: Families;
        (abandoned, *families) = families.drain(..).partition(is_abandoned);
        for family in abandoned {
            family.dissolve(workers);
            workers.leader().drop_caught(family);
        }
    }
}
