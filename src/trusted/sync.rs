//! Every primitive through which threads meet.
//!
//! `loom-tests` compiles the rest of the crate against its own version of this
//! module, so a primitive taken from anywhere else is one that loom cannot see.

pub(crate) use crossbeam_deque::{Stealer, Worker as Deque};
pub(crate) use crossbeam_queue::SegQueue;
pub(crate) use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use std::cell::{Cell, RefCell, RefMut};
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub(crate) use std::{thread, thread_local};
pub(crate) use {crate::monitor::Monitor, dashmap::DashMap, parking_lot::Mutex};

/// Whether idle workers may consult the clock, to spin, nap and time others.
/// Without it they steal whatever they see and otherwise sleep until woken.
pub(crate) const TIMED: bool = true;

/// Whether small blocks come from slabs. A memory checker sees more without
/// them: build with `--cfg downbeat_no_slabs`.
pub(crate) const SLABS: bool = !cfg!(downbeat_no_slabs);

/// `std`'s `UnsafeCell` behind loom's interface, which tells reads from writes.
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}
