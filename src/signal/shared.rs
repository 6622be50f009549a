//! How a signal's value reaches its readers.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::fmt;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Deref;
use std::sync::Arc;

/// A signal's value, shared by all who read it. It dereferences to the value.
///
/// Cloning never copies a large value, and primitive numbers need neither an
/// allocation nor a count.
///
/// ```
/// # use downbeat::{Runtime, Signal};
/// let total = Runtime::new()?.run_async(|cx| async move {
///     let samples = Signal::new();
///     cx.emit(&samples, vec![1, 2, 3]);
///     cx.wait(&samples).await.iter().sum::<i32>()
/// })?;
/// assert_eq!(total, 6);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Shared<T: 'static> {
    /// A `T` if `is_primitive::<T>()`, else an `Arc<T>`.
    word: Word,
    value: PhantomData<Arc<T>>,
    /// Invariant: a supertype need not have the same `TypeId`.
    exact: PhantomData<fn(T) -> T>,
}

type Word = MaybeUninit<u64>;

/// Whether `T` is known to be `Copy`, free of interior mutability, and to fit a `Word`.
#[inline(always)]
fn is_primitive<T: 'static>() -> bool {
    macro_rules! any_of {
        ($($primitive:ty),*) => { $(TypeId::of::<T>() == TypeId::of::<$primitive>())||* };
    }
    any_of!((), bool, char, f32, f64, u8, u16, u32, u64, usize, i8, i16, i32, i64, isize)
}

impl<T> Shared<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        if is_primitive::<T>() { Self::holding(value) } else { Self::holding(Arc::new(value)) }
    }

    #[inline]
    fn holding<U>(content: U) -> Self {
        assert!(size_of::<U>() <= size_of::<Word>() && align_of::<U>() <= align_of::<Word>());
        let mut word = Word::uninit();
        // SAFETY: it fits, as just checked.
        unsafe { word.as_mut_ptr().cast::<U>().write(content) };
        Self { word, value: PhantomData, exact: PhantomData }
    }

    #[inline]
    fn arc(&self) -> Option<ManuallyDrop<Arc<T>>> {
        // SAFETY: `new` stored an `Arc<T>`, and this copy of it is not dropped.
        (!is_primitive::<T>())
            .then(|| unsafe { self.word.as_ptr().cast::<ManuallyDrop<Arc<T>>>().read() })
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        let value = self.arc().map_or(self.word.as_ptr().cast(), |arc| Arc::as_ptr(&arc));
        // SAFETY: either way `self` keeps the value alive, and nobody writes to it.
        unsafe { &*value }
    }
}

impl<T> Clone for Shared<T> {
    #[inline]
    fn clone(&self) -> Self {
        match self.arc() {
            Some(arc) => Self::holding(Arc::clone(&arc)),
            None => Self { ..*self },
        }
    }
}

impl<T> Drop for Shared<T> {
    #[inline]
    fn drop(&mut self) {
        drop(self.arc().map(ManuallyDrop::into_inner));
    }
}

impl<T> AsRef<T> for Shared<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: fmt::Debug> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: fmt::Display> fmt::Display for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: PartialEq> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Eq> Eq for Shared<T> {}
