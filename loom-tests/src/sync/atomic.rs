//! Loom's atomics, made to remember every thread's last load.
//!
//! Loom tries a write before an earlier access only if that was the *latest*
//! access to the atomic. So a thread that loads and then writes hides another
//! thread's load, which is never tried after the write; and the library often
//! checks before it writes. Here a load leaves a mark, and a write touches the
//! marks of other threads, which shows loom the conflict.

use super::Ordering;
use loom::sync::{Condvar, atomic};
use loom::thread::{self, ThreadId};
use std::ops::Deref;
use std::sync::Mutex;

pub(crate) type AtomicBool = Atomic<atomic::AtomicBool>;
pub(crate) type AtomicPtr<T> = Atomic<atomic::AtomicPtr<T>>;
pub(crate) type AtomicU32 = Atomic<atomic::AtomicU32>;
pub(crate) type AtomicU64 = Atomic<atomic::AtomicU64>;
pub(crate) type AtomicUsize = Atomic<atomic::AtomicUsize>;

/// Notifying a condition variable that nobody waits on orders no memory, but
/// loom takes any two notifications to conflict.
type Mark = Condvar;

#[derive(Default)]
pub(crate) struct Atomic<A> {
    inner: A,
    /// The loads since the last write. Never locked while loom may switch threads.
    loads: Mutex<Vec<(ThreadId, Mark)>>,
}

impl<A> Atomic<A> {
    fn mark_load(&self) {
        let (reader, mark) = (thread::current().id(), Mark::new());
        mark.notify_one();
        let mut loads = self.loads.lock().unwrap();
        loads.retain(|(earlier, _)| *earlier != reader);
        loads.push((reader, mark));
    }
}

/// Everything but `load` comes through here, and counts as a write.
impl<A> Deref for Atomic<A> {
    type Target = A;

    fn deref(&self) -> &A {
        let mut loads = std::mem::take(&mut *self.loads.lock().unwrap());
        // Loom sees the latest load by itself.
        loads.pop();
        for (_, mark) in loads.iter().filter(|(reader, _)| *reader != thread::current().id()) {
            mark.notify_one();
        }
        &self.inner
    }
}

impl AtomicUsize {
    /// A relaxed load that is never stale: an exchange that fails reads the latest value.
    pub(super) fn latest(&self) -> usize {
        let never = usize::MAX;
        self.compare_exchange(never, never, Ordering::Relaxed, Ordering::Relaxed).unwrap_err()
    }
}

macro_rules! atomic_of {
    ($name:ident $(<$target:ident>)?, $value:ty) => {
        impl$(<$target>)? $name$(<$target>)? {
            #[track_caller]
            #[allow(dead_code, reason = "some are made only by `default`")]
            pub(crate) fn new(value: $value) -> Self {
                Self { inner: atomic::$name::new(value), loads: Mutex::default() }
            }

            #[track_caller]
            pub(crate) fn load(&self, ordering: Ordering) -> $value {
                self.mark_load();
                self.inner.load(ordering)
            }
        }
    };
}

atomic_of!(AtomicBool, bool);
atomic_of!(AtomicPtr<T>, *mut T);
atomic_of!(AtomicU32, u32);
atomic_of!(AtomicU64, u64);
atomic_of!(AtomicUsize, usize);
