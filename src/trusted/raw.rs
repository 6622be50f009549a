//! The unchecked building blocks of the machine's data structures.

use crate::sync::UnsafeCell;
use std::ops::Deref;
use std::ptr::NonNull;

/// A reference whose lifetime and thread rules are upheld by a protocol.
///
/// The promise is made once, by whoever makes the pointer. The rules for
/// processes and scopes are in [`crate::trusted::engine::tree`].
pub(crate) struct Ptr<T>(NonNull<T>);

// SAFETY: `Ptr::new` makes its caller answer for which thread touches the target.
unsafe impl<T> Send for Ptr<T> {}
// SAFETY: as for `Send`; the pointer itself is plain data.
unsafe impl<T> Sync for Ptr<T> {}

impl<T> Ptr<T> {
    /// # Safety
    /// No copy may be dereferenced after the target is freed, nor be used to
    /// touch a field that is not `Sync` in a race with another thread.
    #[inline]
    pub(crate) unsafe fn new(target: NonNull<T>) -> Self {
        Self(target)
    }

    /// # Safety
    /// A `U` must live at this address, in the allocation this pointer came from.
    #[inline]
    pub(crate) unsafe fn cast<U>(self) -> Ptr<U> {
        Ptr(self.0.cast())
    }

    #[inline]
    pub(crate) fn raw(self) -> NonNull<T> {
        self.0
    }

    #[inline]
    pub(crate) fn address(self) -> usize {
        self.0.addr().get()
    }

    /// # Safety
    /// The target is alive whenever the result is used, and what is not `Sync` in it is
    /// touched by no other thread meanwhile.
    #[inline]
    #[allow(dead_code, reason = "its users are on their way")]
    pub(crate) unsafe fn get<'a>(self) -> Ref<'a, T> {
        Ref(self.0, std::marker::PhantomData)
    }
}

/// A reference that remembers its whole allocation, so that it can become a [`Ptr`] again.
pub(crate) struct Ref<'a, T>(NonNull<T>, std::marker::PhantomData<&'a T>);

#[allow(dead_code, reason = "its users are on their way")]
impl<T> Ref<'_, T> {
    #[inline]
    pub(crate) fn ptr(self) -> Ptr<T> {
        Ptr(self.0)
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the contract of `Ptr::get`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Ref<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<'_, T> {}

impl<T> Deref for Ptr<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the contract of `Ptr::new`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ptr<T> {}

impl<T> PartialEq for Ptr<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// Marks its owner as holding something that borrows for `'env`, up to and including its drop.
#[derive(Default)]
pub(crate) struct Borrows<'env>(std::marker::PhantomData<&'env ()>);

impl Drop for Borrows<'_> {
    #[inline]
    fn drop(&mut self) {}
}

/// A value that many threads read during a phase and one replaces outside it.
pub(crate) struct Phased<T>(UnsafeCell<T>);

// SAFETY: readers share `&T`, and `replace` hands a `T` to another thread.
unsafe impl<T: Send + Sync> Sync for Phased<T> {}

impl<T> Phased<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn get(&self) -> &T {
        // SAFETY: the only writer, `update`, promises not to overlap a reader.
        self.0.with(|value| unsafe { &*value })
    }

    /// # Safety
    /// No reference from `get` may be used again, and every other access must
    /// happen before or after this one.
    #[inline]
    pub(crate) unsafe fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the caller has exclusive access.
        self.0.with_mut(|slot| change(unsafe { &mut *slot }))
    }

    /// # Safety
    /// As for `update`.
    #[inline]
    pub(crate) unsafe fn replace(&self, value: T) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.update(|slot| std::mem::replace(slot, value)) }
    }
}

pub(crate) const CACHE_LINE: usize = 64;

/// Hints that `bytes` from `address`, which may be any number, will soon be needed.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch(address: usize, bytes: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..bytes.div_ceil(CACHE_LINE) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let line = std::ptr::without_provenance(address.wrapping_add(line * CACHE_LINE));
        // SAFETY: a prefetch never faults, and x86-64 always has the instruction.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line) };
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
        std::arch::asm!(
            "prefetchw [{end} + {ahead}]",
            end = in(reg) list.as_ptr_range().end,
            ahead = const 3 * CACHE_LINE,
            options(nostack, readonly, preserves_flags),
        );
    }
}
