//! Signals that are emitted at most once an instant.

use super::tag::set_name;
use super::{AnySignal, Broadcast, Origin, Refusal, SignalKind, Tag, sealed};
use crate::trusted::{Event, SignalRef, Source, discard};
use std::fmt;
use std::panic::Location;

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
pub struct Signal<T: 'static = ()>(Event<T>);

impl<T: Send + Sync> Signal<T> {
    /// Makes an event that has never been present.
    #[track_caller]
    #[must_use]
    #[inline]
    pub fn new() -> Self {
        Self(Event::new(Tag::new(SignalKind::Event, Location::caller())))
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
        let may_be_named = self.0.source().handle().may_be_named();
        set_name::<T>(self.0.tag_mut().filter(|_| may_be_named), name.into());
        self
    }

    #[inline]
    pub(crate) fn event(&self) -> &Event<T> {
        &self.0
    }

    #[cold]
    fn turn_down<'a>(&self, value: T, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
        let (worker, signal) = (origin.emitter().worker(), self.0.source().handle());
        if !signal.belongs_to(worker.clock().run) {
            return Err(Refusal::other_run(value));
        }
        discard(value);
        worker.note_second_emission(signal, origin.line());
        Ok(())
    }
}

impl<T: Send + Sync> sealed::Typed<T, T> for Signal<T> {
    const IS_EVENT: bool = true;
    type Handle = Self;

    fn to_handle(&self) -> Self {
        self.clone()
    }

    #[inline(always)]
    fn source(&self) -> &Source<T> {
        self.0.source()
    }

    #[inline]
    fn deposit<'a>(&'a self, value: T, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
        let emitted = origin.emitter().emit(&self.0, value, origin.line());
        emitted.or_else(|value| self.turn_down(value, origin))
    }
}

impl<T> sealed::Erased for Signal<T> {
    #[inline]
    fn handle(&self) -> &SignalRef {
        self.0.source().handle()
    }
}

#[allow(private_interfaces, reason = "no other crate can name this trait")]
impl<T> sealed::Owned for Signal<T> {
    fn tag_mut(&mut self) -> Option<&mut Tag> {
        self.0.tag_mut()
    }

    fn is_reusable(&self) -> bool {
        !std::mem::needs_drop::<T>()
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
        self.0.source().handle().tag.note_cloned();
        Self(self.0.duplicate())
    }
}

impl<T> fmt::Debug for Signal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Signal({})", self.0.source().handle().tag.label())
    }
}
