//! `Cell` and `RefCell` that report every access to loom, which objects to two
//! that are not ordered unless both only read.

use loom::cell::{ConstPtr, MutPtr, UnsafeCell};
use std::ops::{Deref, DerefMut};

pub(crate) struct Cell<T> {
    value: std::cell::Cell<T>,
    accesses: UnsafeCell<()>,
}

impl<T> Cell<T> {
    #[track_caller]
    pub(crate) fn new(value: T) -> Self {
        Self { value: value.into(), accesses: UnsafeCell::new(()) }
    }

    #[track_caller]
    pub(crate) fn get(&self) -> T
    where
        T: Copy,
    {
        self.accesses.with(|_| self.value.get())
    }

    #[track_caller]
    pub(crate) fn replace(&self, value: T) -> T {
        self.accesses.with_mut(|_| self.value.replace(value))
    }

    #[track_caller]
    pub(crate) fn set(&self, value: T) {
        self.replace(value);
    }

    #[track_caller]
    pub(crate) fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }
}

impl<T: Default> Default for Cell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

pub(crate) struct RefCell<T> {
    value: std::cell::RefCell<T>,
    accesses: UnsafeCell<()>,
}

/// A borrow, which loom counts as an access for as long as it lasts.
pub(crate) struct Borrow<R, A> {
    _access: A,
    reference: R,
}

pub(crate) type RefMut<'a, T> = Borrow<std::cell::RefMut<'a, T>, MutPtr<()>>;

impl<T> RefCell<T> {
    #[track_caller]
    pub(crate) fn new(value: T) -> Self {
        Self { value: value.into(), accesses: UnsafeCell::new(()) }
    }

    #[track_caller]
    pub(crate) fn borrow(&self) -> Borrow<std::cell::Ref<'_, T>, ConstPtr<()>> {
        Borrow { _access: self.accesses.get(), reference: self.value.borrow() }
    }

    #[track_caller]
    pub(crate) fn borrow_mut(&self) -> RefMut<'_, T> {
        Borrow { _access: self.accesses.get_mut(), reference: self.value.borrow_mut() }
    }

    #[track_caller]
    pub(crate) fn replace(&self, value: T) -> T {
        std::mem::replace(&mut self.borrow_mut(), value)
    }

    #[track_caller]
    pub(crate) fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }
}

impl<T: Default> Default for RefCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<R: Deref, A> Deref for Borrow<R, A> {
    type Target = R::Target;

    fn deref(&self) -> &R::Target {
        &self.reference
    }
}

impl<R: DerefMut, A> DerefMut for Borrow<R, A> {
    fn deref_mut(&mut self) -> &mut R::Target {
        &mut self.reference
    }
}
