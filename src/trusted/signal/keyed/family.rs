//! What the handles of a [`Keyed`](super::Keyed) share: finding, making and evicting signals.
//!
//! Which asker of a key comes first is up to the schedule, and several may make its
//! signal at once. So every asker of a new key meets whatever the first one would:
//! a factory or a key's method that panics leaves nothing in the table.

use super::hashing::hash_of;
use super::making::Making;
use super::table::{Entry, Locked, Table};
use crate::sync::{AtomicU64, Injector, Ordering};
use crate::trusted::door::{self, Guarded};
use crate::trusted::signal::handle::{Extras, Reclaim};
use crate::trusted::signal::sealed::Owned;
use crate::trusted::signal::{ReclaimList, SignalRef};
use foldhash::fast::RandomState;
use std::any::{Any, TypeId};
use std::borrow::Borrow;
use std::hash::Hash;
use std::mem::needs_drop;
use std::sync::Arc;

type Factory<K, S> = dyn Fn(&K) -> S + Send + Sync;

pub(super) struct Family<K, S> {
    pub(super) table: Table<K, S>,
    hasher: RandomState,
    /// The run that owns the family, or 0. It holds the family until nobody else does.
    run: AtomicU64,
    make: Box<Factory<K, S>>,
    /// Neither keys nor `make` own anything through which it could show that a
    /// reclaimed signal was kept for the next asker.
    may_reuse: bool,
    /// What all its signals that have no name share.
    extras: Arc<Extras>,
    /// Signals that have lost a handle, elsewhere than on a worker of their run.
    candidates: Injector<SignalRef>,
    /// [`Reclaim::dissolve`], for `drop`, which cannot ask for the bounds of that.
    dissolve: unsafe fn(&Self),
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
            run: AtomicU64::new(0),
            make: Box::new(move |key| (*make)(key)),
            may_reuse: is_plain_key && !needs_drop::<F>(),
            extras: Extras::of_family(family.clone()),
            candidates: Injector::new(),
            dissolve: Self::dissolve,
        })
    }

    #[inline]
    pub(super) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> u32 {
        hash_of(&self.hasher, key)
    }

    #[inline]
    pub(super) fn run(&self) -> u64 {
        // Relaxed: it only elects, and guards no data.
        self.run.load(Ordering::Relaxed)
    }

    /// Runs user code.
    ///
    /// # Safety
    /// The caller is a worker of the family's run, and drops the result within its step or duty.
    #[inline]
    pub(super) unsafe fn find_settled<Q: Eq + ?Sized>(&self, hash: u32, key: &Q) -> Option<&S>
    where
        K: Borrow<Q>,
    {
        // SAFETY: the caller's promise.
        let settled = unsafe { self.table.settled() };
        settled.foresee(hash, |later| later.handle().prefetch_past());
        settled.find(hash, key)
    }

    /// Runs user code.
    #[inline]
    pub(super) fn get(&self, key: &K) -> S {
        let hash = self.hash(key);
        let Some(list) = ReclaimList::of_this_thread().filter(|list| list.serves(self.run()))
        else {
            // SAFETY: an outsider promises nothing.
            return unsafe { self.get_unsettled(hash, key, false) };
        };
        // SAFETY: this thread is a worker of the family's run, which calls in its loans before
        // it takes anything from a table. An `S` of this size is a handle and nothing else.
        unsafe {
            let Some(signal) = self.find_settled(hash, key) else {
                return self.get_unsettled(hash, key, true);
            };
            signal.handle().prefetch();
            signal.handle().note_asked();
            if size_of::<S>() != size_of::<SignalRef>() {
                return signal.clone();
            }
            list.lend(signal.handle());
            std::ptr::read(signal)
        }
    }

    /// # Safety
    /// With `is_worker`, this thread is a worker of the family's run.
    #[inline(never)]
    unsafe fn get_unsettled(&self, hash: u32, key: &K, is_worker: bool) -> S {
        let find = |entries: &Locked<'_, K, S>| {
            entries.find(key).inspect(|signal| signal.handle().note_asked()).cloned()
        };
        // SAFETY: the caller's promise.
        if let Some(signal) = unsafe { self.table.lock(hash, is_worker, |entries| find(&entries)) }
        {
            return signal;
        }
        let mut made = Some((key.clone(), self.make_signal(hash, key)));
        let find_or_insert = |mut entries: Locked<'_, K, S>| {
            if let Some(winner) = find(&entries) {
                return winner;
            }
            // Later askers compare keys, so an `Eq` that panics must fail the first too.
            _ = made.as_ref().map(|(own, _)| key == own);
            let (key, signal) = made.take().expect("it was made above");
            signal.handle().count.enter_table();
            let handle = signal.clone();
            entries.insert(key, signal);
            handle
        };
        // SAFETY: the caller's promise.
        let signal = unsafe { self.table.lock(hash, is_worker, find_or_insert) };
        if let Some((key, signal)) = made {
            // On another schedule they would never have been made.
            door::disown(key);
            door::disown(signal);
        }
        signal
    }

    fn make_signal(&self, hash: u32, key: &K) -> S {
        let making = Making::begin(std::ptr::from_ref(self).addr(), key);
        let mut signal = (self.make)(key);
        drop(making);
        let is_new = signal.handle_mut().join_family(&self.extras, hash, self.may_reuse);
        assert!(is_new, "`Keyed::new` needs a function that makes a new signal");
        signal
    }
}

impl<K, S> Drop for Family<K, S> {
    fn drop(&mut self) {
        // SAFETY: a run calls in its loans before it lets go of a family.
        unsafe { (self.dissolve)(self) };
    }
}

impl<K: Send + Sync + 'static, S: Owned + Send + Sync> Reclaim for Family<K, S> {
    fn bind(&self, run: u64) -> Option<bool> {
        // Relaxed: see `run`.
        match self.run.compare_exchange(0, run, Ordering::Relaxed, Ordering::Relaxed) {
            Ok(_) => Some(true),
            Err(owner) => (owner == run).then_some(false),
        }
    }

    fn add_candidate(&self, signal: SignalRef) {
        self.candidates.push(signal);
    }

    fn has_candidates(&self) -> bool {
        !self.candidates.is_empty()
    }

    fn take_candidate(&self) -> Option<SignalRef> {
        // A steal can fail with no rival, and would leave the key alive for an instant more.
        std::iter::repeat_with(|| self.candidates.steal())
            .find(|steal| !steal.is_retry())?
            .success()
    }

    unsafe fn len(&self) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.table.settled() }.len()
    }

    unsafe fn settle(&self) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.table.settle() }
    }

    unsafe fn evict(&self, signal: &SignalRef) -> Option<Box<dyn Any>> {
        // The count is read under the table's lock, since any thread may call `get`.
        let is_unheld =
            |own: &S| own.handle().header() == signal.header() && signal.count.is_table_and(1);
        // SAFETY: the caller's promise.
        let entry = unsafe { self.table.change(|all| all.remove(signal.key_hash, is_unheld)) }?;
        signal.count.leave_table();
        needs_drop::<K>().then(|| Box::new(entry.key) as _)
    }

    unsafe fn evict_unused(&self) -> usize {
        let mut dormant = 0;
        let keep = |signal: &S| {
            let signal = signal.handle();
            let (was_asked, is_dormant) = (signal.take_asked(), signal.is_dormant());
            let is_kept = was_asked || !is_dormant;
            if !is_kept {
                signal.count.leave_table();
            }
            dormant += usize::from(is_kept && is_dormant);
            is_kept
        };
        // SAFETY: the caller's promise. A dormant signal and its key have no destructor of the user's.
        unsafe { self.table.change(|all| all.retain(keep)) };
        dormant
    }

    unsafe fn dissolve(&self) {
        // SAFETY: the caller's promise.
        let entries = unsafe { self.table.take_all() };
        // Outside a run, panics reach the caller. The order of the table must not choose which.
        let mut least: Option<String> = None;
        for Entry { key, signal, .. } in entries {
            signal.handle().count.leave_table();
            let outcomes = [door::catch(|| door::discard(key)), door::catch(|| drop(signal))];
            let messages = outcomes.into_iter().filter_map(Result::err).map(door::message_of);
            least = messages.chain(least).min();
        }
        if let Some(message) = least.filter(|_| !std::thread::panicking()) {
            std::panic::resume_unwind(Box::new(message));
        }
    }
}
