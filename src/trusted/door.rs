//! The one way into user code that is not a process: a *callback*.
//!
//! Folds, factories, keys' methods and the destructors of values and of panic
//! payloads are called by whichever thread gets there first or last. So the
//! process that this thread was stepping is hidden from them, and an operator in
//! a callback panics, as it does anywhere outside a process.
//!
//! | The callback | Goes through | Its panic |
//! | --- | --- | --- |
//! | answers its caller, and every caller would call it | [`call`] | is the caller's |
//! | is called by the machine, which knows whom to blame | [`Door::call`] | is handed back |
//! | is the destructor of something shared | [`discard`], [`Guarded`], [`Door::discard`] | fails the instant, at the end of its closure |
//! | is a destructor that may as well run after the run, or never | [`abandon`], [`disown`] | reaches only the panic hook |

use crate::sync::{Cell, RefCell, thread_local};
use crate::trusted::raw::Ptr;
use std::any::Any;
use std::mem::{ManuallyDrop, needs_drop};
use std::ops::{Deref, DerefMut};
use std::panic::{self, AssertUnwindSafe};

pub(crate) type Panic = Box<dyn Any + Send>;

thread_local! {
    /// The door of the worker that this thread is being, if any.
    static CURRENT: std::cell::Cell<Option<Ptr<Door>>> = const { std::cell::Cell::new(None) };
}

/// Stops a panic of user code. Its state is only ever dropped afterwards, so
/// unwind safety does not come into it.
#[inline]
pub(super) fn catch<R>(code: impl FnOnce() -> R) -> Result<R, Panic> {
    panic::catch_unwind(AssertUnwindSafe(code))
}

/// One worker's side of it. Only whoever may touch the worker may touch this.
#[derive(Default)]
pub(super) struct Door {
    /// The node that is taking a step, unless a callback hides it.
    pub(super) process: Cell<Option<Ptr<()>>>,
    /// Of this instant's panics that belong to no process, the least message.
    stray_panic: RefCell<Option<String>>,
}

impl Door {
    /// Makes `door` this thread's, and returns the previous.
    #[inline]
    pub(super) fn switch_to(door: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        CURRENT.with(|current| current.replace(door))
    }

    /// Not inlined, so that a stack which has changed thread finds its worker anew.
    #[inline(never)]
    fn of_this_thread() -> Option<Ptr<Self>> {
        CURRENT.with(std::cell::Cell::get)
    }

    #[inline]
    pub(super) fn call<R>(&self, callback: impl FnOnce() -> R) -> Result<R, Panic> {
        let process = self.process.take();
        let outcome = catch(callback);
        self.process.set(process);
        outcome
    }

    #[inline]
    pub(super) fn discard<T>(&self, value: T) {
        self.call(|| drop(value)).unwrap_or_else(|panic| self.report(panic));
    }

    /// Fails the instant with a panic that belongs to no process.
    #[cold]
    pub(super) fn report(&self, panic: Panic) {
        let message = message_of(panic);
        let mut least = self.stray_panic.borrow_mut();
        if least.as_ref().is_none_or(|least| message < *least) {
            *least = Some(message);
        }
    }

    #[inline]
    pub(super) fn has_stray_panic(&self) -> bool {
        self.stray_panic.borrow().is_some()
    }

    pub(super) fn take_stray_panic(&self) -> Option<String> {
        self.stray_panic.take()
    }
}

/// Runs a callback outside any process. Its panic goes on into the caller.
#[inline]
pub(crate) fn call<R>(callback: impl FnOnce() -> R) -> R {
    struct Hidden(Ptr<Door>, Option<Ptr<()>>);

    impl Drop for Hidden {
        #[inline]
        fn drop(&mut self) {
            self.0.process.set(self.1);
        }
    }

    let _hidden = Door::of_this_thread().map(|door| Hidden(door, door.process.take()));
    callback()
}

/// Drops something that any of several holders might have been the last to let
/// go of. Outside a run it is a plain drop.
#[inline]
pub(crate) fn discard<T>(value: T) {
    if needs_drop::<T>() {
        run_destructor(|| drop(value));
    }
}

#[inline]
fn run_destructor(destructor: impl FnOnce()) {
    match Door::of_this_thread() {
        Some(door) => door.call(destructor).unwrap_or_else(|panic| door.report(panic)),
        None => destructor(),
    }
}

/// A user's value that is dropped as by [`discard`], whoever drops it.
pub(crate) struct Guarded<T>(ManuallyDrop<T>);

impl<T> Guarded<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }

    #[inline]
    pub(crate) fn into_inner(self) -> T {
        // SAFETY: the guard is forgotten, so the value is taken once.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }
}

impl<T> Deref for Guarded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Guarded<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> Drop for Guarded<T> {
    #[inline]
    fn drop(&mut self) {
        if needs_drop::<T>() {
            // SAFETY: it is not used again.
            run_destructor(|| unsafe { ManuallyDrop::drop(&mut self.0) });
        }
    }
}

/// Drops `value`, then the payload of a panic in doing so, and so on. An endless chain is leaked.
pub(super) fn abandon<T>(value: T) {
    const LONGEST_CHAIN: usize = 8;
    call(|| {
        let Err(first) = catch(|| drop(value)) else { return };
        let next = |panic: Panic, _| catch(|| drop(panic)).err();
        std::mem::forget((1..LONGEST_CHAIN).try_fold(first, next));
    });
}

/// As [`abandon`], for a value that only some schedules make: not even a
/// [`Guarded`] part of it can fail the instant.
pub(super) fn disown<T>(value: T) {
    let earlier = Door::of_this_thread().map(|door| (door, door.take_stray_panic()));
    abandon(value);
    if let Some((door, earlier)) = earlier {
        *door.stray_panic.borrow_mut() = earlier;
    }
}

/// Takes the text of a panic, and drops its payload.
pub(super) fn message_of(panic: Panic) -> String {
    let text = panic
        .downcast_ref::<&str>()
        .copied()
        .or(panic.downcast_ref::<String>().map(String::as_str));
    let message = text.unwrap_or("(the panic's payload is not a string)").to_owned();
    abandon(panic);
    message
}

/// Whether this thread is working for a run: in a process, or in a callback.
#[inline]
pub(crate) fn is_in_run() -> bool {
    Door::of_this_thread().is_some()
}
