//! One value for each worker that asks, reached without a lock or a shared write.
//!
//! Lanes form a binary trie on the worker's index, so a signal pays only for
//! the workers that have used it.

use crate::sync::{AtomicPtr, Ordering, RefCell};
use crate::trusted::arena::{self, Origin};
use crate::trusted::raw::{CACHE_LINE, prefetch};
use std::alloc::Layout;
use std::mem::{MaybeUninit, offset_of};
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

    /// Fetches the top lane into the cache, without touching it.
    #[inline]
    pub(crate) fn prefetch(&self) {
        // Relaxed: only the address is used.
        let lane = self.top.load(Ordering::Relaxed).addr();
        if lane != 0 {
            prefetch(lane, CACHE_LINE);
            prefetch(lane + offset_of!(Lane<T>, value), size_of::<RefCell<T>>() + CACHE_LINE - 1);
        }
    }

    pub(crate) fn for_each(&self, visit: &mut impl FnMut(usize, &mut T)) {
        if let Some(lane) = self.top() {
            visit(lane.worker, &mut lane.value.borrow_mut());
            lane.below.iter().for_each(|lanes| lanes.for_each(visit));
        }
    }
}

impl<T: Default> Lanes<T> {
    #[inline]
    pub(crate) fn of(&self, worker: usize) -> &RefCell<T> {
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
        let raced = self.top.compare_exchange(
            ptr::null_mut(),
            lane.as_ptr(),
            Ordering::Release,
            Ordering::Relaxed,
        );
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
