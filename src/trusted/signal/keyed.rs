//! One signal per key, made on first use and reclaimed after the last.
//!
//! Whenever a handle to a keyed signal is dropped, the signal is queued for
//! the next closure to look at. So keys that are held cost nothing per instant,
//! and what is reclaimed depends only on who holds what at a closure.

use super::handle::claim;
use super::reclaim_list::{self, ReclaimList};
use super::{AnySignal, Header, SignalRef, sealed};
use crate::sync::{AtomicBool, AtomicU64, Injector, Ordering};
use dashmap::{DashMap, Entry};
use smallvec::SmallVec;
use std::any::Any;
use std::fmt;
use std::hash::Hash;
use std::sync::{Arc, Weak};

/// A family of signals, one per key: grid cells, mailboxes.
///
/// A key is reclaimed at the closure of an instant in which its signal is
/// absent and nobody holds it or waits on it. So `pre` always works, but `last`
/// and a memory signal keep their value only while someone holds the signal.
/// Clones are handles to the same family, which belongs to the first run that
/// uses it.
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
pub struct Keyed<K, S>(Arc<Table<K, S>>);

struct Table<K, S> {
    signals: DashMap<K, S, foldhash::fast::RandomState>,
    make: Box<dyn Fn(&K) -> S + Send + Sync>,
    /// Signals that have lost a handle, elsewhere than on a worker of their run.
    reclaim_list: Injector<SignalRef>,
    run: AtomicU64,
    enlisted: AtomicBool,
}

/// A family, as its run and its signals see it.
pub(crate) trait Reclaim: Send + Sync {
    fn add_candidate(&self, signal: SignalRef);

    /// Claims the family for `run`: `None` if another has it, else whether
    /// this is the first claim.
    fn bind(&self, run: u64) -> Option<bool>;

    fn hand_over(&self, to: &ReclaimList);

    /// Removes `signal`, unless there is a handle beside the map's and the caller's.
    fn remove_unheld(&self, key: &dyn Any, signal: &SignalRef);

    fn has_candidates(&self) -> bool;
}

/// A keyed signal's way back to its family.
pub(super) struct KeyLink {
    family: Weak<dyn Reclaim>,
    key: Box<dyn Any + Send + Sync>,
    listed: AtomicBool,
}

impl KeyLink {
    pub(super) fn handle_dropped(&self, signal: &SignalRef) {
        // Relaxed: it only keeps duplicates out of the queue, which orders the rest.
        if !self.listed.load(Ordering::Relaxed)
            && self.family.strong_count() > 0
            && !self.listed.swap(true, Ordering::Relaxed)
            && !reclaim_list::note(signal)
        {
            if let Some(family) = self.family.upgrade() {
                family.add_candidate(signal.clone());
            }
        }
    }
}

/// The families that a sweep has met. All workers would otherwise write their counts.
#[derive(Default)]
pub(crate) struct Families(SmallVec<[Arc<dyn Reclaim>; 4]>);

impl Families {
    fn of(&mut self, link: &KeyLink) -> Option<&dyn Reclaim> {
        let is_own = |family: &_| std::ptr::addr_eq(Arc::as_ptr(family), link.family.as_ptr());
        if !self.0.iter().any(is_own) {
            self.0.truncate(self.0.inline_size() - 1);
            self.0.extend(link.family.upgrade());
        }
        self.0.iter().find(|family| is_own(family)).map(Arc::as_ref)
    }
}

impl SignalRef {
    /// Takes a candidate out of its family if nobody holds it, and tells whether
    /// this handle is then the last. May panic, in user code.
    pub(crate) fn give_up_key(&self, families: &mut Families) -> bool {
        if let Some(link) = self.key().filter(|_| self.handles() == 2) {
            if let Some(family) = families.of(link) {
                family.remove_unheld(&*link.key, self);
            }
        }
        self.handles() == 1
    }

    /// Lets go of a candidate that is still held, until it loses another handle.
    pub(crate) fn keep_key(self) {
        if let Some(link) = self.key() {
            // Relaxed: see `handle_dropped`.
            link.listed.store(false, Ordering::Relaxed);
        }
        self.drop_quietly();
    }
}

impl Header {
    #[inline]
    pub(super) fn key(&self) -> Option<&KeyLink> {
        self.extras.as_ref()?.key.as_ref()
    }

    #[inline]
    pub(crate) fn family(&self) -> Option<Arc<dyn Reclaim>> {
        self.key()?.family.upgrade()
    }
}

impl<K, S> Keyed<K, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    S: AnySignal + sealed::Owned + Clone + 'static,
{
    /// Makes a family whose signals come from `make`, which must return a new
    /// [`Signal`](crate::Signal) or [`Aggregate`](crate::Aggregate) each time.
    /// It may be called more than once for a key.
    #[must_use]
    pub fn new(make: impl Fn(&K) -> S + Send + Sync + 'static) -> Self {
        Self(Arc::new(Table {
            signals: DashMap::default(),
            make: Box::new(make),
            reclaim_list: Injector::new(),
            run: AtomicU64::new(0),
            enlisted: AtomicBool::new(false),
        }))
    }

    /// The signal of `key`.
    ///
    /// # Panics
    /// If `make` returns a signal to which another handle exists.
    #[must_use]
    pub fn get(&self, key: K) -> S {
        if let Some(signal) = self.0.signals.get(&key) {
            return signal.clone();
        }
        // Made outside the map's lock, which `make` could otherwise run into.
        let mut signal = (self.0.make)(&key);
        let extras = signal.handle_mut().extras_mut();
        extras.expect("`Keyed::new` needs a function that makes a new signal").key =
            Some(KeyLink {
                family: Arc::<Table<K, S>>::downgrade(&self.0),
                key: Box::new(key.clone()),
                listed: AtomicBool::new(false),
            });
        match self.0.signals.entry(key) {
            Entry::Occupied(winner) => winner.get().clone(),
            Entry::Vacant(place) => {
                place.insert(signal.clone());
                signal
            }
        }
    }

    pub(crate) fn family(&self) -> Arc<dyn Reclaim> {
        self.0.clone()
    }

    /// The keys that were present in the instant of `run` before `instant`, ascending.
    pub(crate) fn present_before(&self, run: u64, instant: u64) -> Vec<K>
    where
        K: Ord,
    {
        let was_present =
            |signal: &Header| signal.belongs_to(run) && signal.was_present_before(instant);
        let present = self.0.signals.iter().filter(|entry| was_present(entry.value().handle()));
        let mut keys: Vec<K> = present.map(|entry| entry.key().clone()).collect();
        keys.sort_unstable();
        keys
    }
}

impl<K, S> Reclaim for Table<K, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    S: AnySignal,
{
    fn add_candidate(&self, signal: SignalRef) {
        self.reclaim_list.push(signal);
    }

    fn bind(&self, run: u64) -> Option<bool> {
        // Relaxed: it only elects, and guards no data.
        claim(&self.run, run).then(|| {
            !self.enlisted.load(Ordering::Relaxed) && !self.enlisted.swap(true, Ordering::Relaxed)
        })
    }

    fn hand_over(&self, to: &ReclaimList) {
        while !self.reclaim_list.is_empty() {
            self.reclaim_list.steal().success().into_iter().for_each(|signal| to.add(signal));
        }
    }

    fn remove_unheld(&self, key: &dyn Any, signal: &SignalRef) {
        // The count is read under the map's lock, since any thread may call `get`.
        let unheld = |held: &S| held.handle().header() == signal.header() && signal.handles() == 2;
        if let Some(key) = key.downcast_ref::<K>() {
            self.signals.remove_if(key, |_, held| unheld(held));
        }
    }

    fn has_candidates(&self) -> bool {
        !self.reclaim_list.is_empty()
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
