//! A family's signals by key, which the workers of its run read without a lock.
//!
//! The keys that were there at the last closure are *settled*. They change only
//! between phases, when no worker reads. Any other thread is an *outsider*, and
//! reads them under a lock that a change takes too. Newer keys wait in locked shards.

use super::hashing::foresee_after;
use crate::mix::mix;
use crate::sync::{AtomicU32, Mutex, Ordering, thread_local};
use crate::trusted::raw::Phased;
use crossbeam_utils::CachePadded;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::borrow::Borrow;
use std::cell::Cell;
use std::hash::BuildHasher;

const SHARDS: usize = 8;
const KEYS_THAT_STAY_CACHED: usize = 2048;

thread_local! {
    /// Whether this thread holds the lock of a shard, of any table.
    static IS_LOCKING: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Entry<K, S> {
    /// Kept, so that nothing calls the key's methods at closure.
    pub(super) hash: u32,
    pub(super) key: K,
    pub(super) signal: S,
}

pub(super) struct Entries<K, S> {
    all: HashTable<Entry<K, S>>,
    /// Spreads the hashes of a row, which are consecutive, over the table.
    spread: RandomState,
}

impl<K, S> Entries<K, S> {
    #[inline]
    pub(super) fn find<Q: Eq + ?Sized>(&self, hash: u32, key: &Q) -> Option<&S>
    where
        K: Borrow<Q>,
    {
        let is_it = |entry: &Entry<K, S>| entry.hash == hash && key == entry.key.borrow();
        self.all.find(self.spread.hash_one(hash), is_it).map(|entry| &entry.signal)
    }

    /// Hands `fetch` the signals that this thread is likely to ask for after that of `hash`.
    #[inline]
    pub(super) fn foresee(&self, hash: u32, fetch: impl Fn(&S)) {
        if self.len() > KEYS_THAT_STAY_CACHED {
            for later in (0..foresee_after(hash)).map(|ahead| hash.wrapping_add(1 + ahead)) {
                // The first likely entry will do, and spares a branch that waits for memory.
                if let Some(entry) = self.all.find(self.spread.hash_one(later), |_| true) {
                    fetch(&entry.signal);
                }
            }
        }
    }

    pub(super) fn insert(&mut self, entry: Entry<K, S>) {
        let place = |entry: &Entry<K, S>| self.spread.hash_one(entry.hash);
        self.all.insert_unique(place(&entry), entry, place);
    }

    pub(super) fn remove(&mut self, hash: u32, is_it: impl Fn(&S) -> bool) -> Option<Entry<K, S>> {
        let found = self.all.find_entry(self.spread.hash_one(hash), |entry| is_it(&entry.signal));
        Some(found.ok()?.remove().0)
    }

    /// Also gives back the room of a table that has become far too large.
    pub(super) fn retain(&mut self, mut keep: impl FnMut(&S) -> bool) {
        self.all.retain(|entry| keep(&entry.signal));
        self.shrink_for(self.len());
    }

    fn shrink_for(&mut self, needed: usize) {
        if self.all.capacity() > 8 * needed + 64 {
            self.all.shrink_to(2 * needed, |entry| self.spread.hash_one(entry.hash));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry<K, S>> {
        self.all.iter()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.all.len()
    }
}

pub(super) struct Table<K, S> {
    settled: Phased<Entries<K, S>>,
    outsiders: Mutex<()>,
    shards: [CachePadded<Mutex<Entries<K, S>>>; SHARDS],
    /// A bit for each shard that has entries.
    unsettled: AtomicU32,
}

/// All the entries that one hash could have, locked.
pub(super) struct Locked<'a, K, S> {
    table: &'a Table<K, S>,
    shard: &'a mut Entries<K, S>,
    hash: u32,
}

impl<K: Eq, S> Locked<'_, K, S> {
    pub(super) fn find(&self, key: &K) -> Option<&S> {
        self.table.settled.get().find(self.hash, key).or_else(|| self.shard.find(self.hash, key))
    }

    pub(super) fn insert(&mut self, key: K, signal: S) {
        if self.shard.len() == 0 {
            // Relaxed: the lock orders the entries, and the barrier orders this
            // before the closure of any instant in which a process has the signal.
            self.table.unsettled.fetch_or(1 << shard_of(self.hash), Ordering::Relaxed);
        }
        self.shard.insert(Entry { hash: self.hash, key, signal });
    }
}

fn shard_of(hash: u32) -> usize {
    mix(hash.into(), 0) as usize % SHARDS
}

impl<K, S> Table<K, S> {
    pub(super) fn new() -> Self {
        let empty = || Entries { all: HashTable::new(), spread: RandomState::default() };
        Self {
            settled: Phased::new(empty()),
            outsiders: Mutex::new(()),
            shards: std::array::from_fn(|_| Mutex::new(empty()).into()),
            unsettled: AtomicU32::new(0),
        }
    }

    /// # Safety
    /// The caller is a worker of the family's run, and drops the result within its step or duty.
    #[inline]
    pub(super) unsafe fn settled(&self) -> &Entries<K, S> {
        self.settled.get()
    }

    /// # Panics
    /// Inside another `lock`, where only a key's `Eq` can call it: that could deadlock.
    ///
    /// # Safety
    /// With `is_worker`, as for `settled`.
    pub(super) unsafe fn lock<R>(
        &self,
        hash: u32,
        is_worker: bool,
        visit: impl FnOnce(Locked<'_, K, S>) -> R,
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
        let _outsider = (!is_worker).then(|| self.outsiders.lock());
        visit(Locked { table: self, shard: &mut self.shards[shard_of(hash)].lock(), hash })
    }

    /// # Safety
    /// No worker of the family's run is reading, and `change` runs no user code.
    pub(super) unsafe fn change<R>(&self, change: impl FnOnce(&mut Entries<K, S>) -> R) -> R {
        let _no_outsider = self.outsiders.lock();
        // SAFETY: outsiders read only under that lock, and the caller answers for workers.
        unsafe { self.settled.update(change) }
    }

    /// Settles the new keys, and counts them.
    ///
    /// # Safety
    /// No worker of the family's run is using the table.
    #[inline]
    pub(super) unsafe fn settle(&self) -> usize {
        // Relaxed, here and below: see `Locked::insert`.
        if self.unsettled.load(Ordering::Relaxed) == 0 {
            return 0;
        }
        let settle = |settled: &mut Entries<K, S>| {
            let (before, unsettled) = (settled.len(), self.unsettled.swap(0, Ordering::Relaxed));
            for index in (0..SHARDS).filter(|index| unsettled & 1 << index != 0) {
                let mut shard = self.shards[index].lock();
                let count = shard.len();
                shard.all.drain().for_each(|entry| settled.insert(entry));
                shard.shrink_for(count);
            }
            settled.len() - before
        };
        // SAFETY: the caller's promise.
        unsafe { self.change(settle) }
    }

    /// # Safety
    /// As for `settle`.
    pub(super) unsafe fn take_all(&self) -> impl Iterator<Item = Entry<K, S>> + use<K, S> {
        // SAFETY: the caller's promise.
        unsafe {
            self.settle();
            self.change(|settled| std::mem::take(&mut settled.all)).into_iter()
        }
    }
}
