//! Those who need a signal only at closure.
//!
//! They cannot race with an emitter, so they sit in plain per-worker lists:
//! joining is a push, and waking thousands hands over a list.

use super::{Header, Link, SignalRef};
use crate::sync::Cell;
use crate::trusted::raw::{Ptr, Ref};
use smallvec::SmallVec;
use std::mem::{replace, take};

/// A shorter list is copied, and keeps its own memory.
const LONG: usize = 256;

/// Where an entry sits, so that it can leave in constant time.
#[derive(Clone, Copy, Default)]
pub(crate) struct ListSlot {
    pub(crate) worker: u32,
    pub(super) index: u32,
}

/// An entry's slot belongs to the list's worker, which changes the index when a neighbour leaves.
pub(crate) trait Listed {
    fn slot(&self) -> ListSlot;
    fn set_slot(&self, slot: ListSlot);
    fn set_index(&self, index: u32);
}

/// A list whose entries know their place in it. An entry leaves before it is freed.
pub(crate) struct IndexedList<T>(SmallVec<[Ptr<T>; 2]>);

impl<T> Default for IndexedList<T> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<T: Listed> IndexedList<T> {
    #[inline]
    pub(crate) fn add(&mut self, entry: Ref<'_, T>, worker: usize) {
        let index = u32::try_from(self.0.len()).expect("fewer than 2^32 waiters on one worker");
        entry.set_slot(ListSlot { worker: worker as u32, index });
        self.0.push(entry.ptr());
    }

    /// Removes `entry`, if it is here.
    pub(crate) fn remove(&mut self, entry: Ref<'_, T>) {
        let index = entry.slot().index as usize;
        if self.0.get(index) == Some(&entry.ptr()) {
            self.0.swap_remove(index);
            // SAFETY: it is in the list, and its slot belongs to whoever may touch that.
            self.0.get(index).inspect(|moved| unsafe { moved.get() }.set_index(index as u32));
        }
    }

    /// Empties this list into `to`, in constant time if it is long and that is empty.
    #[inline]
    pub(crate) fn move_to<U>(&mut self, to: &mut Vec<Ptr<U>>) {
        if self.0.len() >= LONG && to.is_empty() {
            let spare = SmallVec::from_vec(take(to).into_iter().map(Ptr::cast).collect());
            *to = replace(&mut self.0, spare).into_vec().into_iter().map(Ptr::cast).collect();
        } else {
            to.extend(self.0.iter().map(|&entry| entry.cast()));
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
    pub(crate) fn add(&mut self, link: Ref<'_, Link>, pinned: bool, worker: usize) {
        if pinned { &mut self.pinned } else { &mut self.movable }.add(link, worker);
    }

    pub(crate) fn remove(&mut self, link: Ref<'_, Link>) {
        self.movable.remove(link);
        self.pinned.remove(link);
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.movable.0.is_empty() && self.pinned.0.is_empty()
    }
}

/// What is to be done when a listener's signal has been present, and to which scope or process.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Preempt(Ptr<()>),
    Toggle(Ptr<()>),
    Wake(Ptr<()>),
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

/// Which kind of [`Request`] a listener makes. Outside a cell, so that an enum round a listener can
/// keep its tag in this byte.
#[derive(Clone, Copy)]
pub(crate) enum Interest {
    Preempt,
    Toggle,
    Wake,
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
        let (owner, index, worker) = Default::default();
        Self { signal, owner, index, worker, interest }
    }

    /// The worker that it listens on.
    #[inline]
    pub(crate) fn worker(&self) -> usize {
        self.worker.get().into()
    }

    #[inline]
    fn request(&self) -> Option<Request> {
        let kinds = [Request::Preempt, Request::Toggle, Request::Wake];
        Some(kinds[self.interest as usize](self.owner.get()?))
    }

    /// # Safety
    /// The caller is this `worker` of the signal's run, and the listener stays in place until
    /// `stop_listening`. `owner` is a node if it is to be woken, and otherwise a scope.
    pub(crate) unsafe fn listen(&self, owner: Ptr<()>, worker: usize) {
        self.owner.set(Some(owner));
        // SAFETY: the caller's promise.
        unsafe {
            self.signal
                .subscribers
                .of(worker)
                .borrow_mut()
                .listeners
                .add(Ptr::new(self).get(), worker)
        };
    }

    /// # Safety
    /// The caller is the worker that it listens on, or no phase is open.
    pub(crate) unsafe fn stop_listening(&self) {
        // SAFETY: the caller's promise.
        unsafe {
            self.signal
                .subscribers
                .of(self.worker())
                .borrow_mut()
                .listeners
                .remove(Ptr::new(self).get())
        };
    }
}

/// One worker's share of a signal's subscribers.
#[derive(Default)]
pub(crate) struct Subscribers {
    waiters: WaitList,
    /// Keeps the signal alive while `waiters` is not empty: one count for all.
    keep_alive: Option<SignalRef>,
    listeners: IndexedList<Listener>,
}

impl SignalRef {
    /// # Safety
    /// The caller is this `worker` of the signal's run.
    #[inline]
    pub(in crate::trusted) unsafe fn add_waiter(
        &self,
        link: Ref<'_, Link>,
        pinned: bool,
        worker: usize,
    ) {
        // SAFETY: the caller's promise.
        let mut subscribers = unsafe { self.subscribers.of(worker) }.borrow_mut();
        subscribers.keep_alive.get_or_insert_with(|| self.clone());
        subscribers.waiters.add(link, pinned, worker);
    }

    /// Hands each worker's waiters to `wake`, which takes them all, and each request to `hear`.
    ///
    /// # Safety
    /// The open phase is over, and no other thread touches this signal's subscribers.
    #[inline]
    pub(in crate::trusted) unsafe fn notify(
        &self,
        wake: impl Fn(usize, &mut WaitList),
        hear: impl Fn(Request),
    ) {
        // SAFETY: the caller's promise, and a listener in a list is alive.
        unsafe {
            self.subscribers.for_each(&mut |worker, mut subscribers| {
                if subscribers.keep_alive.take().is_some() {
                    wake(worker, &mut subscribers.waiters);
                }
                subscribers.listeners.0.iter().filter_map(|it| it.get().request()).for_each(&hear);
            });
        }
    }
}

impl Header {
    /// Removes a waiter, if it has not been woken. The caller drops the result,
    /// which may be the signal's last handle.
    ///
    /// # Safety
    /// The caller is the worker that added it, or no phase is open.
    pub(in crate::trusted) unsafe fn remove_waiter(
        &self,
        link: Ref<'_, Link>,
    ) -> Option<SignalRef> {
        // SAFETY: the caller's promise.
        let mut subscribers =
            unsafe { self.subscribers.of(link.slot().worker as usize) }.borrow_mut();
        subscribers.waiters.remove(link);
        subscribers.waiters.is_empty().then(|| subscribers.keep_alive.take())?
    }
}
