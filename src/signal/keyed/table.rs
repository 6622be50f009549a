//! A family's signals by key, which the processes of its run read without a lock.
//!
//! The keys that were there at the last closure are *settled*, and change only between phases.
//! Newer keys wait in a concurrent map.

use crate::sync::{AtomicBool, DashMap, Ordering, thread_local};
use crate::trusted::{Exclusive, Here, Settled, Worker};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;
use std::borrow::Borrow;
use std::cell::Cell;

const SHARDS: usize = 8;

thread_local! {
    /// Whether this thread holds a lock of any table.
    static IS_LOCKING: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Entry<K, S> {
    /// Kept, so that nothing calls the key's methods at closure.
    pub(super) hash: u32,
    pub(super) key: K,
    pub(super) signal: S,
}

/// The table takes some bits from either end of a word.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << u32::BITS | u64::from(hash)
}

pub(super) struct Entries<K, S>(HashTable<Entry<K, S>>);

impl<K, S> Entries<K, S> {
    #[inline]
    pub(super) fn find<Q: Eq + ?Sized>(&self, hash: u32, key: &Q) -> Option<&S>
    where
        K: Borrow<Q>,
    {
        let is_it = |entry: &Entry<K, S>| entry.hash == hash && key == entry.key.borrow();
        self.0.find(spread(hash), is_it).map(|entry| &entry.signal)
    }

    pub(super) fn remove(&mut self, hash: u32, is_it: impl Fn(&S) -> bool) -> Option<Entry<K, S>> {
        Some(self.0.find_entry(spread(hash), |entry| is_it(&entry.signal)).ok()?.remove().0)
    }

    /// Also gives back the room of a table that has become far too large.
    pub(super) fn retain(&mut self, mut keep: impl FnMut(&S) -> bool) {
        self.0.retain(|entry| keep(&entry.signal));
        if self.0.capacity() > 8 * self.0.len() + 64 {
            self.0.shrink_to(2 * self.0.len(), |entry| spread(entry.hash));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry<K, S>> {
        self.0.iter()
    }
}

/// The new keys that have one hash.
pub(super) type Fresh<K, S> = SmallVec<[(K, S); 1]>;

pub(super) struct Table<K, S> {
    settled: Settled<Entries<K, S>>,
    /// By hash, so that the map never calls a key's methods as it grows.
    fresh: DashMap<u32, Fresh<K, S>, RandomState>,
    /// Relaxed: the map's locks order its entries, and the barrier orders this before the
    /// closure of any instant in which a process has the signal.
    has_fresh: AtomicBool,
}

impl<K, S> Table<K, S> {
    pub(super) fn new() -> Self {
        Self {
            settled: Settled::new(Entries(HashTable::new())),
            fresh: DashMap::with_hasher_and_shard_amount(RandomState::default(), SHARDS),
            has_fresh: AtomicBool::new(false),
        }
    }

    pub(super) fn claim(&self, worker: &Worker) -> bool {
        self.settled.claim(worker)
    }

    /// Nothing, unless it is of this process's run.
    #[inline]
    pub(super) fn settled<'a>(&'a self, here: Here<'a>) -> Option<&'a Entries<K, S>> {
        self.settled.get(here)
    }

    pub(super) fn settled_count(&self) -> usize {
        self.settled.read(|settled| settled.0.len())
    }

    /// Shows `visit` all entries that `hash` could have, and lets it add one. A process of the
    /// family's run gives the `settled` ones; anybody else takes their lock.
    ///
    /// # Panics
    /// Inside another `lock`, where only a key's `Eq` can call it: that could deadlock.
    pub(super) fn lock<R>(
        &self,
        settled: Option<&Entries<K, S>>,
        hash: u32,
        visit: impl FnOnce(&Entries<K, S>, &mut Fresh<K, S>) -> R,
    ) -> R {
        struct Locking;

        impl Drop for Locking {
            fn drop(&mut self) {
                IS_LOCKING.with(|is_locking| is_locking.set(false));
            }
        }

        let is_nested = IS_LOCKING.with(|is_locking| is_locking.replace(true));
        assert!(!is_nested, "the `Eq` of a key must not call `Keyed::get`");
        let _locking = Locking;
        let visit = |settled: &Entries<K, S>| {
            if !self.has_fresh.load(Ordering::Relaxed) {
                self.has_fresh.store(true, Ordering::Relaxed);
            }
            visit(settled, &mut self.fresh.entry(hash).or_default())
        };
        match settled {
            Some(settled) => visit(settled),
            None => self.settled.read(visit),
        }
    }

    /// `change` must not run user code.
    pub(super) fn change<R>(
        &self,
        leader: Exclusive<'_>,
        change: impl FnOnce(&mut Entries<K, S>) -> R,
    ) -> R {
        self.settled.change(leader, change)
    }

    /// Also gives back the room that a spike of new keys has left. `keep` must not run user code.
    pub(super) fn retain(&self, leader: Exclusive<'_>, keep: impl FnMut(&S) -> bool) {
        self.change(leader, |settled| {
            settled.retain(keep);
            shrink_for(&self.fresh, settled.0.len());
        });
    }

    /// Settles the new keys, and counts them.
    #[inline]
    pub(super) fn settle(&self, leader: Exclusive<'_>) -> usize {
        if !self.has_fresh.load(Ordering::Relaxed) {
            return 0;
        }
        self.change(leader, |settled| {
            self.has_fresh.store(false, Ordering::Relaxed);
            move_fresh(&self.fresh, settled)
        })
    }

    pub(super) fn take_all(&self, leader: Exclusive<'_>) -> HashTable<Entry<K, S>> {
        self.settle(leader);
        self.change(leader, |settled| std::mem::take(&mut settled.0))
    }

    pub(super) fn take_all_mut(&mut self) -> HashTable<Entry<K, S>> {
        self.settled.change_mut(|settled| {
            move_fresh(&self.fresh, settled);
            std::mem::take(&mut settled.0)
        })
    }
}

fn move_fresh<K, S>(
    fresh: &DashMap<u32, Fresh<K, S>, RandomState>,
    settled: &mut Entries<K, S>,
) -> usize {
    let before = settled.0.len();
    fresh.retain(|&hash, keys| {
        for (key, signal) in keys.drain(..) {
            settled
                .0
                .insert_unique(spread(hash), Entry { hash, key, signal }, |it| spread(it.hash));
        }
        false
    });
    let count = settled.0.len() - before;
    shrink_for(fresh, count);
    count
}

fn shrink_for<K, S>(fresh: &DashMap<u32, Fresh<K, S>, RandomState>, keys: usize) {
    if fresh.capacity() > 8 * keys + 64 * SHARDS {
        fresh.shrink_to_fit();
    }
}
