//! The unchecked building blocks of the machine's data structures.

use crate::sync::UnsafeCell;
use std::{marker::PhantomData, ops::Deref, ptr::NonNull};

/// An address that any thread may keep. Whoever follows it says why that is sound.
pub(crate) struct Ptr<T>(NonNull<T>);

// SAFETY: it is plain data until `get`, whose caller answers for the thread.
unsafe impl<T> Send for Ptr<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for Ptr<T> {}

impl<T> Ptr<T> {
    #[inline]
    pub(super) fn new(target: impl Into<NonNull<T>>) -> Self {
        Self(target.into())
    }

    #[inline]
    pub(super) fn cast<U>(self) -> Ptr<U> {
        Ptr(self.0.cast())
    }

    #[inline]
    pub(super) fn raw(self) -> NonNull<T> {
        self.0
    }

    #[inline]
    pub(super) fn address(self) -> usize {
        self.0.addr().get()
    }

    /// # Safety
    /// The target is alive whenever the result is used, and what is not `Sync` in it is
    /// written by no other thread meanwhile.
    #[inline]
    pub(super) unsafe fn get<'a>(self) -> Ref<'a, T> {
        Ref(self.0, PhantomData)
    }
}

/// A reference that remembers its whole allocation, so that it can become a [`Ptr`] again.
/// It stays on its thread.
pub(crate) struct Ref<'a, T>(NonNull<T>, PhantomData<&'a T>);

impl<'a, T> Ref<'a, T> {
    #[inline]
    pub(super) fn ptr(self) -> Ptr<T> {
        Ptr(self.0)
    }

    #[inline]
    pub(super) fn target(self) -> &'a T {
        // SAFETY: the contract of `Ptr::get`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.target()
    }
}

macro_rules! is_an_address {
    ($($pointer:ty),*) => {$(
        impl<T> Copy for $pointer {}

        impl<T> Clone for $pointer {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> PartialEq for $pointer {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }
    )*};
}

is_an_address!(Ptr<T>, Ref<'_, T>);

/// A field that keeps code outside the core from making its owner `Copy`.
pub(super) struct Unique;

/// Marks its owner as holding something that borrows for `'env`, up to and including its drop.
#[derive(Default)]
pub(super) struct Borrows<'env>(PhantomData<&'env ()>);

impl Drop for Borrows<'_> {
    #[inline]
    fn drop(&mut self) {}
}

/// A value that many threads read during a phase and one replaces outside it.
pub(super) struct Phased<T>(UnsafeCell<T>);

// SAFETY: readers share `&T`, and `replace` hands a `T` to another thread.
unsafe impl<T: Send + Sync> Sync for Phased<T> {}

impl<T> Phased<T> {
    pub(super) fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    #[inline]
    pub(super) fn get(&self) -> &T {
        // SAFETY: the only writer, `update`, promises not to overlap a reader.
        self.0.with(|value| unsafe { &*value })
    }

    /// # Safety
    /// No reference from `get` may be used again, and every other access must
    /// happen before or after this one.
    #[inline]
    pub(super) unsafe fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the caller has exclusive access.
        self.0.with_mut(|slot| change(unsafe { &mut *slot }))
    }

    /// # Safety
    /// As for `update`.
    #[inline]
    pub(super) unsafe fn replace(&self, value: T) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.update(|slot| std::mem::replace(slot, value)) }
    }
}

pub(crate) const CACHE_LINE: usize = 64;

/// Hints that the line at `address`, which may be any number, will soon be read.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch_line(address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and x86-64 always has the instruction.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address));
    }
}

/// Hints that `list` is about to grow. A line that another core has read must be taken
/// from it before it is written, which neither hardware nor a plain prefetch does ahead.
#[inline(always)]
#[cfg_attr(not(all(target_arch = "x86_64", not(miri))), expect(unused_variables))]
pub(crate) fn prefetch_to_append<T>(list: &[T]) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: it never faults and changes nothing. Processors that lack it pass over it.
    unsafe {
        let end = list.as_ptr_range().end;
        std::arch::asm!("prefetchw [{} + 192]", in(reg) end, options(nostack, readonly, preserves_flags));
    }
}
