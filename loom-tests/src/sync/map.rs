//! A stand-in for dashmap's map: two shards, each under one of loom's locks.
//!
//! Keys take the shards in turn as they first appear, since a random hash would
//! keep loom from replaying a schedule.

use super::Mutex;
use loom::sync::MutexGuard;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

type Shard<K, V> = Vec<(K, V)>;

pub(crate) struct DashMap<K, V, S> {
    shards: [Mutex<Shard<K, V>>; 2],
    /// Every key so far. Never locked while loom may switch threads.
    keys: std::sync::Mutex<Vec<K>>,
    hasher: PhantomData<S>,
}

impl<K: Copy + Eq, V, S> DashMap<K, V, S> {
    pub(crate) fn with_hasher_and_shard_amount(_: S, _: usize) -> Self {
        let shards = [(); 2].map(|()| Mutex::new(Vec::new()));
        Self { shards, keys: <_>::default(), hasher: PhantomData }
    }

    fn shard_of(&self, key: K) -> &Mutex<Shard<K, V>> {
        let mut keys = self.keys.lock().unwrap();
        let turn = keys.iter().position(|&other| other == key).unwrap_or_else(|| {
            keys.push(key);
            keys.len() - 1
        });
        &self.shards[turn % self.shards.len()]
    }

    #[track_caller]
    pub(crate) fn entry(&self, key: K) -> Entry<'_, K, V> {
        Entry { shard: self.shard_of(key).lock(), key }
    }

    /// Locks one shard at a time, so it may miss an entry that is added meanwhile.
    #[track_caller]
    pub(crate) fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        for shard in &self.shards {
            shard.lock().retain_mut(|(key, value)| keep(key, value));
        }
    }

    /// It never has room to give back.
    pub(crate) fn capacity(&self) -> usize {
        0
    }

    pub(crate) fn shrink_to_fit(&self) {}
}

pub(crate) struct Entry<'a, K, V> {
    shard: MutexGuard<'a, Shard<K, V>>,
    key: K,
}

impl<'a, K: Eq, V: Default> Entry<'a, K, V> {
    pub(crate) fn or_default(self) -> Locked<'a, K, V> {
        let Self { mut shard, key } = self;
        let index = shard.iter().position(|(other, _)| *other == key).unwrap_or_else(|| {
            shard.push((key, V::default()));
            shard.len() - 1
        });
        Locked { shard, index }
    }
}

/// A value, with the lock of its shard.
pub(crate) struct Locked<'a, K, V> {
    shard: MutexGuard<'a, Shard<K, V>>,
    index: usize,
}

impl<K, V> Deref for Locked<'_, K, V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.shard[self.index].1
    }
}

impl<K, V> DerefMut for Locked<'_, K, V> {
    fn deref_mut(&mut self) -> &mut V {
        &mut self.shard[self.index].1
    }
}
