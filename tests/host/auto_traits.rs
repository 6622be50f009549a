//! What a private field could take from a public type unseen. Compiling is the test.

use downbeat::{Aggregate, Group, Keyed, Layer, Remote, Runtime, Shared, Signal};
use std::cell::Cell;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};

const fn crosses_threads<T: Send + Sync + Unpin>() {}
const fn crosses_threads_and_panics<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

const _: () = {
    crosses_threads_and_panics::<Runtime>();
    crosses_threads_and_panics::<Remote>();
    crosses_threads_and_panics::<Group<'_>>();
    crosses_threads_and_panics::<Shared<PhantomPinned>>();
    crosses_threads::<Keyed<PhantomPinned, Signal>>();
    crosses_threads::<Layer<u8>>();
};

/// Generic code may hold a handle without repeating the bounds of its constructor.
const fn handles_cross_threads<E: 'static, A: 'static>() {
    crosses_threads::<Signal<E>>();
    crosses_threads::<Aggregate<E, A>>();
}

const _: () = handles_cross_threads::<Cell<u8>, u8>();
