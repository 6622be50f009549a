//! A family's signals by key, which the workers of its run read without a lock.
//!
//! The keys that were there at the last closure are *settled*. They change only
//! between phases, when no worker reads. Any other thread is an *outsider*, and
//! reads them under a lock that a change takes too. Newer keys wait in locked shards.

use crate::sync::{AtomicU32, Mutex, Ordering, thread_local};
use crate::trusted::raw::Phased;
use crossbeam_utils::CachePadded;
use hashbrown::HashTable;
use std::borrow::Borrow;
use std::cell::Cell;

const SHARDS: usize = 8;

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

pub(super) struct Entries<K, S>(HashTable<Entry<K, S>>);

/// The table wants entropy in both ends of 64 bits.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<K, S> Entries<K, S> {
    #[inline]
    pub(super) fn find<Q: Eq + ?Sized>(&self, hash: u32, key: &Q) -> Option<&S>
    where
        K: Borrow<Q>,
    {
        let is_it = |entry: &Entry<K, S>| entry.hash == hash && key == entry.key.borrow();
        self.0.find(widen(hash), is_it).map(|entry| &entry.signal)
    }

    pub(super) fn insert(&mut self, entry: Entry<K, S>) {
        self.0.insert_unique(widen(entry.hash), entry, |entry| widen(entry.hash));
    }

    pub(super) fn remove(&mut self, hash: u32, is_it: impl Fn(&S) -> bool) -> Option<Entry<K, S>> {
        let found = self.0.find_entry(widen(hash), |entry| is_it(&entry.signal)).ok()?;
        Some(found.remove().0)
    }

    /// Also gives back the room of a table that has become far too large.
    pub(super) fn retain(&mut self, mut keep: impl FnMut(&S) -> bool) {
        self.0.retain(|entry| keep(&entry.signal));
        self.shrink_for(self.len());
    }

    fn shrink_for(&mut self, needed: usize) {
        if self.0.capacity() > 8 * needed + 64 {
            self.0.shrink_to(2 * needed, |entry| widen(entry.hash));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry<K, S>> {
        self.0.iter()
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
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

/// By bits that the table itself uses last.
fn shard_of(hash: u32) -> usize {
    (hash >> 22) as usize % SHARDS
}

impl<K, S> Table<K, S> {
    pub(super) fn new() -> Self {
        let empty = || Entries(HashTable::new());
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
                shard.0.drain().for_each(|entry| settled.insert(entry));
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
            self.change(|settled| std::mem::take(&mut settled.0)).into_iter()
        }
    }
}
