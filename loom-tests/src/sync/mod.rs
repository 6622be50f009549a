//! The library's `sync` module, on loom.
//!
//! A stand-in orders no more than the original promises. Anything extra would
//! hide a missing ordering in the code under test.

mod atomic;
mod cell;
mod compute_pool;
mod lock;
mod map;
mod queue;
mod tests;
pub(crate) mod thread;

pub(crate) use atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use cell::{Cell, RefCell, RefMut};
pub(crate) use compute_pool::{ThreadPool, ThreadPoolBuilder};
pub(crate) use lock::{Monitor, Mutex};
pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::sync::atomic::{Ordering, fence};
pub(crate) use map::DashMap;
pub(crate) use queue::{Deque, SegQueue, Stealer};

/// Loom replays schedules, so nothing may depend on the clock.
pub(crate) const TIMED: bool = false;

/// Every block goes back to the global allocator, which overwrites it.
pub(crate) const SLABS: bool = false;

/// Loom's macro, which does not take a `const` initialiser.
macro_rules! const_thread_local {
    ($($(#[$attribute:meta])* static $name:ident: $type:ty = const $initial:block;)*) => {
        loom::thread_local! { $($(#[$attribute])* static $name: $type = $initial;)* }
    };
}
pub(crate) use const_thread_local as thread_local;
