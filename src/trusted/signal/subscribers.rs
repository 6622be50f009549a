//! Those who need a signal only at closure.
//!
//! They cannot race with an emitter, so they sit in plain per-worker lists:
//! joining is a push, and waking thousands hands over a list.

use super::{Header, Link, SignalRef};
use crate::sync::Cell;
use crate::trusted::raw::Ptr;
use smallvec::SmallVec;
use std::mem::{replace, take};

/// A shorter list is copied, and keeps its own memory.
const LONG: usize = 256;

/// Where an entry sits, so that it can leave in constant time.
#[derive(Clone, Copy, Default)]
pub(crate) struct ListSlot {
    pub(super) worker: u32,
    pub(super) index: u32,
}

impl ListSlot {
    #[inline]
    pub(crate) fn worker(self) -> usize {
        self.worker as usize
    }
}

/// An entry's slot belongs to the list's worker, which changes the index when a neighbour leaves.
pub(crate) trait Listed {
    fn slot(&self) -> ListSlot;
    fn set_slot(&self, slot: ListSlot);
    fn set_index(&self, index: u32);
}

/// A list whose entries know their place in it.
pub(crate) struct IndexedList<T>(SmallVec<[Ptr<T>; 2]>);

impl<T> Default for IndexedList<T> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<T: Listed> IndexedList<T> {
    #[inline]
    pub(crate) fn add(&mut self, entry: Ptr<T>, worker: usize) {
        let index = u32::try_from(self.0.len()).expect("fewer than 2^32 waiters on one worker");
        entry.set_slot(ListSlot { worker: worker as u32, index });
        self.0.push(entry);
    }

    /// Removes `entry`, if it is here.
    pub(crate) fn remove(&mut self, entry: Ptr<T>) {
        let index = entry.slot().index as usize;
        if self.0.get(index) == Some(&entry) {
            self.0.swap_remove(index);
            if let Some(moved) = self.0.get(index) {
                moved.set_index(index as u32);
            }
        }
    }

    /// Empties this list into `to`, in constant time if it is long and that is empty.
    /// The conversions, there and back, only change a pointer's type.
    #[inline]
    pub(crate) fn move_to<U>(
        &mut self,
        to: &mut Vec<Ptr<U>>,
        there: impl Fn(Ptr<T>) -> Ptr<U>,
        back: impl Fn(Ptr<U>) -> Ptr<T>,
    ) {
        if self.0.len() >= LONG && to.is_empty() {
            let spare = SmallVec::from_vec(take(to).into_iter().map(back).collect());
            *to = replace(&mut self.0, spare).into_vec().into_iter().map(there).collect();
        } else {
            to.extend(self.0.iter().map(|&entry| there(entry)));
            self.0.clear();
        }
    }

    #[inline]
    pub(crate) fn entries(&self) -> &[Ptr<T>] {
        &self.0
    }
}

/// Waiters, split by whether they may change worker.
#[derive(Default)]
pub(crate) struct WaitList {
    pub(crate) movable: IndexedList<Link>,
    pub(crate) pinned: IndexedList<Link>,
}

impl WaitList {
    #[inline]
    pub(crate) fn add(&mut self, link: Ptr<Link>, pinned: bool, worker: usize) {
        if pinned { &mut self.pinned } else { &mut self.movable }.add(link, worker);
    }

    pub(crate) fn remove(&mut self, link: Ptr<Link>) {
        self.movable.remove(link);
        self.pinned.remove(link);
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.movable.0.is_empty() && self.pinned.0.is_empty()
    }
}

/// What a listener does when its signal has been present.
#[derive(Clone, Copy)]
pub(crate) enum Interest {
    Preempt,
    Toggle,
    Wake,
}

/// A standing interest in a signal, on behalf of a scope or a process.
pub(crate) struct Listener {
    pub(crate) signal: SignalRef,
    owner: Cell<Option<Ptr<()>>>,
    index: Cell<u32>,
    /// Apart from the index, since whoever ends its scope reads this, on any worker.
    worker: Cell<u16>,
    interest: Interest,
}

impl Listed for Listener {
    fn slot(&self) -> ListSlot {
        ListSlot { worker: self.worker.get().into(), index: self.index.get() }
    }

    fn set_slot(&self, slot: ListSlot) {
        self.worker.set(slot.worker as u16);
        self.index.set(slot.index);
    }

    fn set_index(&self, index: u32) {
        self.index.set(index);
    }
}

impl Listener {
    #[inline]
    pub(crate) fn new(signal: SignalRef, interest: Interest) -> Self {
        Self { signal, owner: Cell::new(None), index: Cell::new(0), worker: Cell::new(0), interest }
    }

    /// The worker that it listens on.
    #[inline]
    pub(crate) fn worker(&self) -> usize {
        self.worker.get().into()
    }

    /// What is to be done when it hears its signal, and for whom.
    #[inline]
    pub(crate) fn request(&self) -> Option<(Interest, Ptr<()>)> {
        Some((self.interest, self.owner.get()?))
    }

    /// For a listener that stays in place from `listen` until `stop_listening`.
    pub(crate) fn pointer(&self) -> Ptr<Self> {
        // SAFETY: the only copy that is kept is in a list, which
        // `stop_listening` takes it out of before its owner drops it.
        unsafe { Ptr::new(self.into()) }
    }
}

impl Ptr<Listener> {
    pub(crate) fn listen(self, owner: Ptr<()>, worker: usize) {
        self.owner.set(Some(owner));
        self.signal.subscribers.of(worker).borrow_mut().listeners.add(self, worker);
    }

    /// On the worker that it listens on, or between phases.
    pub(crate) fn stop_listening(self) {
        self.signal.subscribers.of(self.worker()).borrow_mut().listeners.remove(self);
    }
}

/// One worker's share of a signal's subscribers.
#[derive(Default)]
pub(super) struct Subscribers {
    waiters: WaitList,
    /// Keeps the signal alive while `waiters` is not empty: one count for all.
    keep_alive: Option<SignalRef>,
    listeners: IndexedList<Listener>,
}

impl SignalRef {
    #[inline]
    pub(in crate::trusted) fn add_waiter(&self, link: Ptr<Link>, pinned: bool, worker: usize) {
        let mut subscribers = self.subscribers.of(worker).borrow_mut();
        subscribers.keep_alive.get_or_insert_with(|| self.clone());
        subscribers.waiters.add(link, pinned, worker);
    }

    /// Has a present signal outlive the next instant, as if it had a waiter on `worker`.
    #[inline]
    pub(in crate::trusted) fn keep_for_next_instant(&self, worker: usize) {
        if self.subscribers.is_empty() {
            self.subscribers.of(worker);
        }
    }

    /// Hands each worker's waiters to `wake`, which takes them all, and each listener to `hear`.
    #[inline]
    pub(in crate::trusted) fn notify_subscribers(
        &self,
        mut wake: impl FnMut(usize, &mut WaitList),
        mut hear: impl FnMut(&Listener),
    ) {
        if self.subscribers.is_empty() {
            return;
        }
        self.subscribers.for_each(&mut |worker, subscribers| {
            if subscribers.keep_alive.take().is_some() {
                wake(worker, &mut subscribers.waiters);
            }
            subscribers.listeners.0.iter().for_each(|listener| hear(listener));
        });
    }
}

impl Header {
    /// Removes a waiter, if it has not been woken. The caller drops the result,
    /// which may be the signal's last handle.
    pub(in crate::trusted) fn remove_waiter(&self, link: Ptr<Link>) -> Option<SignalRef> {
        let mut subscribers = self.subscribers.of(link.slot().worker()).borrow_mut();
        subscribers.waiters.remove(link);
        subscribers.waiters.is_empty().then(|| subscribers.keep_alive.take())?
    }
}
