//! One signal per key, made on first use and reclaimed after the last.
//!
//! Reclaiming takes one of two forms, which no program can tell apart. Where it
//! would run a destructor of the user's, the signal is *evicted* from its table
//! and dropped. Otherwise it is reset and lies *dormant* there, to serve the next
//! asker, until it has not been asked for between two sweeps.

mod family;
mod making;
mod reclaim;
mod table;

pub(crate) use reclaim::{Reclaim, Reclaimer, nominate};

use super::{AnySignal, sealed};
use crate::trusted::{Here, call, with_process};
use family::Family;
use foldhash::fast::FixedState;
use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

/// A family of signals, one per key, such as topics. A signal is heard only by those who wait for
/// it, so for messages that must not be missed use [`Mailboxes`](crate::Mailboxes).
///
/// A key is reclaimed at the closure of an instant in which its signal is
/// absent and nobody holds it or waits on it. So `pre` always works, but `last`
/// and a memory signal keep their value only while someone holds the signal.
/// Clones are handles to the same family, which belongs to the first run that
/// uses it.
///
/// [`pre_at`](crate::AsyncCx::pre_at) and [`last_at`](crate::AsyncCx::last_at)
/// read a key without making its signal.
///
/// ```
/// # use downbeat::{Aggregate, Keyed, Runtime};
/// let letters = Runtime::new()?.run_async(|cx| async move {
///     let mail = Keyed::new(|_| Aggregate::collect());
///     cx.emit(&mail.get("north"), "hello");
///     cx.emit(&mail.get("south"), "elsewhere");
///     cx.wait(&mail.get("north")).await
/// })?;
/// assert_eq!(*letters, ["hello"]);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Keyed<K, S>(Arc<Family<K, S>>);

impl<K, S> Keyed<K, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    S: AnySignal + sealed::Owned + Clone + 'static,
{
    /// Makes a family whose signals come from `make`, which must return a new
    /// [`Signal`](crate::Signal) or [`Aggregate`](crate::Aggregate) each time.
    ///
    /// What it makes should depend on the key alone. It may be called more than
    /// once for a key, and a reclaimed signal may be reset in place of a call.
    /// It runs outside any process, as do the methods of keys, so an operator
    /// there panics. It may ask for other keys.
    #[must_use]
    pub fn new(make: impl Fn(&K) -> S + Send + Sync + 'static) -> Self {
        Self(Family::new(make))
    }

    /// The signal of `key`.
    ///
    /// # Panics
    /// If `make` panics, asks for the signal that it is making, or returns one
    /// that has been used or has another handle.
    #[must_use]
    #[inline]
    pub fn get(&self, key: K) -> S {
        let get = move |here: Option<Here<'_>>| {
            let signal = self.0.get(here, &key);
            // Rust would leak a result that it is returning, if the key's destructor panicked.
            drop(key);
            signal
        };
        with_process(|here| match here {
            Some(here) => here.call(|| get(Some(here))),
            None => call(|| get(None)),
        })
    }

    /// Makes the family that of this process's run, unless it is another's.
    #[inline]
    pub(crate) fn bind(&self, here: Here<'_>) -> bool {
        self.0.table.settled(here).is_some() || here.worker().bind_family(self.0.clone())
    }

    /// The signal of `key`, unless it is too new to have a past. Runs user code.
    #[inline]
    pub(crate) fn find<'a, Q: Hash + Eq + ?Sized>(
        &'a self,
        here: Here<'a>,
        key: &Q,
    ) -> Option<&'a S>
    where
        K: Borrow<Q>,
    {
        self.0.table.settled(here)?.find(self.0.hash(key), key)
    }

    /// The keys that were present in the previous instant, ascending. Runs user code.
    pub(crate) fn just_present(&self, here: Here<'_>) -> Vec<K>
    where
        K: Ord,
    {
        let entries = self.0.table.settled(here).into_iter().flat_map(|settled| settled.iter());
        let present = entries.filter(|entry| here.was_just_present(entry.signal.handle()));
        let mut keys: Vec<&K> = present.map(|entry| &entry.key).collect();
        // The table's order differs from run to run, and would show in an `Ord` that ties or panics.
        keys.sort_by_cached_key(|key| FixedState::default().hash_one(key));
        keys.sort_unstable();
        keys.into_iter().cloned().collect()
    }
}

impl<K, S> Clone for Keyed<K, S> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<K, S> fmt::Debug for Keyed<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyed").finish_non_exhaustive()
    }
}
