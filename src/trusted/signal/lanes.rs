//! One value for each worker that asks, reached without a lock or a shared write.
//!
//! Lanes form a binary trie on the worker's index, so a signal pays only for
//! the workers that have used it.

use crate::sync::{AtomicPtr, Ordering, RefCell, RefMut};
use crate::trusted::arena::{self, Origin};
use smallvec::SmallVec;
use std::alloc::Layout;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

/// Keeps a lane's value off the cache lines that other workers read.
type Padding = MaybeUninit<[u8; 56]>;

#[repr(C)]
struct Lane<T> {
    worker: usize,
    origin: Origin,
    below: [Lanes<T>; 2],
    before: Padding,
    value: RefCell<T>,
    after: Padding,
}

impl<T> Lane<T> {
    /// # Safety
    /// It came from `Lanes::add`, and is not used again.
    unsafe fn free(lane: NonNull<Self>) {
        // SAFETY: the caller's promise. The contents are dropped last, as that may panic.
        unsafe {
            let contents = lane.read();
            arena::free(lane.cast(), Layout::new::<Self>(), contents.origin);
        }
    }
}

/// During the open phase a worker touches only its own lane; after it, one
/// thread at a time touches any.
pub(crate) struct Lanes<T> {
    top: AtomicPtr<Lane<T>>,
}

impl<T> Lanes<T> {
    pub(crate) fn new() -> Self {
        Self { top: AtomicPtr::new(ptr::null_mut()) }
    }

    #[inline]
    fn top(&self) -> Option<&Lane<T>> {
        // Acquire pairs with the Release in `add`.
        // SAFETY: a lane is freed only when its `Lanes` is dropped.
        unsafe { self.top.load(Ordering::Acquire).as_ref() }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.top().is_none()
    }

    /// The address of the top lane, or 0. A hint.
    #[inline]
    pub(crate) fn address(&self) -> usize {
        // Relaxed: only the address is used.
        self.top.load(Ordering::Relaxed).addr()
    }

    /// # Safety
    /// No other thread touches a lane while the caller has its value.
    pub(crate) unsafe fn for_each<'a>(&'a self, visit: &mut impl FnMut(usize, RefMut<'a, T>)) {
        if let Some(lane) = self.top() {
            visit(lane.worker, lane.value.borrow_mut());
            // SAFETY: the caller's promise.
            lane.below.iter().for_each(|lanes| unsafe { lanes.for_each(visit) });
        }
    }

    /// # Safety
    /// As for `for_each`.
    #[inline]
    pub(crate) unsafe fn all(&self) -> SmallVec<[RefMut<'_, T>; 2]> {
        let mut all = SmallVec::new();
        // SAFETY: the caller's promise.
        unsafe { self.for_each(&mut |_, lane| all.push(lane)) };
        all
    }
}

impl<T: Default> Lanes<T> {
    /// # Safety
    /// No other thread touches this lane while the caller has it.
    #[inline]
    pub(crate) unsafe fn of(&self, worker: usize) -> &RefCell<T> {
        let (mut lanes, mut path) = (self, worker);
        loop {
            match lanes.top() {
                Some(lane) if lane.worker == worker => return &lane.value,
                Some(lane) => (lanes, path) = (&lane.below[path & 1], path >> 1),
                None => lanes.add(worker),
            }
        }
    }

    /// Tries to put a lane for `worker` at the top.
    #[cold]
    fn add(&self, worker: usize) {
        let (memory, origin) = arena::allocate(Layout::new::<Lane<T>>());
        let lane = memory.cast::<Lane<T>>();
        let (before, after) = (Padding::uninit(), Padding::uninit());
        let (below, value) = ([Self::new(), Self::new()], RefCell::default());
        // SAFETY: the memory has this layout.
        unsafe { lane.write(Lane { worker, origin, below, before, value, after }) };
        // Release pairs with the Acquire in `top`.
        let (none, own) = (ptr::null_mut(), lane.as_ptr());
        let raced = self.top.compare_exchange(none, own, Ordering::Release, Ordering::Relaxed);
        if raced.is_err() {
            // SAFETY: it was made above and never shared.
            unsafe { Lane::free(lane) };
        }
    }
}

impl<T> Drop for Lanes<T> {
    #[inline]
    fn drop(&mut self) {
        // Relaxed: `&mut self` excludes other threads.
        if let Some(lane) = NonNull::new(self.top.load(Ordering::Relaxed)) {
            // SAFETY: it came from `add`, and only this points to it.
            unsafe { Lane::free(lane) };
        }
    }
}
