//! Signals that are emitted at most once an instant.

use super::handle::{Handle, Payload};
use super::{AnySignal, Broadcast, Deposit, Emitter, Header, Moment, Published, SignalRef, sealed};
use crate::error::Line;
use crate::sync::{AtomicPtr, Ordering};
use crate::trusted::door;
use crate::trusted::order::Position;
use crate::trusted::raw::Phased;
use std::any::Any;
use std::fmt;
use std::panic::Location;
use std::ptr;

/// An event: a signal that is emitted at most once an instant.
///
/// A second emission fails the instant with
/// [`Error::SecondEmission`](crate::Error::SecondEmission). Clones are handles
/// to the same signal. A signal belongs to the first run that uses it.
///
/// ```
/// # use downbeat::{Runtime, Signal};
/// let heard = Runtime::new()?.run_async(|cx| async move {
///     let bell = Signal::new().named("bell");
///     cx.emit(&bell, 7);
///     *cx.wait_immediate(&bell).await
/// })?;
/// assert_eq!(heard, 7);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Signal<T: 'static = ()>(Handle<Event<T>>);

#[repr(C)]
struct Event<T: 'static> {
    last: Phased<Option<Published<T>>>,
    /// The line of this instant's emitter, who alone may write `current`.
    emitter: AtomicPtr<Location<'static>>,
    /// While the event is absent: nothing, or an old value whose allocation can be used again.
    current: Phased<Option<Published<T>>>,
}

impl<T: Send + Sync> Signal<T> {
    /// Makes an event that has never been present.
    #[track_caller]
    #[must_use]
    #[inline]
    pub fn new() -> Self {
        let event = Event {
            emitter: AtomicPtr::new(ptr::null_mut()),
            current: Phased::new(None),
            last: Phased::new(None),
        };
        Self(Handle::new(event, Location::caller()))
    }

    /// Names the signal, for errors and listings, and enters it in traces.
    ///
    /// # Panics
    /// If another handle to the signal exists; inside a run, also if it has ever
    /// been cloned or watched.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self
    where
        T: fmt::Debug,
    {
        self.0.erased.set_name::<T>(name.into());
        self
    }
}

impl<T> Event<T> {
    /// # Safety
    /// The caller is the only thread that touches the signal, and `current` is out of date.
    #[inline]
    unsafe fn retire(&self, outdated: Option<Published<T>>) {
        if Published::<T>::is_worth_keeping() {
            // SAFETY: the caller's promise.
            unsafe { self.current.replace(outdated) };
        }
    }

    #[inline]
    fn value(&self, header: &Header, moment: Moment) -> Option<&Published<T>> {
        if !moment.this_instant {
            self.last.get().as_ref()
        } else if header.frontier.is_present() {
            self.current.get().as_ref()
        } else {
            None
        }
    }
}

impl<T: Send + Sync> Payload for Event<T> {
    unsafe fn close(&self, _: &mut Option<Position>) {
        // Relaxed: the barrier orders this against both neighbouring instants.
        self.emitter.store(ptr::null_mut(), Ordering::Relaxed);
        // SAFETY: the caller is the only thread that touches the signal.
        unsafe { self.retire(self.last.replace(self.current.replace(None))) };
    }

    fn is_reusable(&self) -> bool {
        !std::mem::needs_drop::<T>()
    }

    unsafe fn reset(&self) {
        // SAFETY: the caller is the only thread that touches the signal.
        unsafe { self.retire(self.last.replace(None)) };
    }

    #[cfg(feature = "serde")]
    fn kind(&self) -> (super::SignalKind, &'static str) {
        (super::SignalKind::Event, std::any::type_name::<T>())
    }

    #[cfg(feature = "serde")]
    fn emissions(&self) -> usize {
        1
    }

    fn boxed_value(&self, header: &Header, moment: Moment) -> Option<Box<dyn Any + Send>> {
        Some(Box::new(self.value(header, moment)?.get().clone()))
    }

    fn first_emitter(&self) -> Option<Line> {
        // Relaxed: read after the barrier.
        // SAFETY: it is null or came from a `&'static Location`.
        unsafe { self.emitter.load(Ordering::Relaxed).as_ref() }
    }
}

impl<T: Send + Sync> sealed::Typed<T, T> for Signal<T> {
    const ORDERED: bool = false;
    type Handle = Self;

    fn to_handle(&self) -> Self {
        self.clone()
    }

    #[inline]
    fn deposit(&self, value: T, emitter: impl Emitter) -> Deposit {
        let event = self.0.payload();
        let line = ptr::from_ref(emitter.line()).cast_mut();
        // Relaxed: this only elects the writer; the frontier publishes the value.
        let claim = event.emitter.compare_exchange(
            ptr::null_mut(),
            line,
            Ordering::Relaxed,
            Ordering::Relaxed,
        );
        if claim.is_err() {
            door::discard(value);
            return Deposit::Second;
        }
        // SAFETY: one emitter wins the claim, and nobody reads `current` before
        // that emitter has made the signal present.
        unsafe { event.current.update(|current| Published::overwrite(current, value)) };
        Deposit::Taken
    }

    #[inline]
    fn value(&self, moment: Moment) -> Option<&Published<T>> {
        self.0.payload().value(&self.0.erased, moment)
    }
}

impl<T> sealed::Erased for Signal<T> {
    #[inline]
    fn handle(&self) -> &SignalRef {
        &self.0.erased
    }
}

impl<T> sealed::Owned for Signal<T> {
    fn handle_mut(&mut self) -> &mut SignalRef {
        &mut self.0.erased
    }
}

impl<T: Send + Sync> AnySignal for Signal<T> {}

impl<T: Send + Sync> Broadcast for Signal<T> {
    type Emitted = T;
    type Value = T;
}

impl<T: Send + Sync> Default for Signal<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Signal<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Signal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Signal({})", self.0.erased.label())
    }
}
