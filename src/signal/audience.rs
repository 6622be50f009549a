//! Those who need a signal only at closure.
//!
//! They cannot race with an emitter, so they sit in plain per-worker lists:
//! joining is a push, and waking thousands is a copy.

use super::{Header, Link, SignalRef};
use crate::raw::Ptr;
use crate::sync::Cell;
use smallvec::SmallVec;

/// Where an entry sits, so that it can leave in constant time.
#[derive(Default)]
pub(crate) struct Seat {
    /// Written when the entry joins, and read by whoever owns it then.
    worker: Cell<u16>,
    /// Belongs to the list's worker, which changes it when a neighbour leaves.
    index: Cell<u32>,
}

impl Seat {
    #[inline]
    pub(crate) fn worker(&self) -> usize {
        self.worker.get().into()
    }
}

pub(crate) trait Seated {
    fn seat(&self) -> &Seat;
}

/// A list whose entries know their place in it.
pub(crate) struct Roster<T>(SmallVec<[Ptr<T>; 2]>);

impl<T> Default for Roster<T> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<T: Seated> Roster<T> {
    #[inline]
    pub(crate) fn add(&mut self, entry: Ptr<T>, worker: usize) {
        let index = u32::try_from(self.0.len()).expect("fewer than 2^32 waiters on one worker");
        entry.seat().worker.set(worker as u16);
        entry.seat().index.set(index);
        self.0.push(entry);
    }

    /// Removes `entry`, if it is here.
    pub(crate) fn remove(&mut self, entry: Ptr<T>) {
        let index = entry.seat().index.get() as usize;
        if self.0.get(index) == Some(&entry) {
            self.0.swap_remove(index);
            if let Some(moved) = self.0.get(index) {
                moved.seat().index.set(index as u32);
            }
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
    pub(crate) movable: Roster<Link>,
    pub(crate) pinned: Roster<Link>,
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
    seat: Seat,
    pub(crate) signal: SignalRef,
    pub(crate) owner: Cell<Option<(Interest, Ptr<()>)>>,
}

impl Seated for Listener {
    fn seat(&self) -> &Seat {
        &self.seat
    }
}

impl Listener {
    #[inline]
    pub(crate) fn new(signal: SignalRef) -> Self {
        Self { seat: Seat::default(), signal, owner: Cell::new(None) }
    }

    /// For a listener that stays in place from `listen` until `stop_listening`.
    #[allow(unsafe_code)]
    pub(crate) fn pointer(&self) -> Ptr<Self> {
        // SAFETY: the only copy that is kept is in a roster, which
        // `stop_listening` takes it out of before its owner drops it.
        unsafe { Ptr::new(self.into()) }
    }
}

impl Ptr<Listener> {
    pub(crate) fn listen(self, interest: Interest, owner: Ptr<()>, worker: usize) {
        self.owner.set(Some((interest, owner)));
        self.signal.audience.of(worker).borrow_mut().listeners.add(self, worker);
    }

    /// On the worker that it listens on, or between phases.
    pub(crate) fn stop_listening(self) {
        let worker = self.seat.worker();
        self.signal.audience.of(worker).borrow_mut().listeners.remove(self);
    }
}

/// One worker's share of a signal's audience.
#[derive(Default)]
pub(super) struct Audience {
    waiters: WaitList,
    /// Keeps the signal alive while `waiters` is not empty: one count for all.
    keep_alive: Option<SignalRef>,
    listeners: Roster<Listener>,
}

impl SignalRef {
    #[inline]
    pub(crate) fn add_waiter(&self, link: Ptr<Link>, pinned: bool, worker: usize) {
        let mut audience = self.audience.of(worker).borrow_mut();
        audience.keep_alive.get_or_insert_with(|| self.clone());
        audience.waiters.add(link, pinned, worker);
    }

    /// Hands each worker's waiters to `wake`, and each listener to `hear`.
    #[inline]
    pub(crate) fn address_audience(
        &self,
        mut wake: impl FnMut(usize, &WaitList),
        mut hear: impl FnMut(&Listener),
    ) {
        if self.audience.is_empty() {
            return;
        }
        self.audience.for_each(&mut |worker, audience| {
            if audience.keep_alive.take().is_some() {
                wake(worker, &audience.waiters);
                audience.waiters.movable.0.clear();
                audience.waiters.pinned.0.clear();
            }
            audience.listeners.0.iter().for_each(|listener| hear(listener));
        });
    }
}

impl Header {
    /// Removes a waiter, if it has not been woken. The caller drops the result,
    /// which may be the signal's last handle.
    pub(crate) fn remove_waiter(&self, link: Ptr<Link>) -> Option<SignalRef> {
        let mut audience = self.audience.of(link.seat().worker()).borrow_mut();
        audience.waiters.remove(link);
        audience.waiters.is_empty().then(|| audience.keep_alive.take())?
    }
}
