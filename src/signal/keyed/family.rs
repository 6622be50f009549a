//! What the handles of a [`Keyed`](super::Keyed) share: finding, making and evicting signals.
//!
//! Which asker of a key comes first is up to the schedule, and several may make its
//! signal at once. So every asker of a new key meets whatever the first one would:
//! a factory or a key's method that panics leaves nothing in the table.

use super::Reclaim;
use super::making::Making;
use super::table::{Entries, Entry, Fresh, Table};
use crate::run::{disown, message_of};
use crate::signal::sealed::Owned;
use crate::signal::tag::{Extras, Keying};
use crate::sync::{AtomicBool, Ordering, SegQueue};
use crate::trusted::{Exclusive, Guarded, Here, SignalRef, Worker, catch, discard};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::any::{Any, TypeId};
use std::hash::{BuildHasher, Hash};
use std::mem::needs_drop;
use std::sync::Arc;

type Factory<K, S> = dyn Fn(&K) -> S + Send + Sync;

pub(super) struct Family<K, S> {
    pub(super) table: Table<K, S>,
    hasher: RandomState,
    /// Its run holds it, until nobody else does.
    is_held_by_run: AtomicBool,
    make: Box<Factory<K, S>>,
    /// Neither keys nor `make` own anything through which it could show that a
    /// reclaimed signal was kept for the next asker.
    may_reuse: bool,
    /// What all its signals that have no name share.
    extras: Arc<Extras>,
    /// Signals that have lost a handle, elsewhere than on a worker of their run.
    candidates: SegQueue<SignalRef>,
    /// [`drop_entries`], for `drop`, which cannot ask for the bounds of that.
    drop_entries: fn(HashTable<Entry<K, S>>),
}

impl<K, S> Family<K, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    S: Owned + Clone + Send + Sync + 'static,
{
    pub(super) fn new<F: Fn(&K) -> S + Send + Sync + 'static>(make: F) -> Arc<Self> {
        let is_plain_key = !needs_drop::<K>() || TypeId::of::<K>() == TypeId::of::<String>();
        let make = Guarded::new(make);
        Arc::new_cyclic(|family: &std::sync::Weak<Self>| Self {
            table: Table::new(),
            hasher: RandomState::default(),
            is_held_by_run: AtomicBool::new(false),
            make: Box::new(move |key| (*make)(key)),
            may_reuse: is_plain_key && !needs_drop::<F>(),
            extras: Extras::of_family(family.clone()),
            candidates: SegQueue::new(),
            drop_entries,
        })
    }

    #[inline]
    pub(super) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> u32 {
        self.hasher.hash_one(key) as u32
    }

    /// Runs user code.
    #[inline]
    pub(super) fn get(&self, here: Option<Here<'_>>, key: &K) -> S {
        let (hash, settled) = (self.hash(key), here.and_then(|here| self.table.settled(here)));
        match settled.and_then(|settled| settled.find(hash, key)) {
            Some(signal) => ask_for(signal),
            None => self.get_unsettled(settled, hash, key),
        }
    }

    #[inline(never)]
    fn get_unsettled(&self, settled: Option<&Entries<K, S>>, hash: u32, key: &K) -> S {
        let find = |settled: &Entries<K, S>, fresh: &mut Fresh<K, S>| {
            let new = || fresh.iter().find(|(other, _)| key == other).map(|(_, signal)| signal);
            settled.find(hash, key).or_else(new).map(ask_for)
        };
        if let Some(signal) = self.table.lock(settled, hash, find) {
            return signal;
        }
        let mut made = Some((key.clone(), self.make_signal(hash, key)));
        let signal = self.table.lock(settled, hash, |settled, fresh| {
            find(settled, fresh).unwrap_or_else(|| {
                // Later askers compare keys, so an `Eq` that panics must fail the first too.
                _ = made.as_ref().map(|(own, _)| key == own);
                let (key, signal) = made.take().expect("it was made above");
                signal.handle().count.enter_table();
                fresh.push((key, signal.clone()));
                signal
            })
        });
        if let Some((key, signal)) = made {
            // On another schedule they would never have been made.
            disown(key);
            disown(signal);
        }
        signal
    }

    fn make_signal(&self, hash: u32, key: &K) -> S {
        let making = Making::begin(std::ptr::from_ref(self).addr(), key);
        let mut signal = (self.make)(key);
        drop(making);
        // A new signal can come to belong to no run but the family's.
        let (is_unused, is_reused) =
            (signal.handle().belongs_to(0), self.may_reuse && signal.is_reusable());
        let tag = signal.tag_mut().filter(|_| is_unused);
        let tag = tag.expect("`Keyed::new` needs a function that makes a new signal");
        tag.join_family(&self.extras, hash, is_reused);
        signal
    }
}

#[inline]
fn ask_for<S: Owned + Clone>(signal: &S) -> S {
    signal.handle().tag.note_asked();
    signal.clone()
}

/// Makes the signals ordinary ones, and lets go of them and their keys.
fn drop_entries<K, S: Owned>(entries: HashTable<Entry<K, S>>) {
    // Outside a run, panics reach the caller. The order of the table must not choose which.
    let mut least: Option<String> = None;
    for Entry { key, signal, .. } in entries {
        signal.handle().count.leave_table();
        let outcomes = [catch(|| discard(key)), catch(|| drop(signal))];
        least = outcomes.into_iter().filter_map(Result::err).map(message_of).chain(least).min();
    }
    if let Some(message) = least.filter(|_| !std::thread::panicking()) {
        std::panic::resume_unwind(Box::new(message));
    }
}

impl<K, S> Drop for Family<K, S> {
    fn drop(&mut self) {
        (self.drop_entries)(self.table.take_all_mut());
    }
}

impl<K: Send + Sync + 'static, S: Owned + Send + Sync> Reclaim for Family<K, S> {
    fn bind(&self, worker: &Worker) -> Option<bool> {
        // Relaxed: it only elects.
        let is_held = || {
            self.is_held_by_run.load(Ordering::Relaxed)
                || self.is_held_by_run.swap(true, Ordering::Relaxed)
        };
        self.table.claim(worker).then(|| !is_held())
    }

    fn add_candidate(&self, signal: SignalRef) {
        self.candidates.push(signal);
    }

    fn has_candidates(&self) -> bool {
        !self.candidates.is_empty()
    }

    fn take_candidate(&self) -> Option<SignalRef> {
        self.candidates.pop()
    }

    fn settled_count(&self) -> usize {
        self.table.settled_count()
    }

    fn settle(&self, leader: Exclusive<'_>) -> usize {
        self.table.settle(leader)
    }

    fn evict(&self, leader: Exclusive<'_>, signal: &SignalRef) -> Option<Box<dyn Any>> {
        // The count is read under the table's lock, since any thread may call `get`.
        let is_unheld =
            |own: &S| own.handle().address() == signal.address() && signal.count.is_table_and(1);
        let entry = self.table.change(leader, |all| all.remove(signal.tag.key_hash, is_unheld))?;
        signal.count.leave_table();
        needs_drop::<K>().then(|| Box::new(entry.key) as _)
    }

    fn evict_unused(&self, leader: Exclusive<'_>) -> usize {
        let mut dormant = 0;
        let keep = |signal: &S| {
            let signal = signal.handle();
            let is_dormant = signal.tag.keying == Keying::Reused && signal.count.is_table_and(0);
            let is_kept = signal.tag.take_asked() || !is_dormant;
            if !is_kept {
                signal.count.leave_table();
            }
            dormant += usize::from(is_kept && is_dormant);
            is_kept
        };
        // A dormant signal and its key have no destructor of the user's.
        self.table.retain(leader, keep);
        dormant
    }

    fn dissolve(&self, leader: Exclusive<'_>) {
        drop_entries(self.table.take_all(leader));
    }
}
