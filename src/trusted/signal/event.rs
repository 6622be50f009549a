//! A signal that is emitted at most once an instant, and has its value from then on.

use super::handle::{Last, Payload};
use super::{Published, Source};
use crate::error::Line;
use crate::signal::{Stage, Survey, Tag};
use crate::sync::{AtomicPtr, Ordering::Relaxed};
use crate::trusted::raw::Phased;
use std::{panic::Location, ptr};

pub(crate) struct Event<T>(Source<T>);

struct Election<T: 'static> {
    /// The line of this instant's emitter, who alone may write `current`.
    emitter: AtomicPtr<Location<'static>>,
    /// While the event is absent: nothing, or an old value whose allocation can be used again.
    current: Phased<Option<Published<T>>>,
}

impl<T> Event<T> {
    #[inline]
    pub(crate) fn source(&self) -> &Source<T> {
        &self.0
    }

    pub(crate) fn tag_mut(&mut self) -> Option<&mut Tag> {
        self.0.tag_mut()
    }

    pub(crate) fn duplicate(&self) -> Self {
        Self(self.0.duplicate())
    }
}

impl<T: Send + Sync + 'static> Event<T> {
    #[inline]
    pub(crate) fn new(tag: Tag) -> Self {
        let election =
            Election { emitter: AtomicPtr::new(ptr::null_mut()), current: Phased::new(None) };
        Self(Source::new(election, None, tag))
    }

    /// Takes `value`, unless there has been another in this instant.
    ///
    /// # Safety
    /// The caller is a worker of its run in the open phase, and makes it present only after `Ok`.
    #[inline]
    pub(in crate::trusted) unsafe fn deposit(&self, value: T, line: Line) -> Result<(), T> {
        // SAFETY: `new` made it so.
        let Election { emitter, current } = unsafe { self.0.payload::<Election<T>>() };
        // Relaxed: this only elects the writer; the frontier publishes the value.
        let claim = emitter.compare_exchange(
            ptr::null_mut(),
            ptr::from_ref(line).cast_mut(),
            Relaxed,
            Relaxed,
        );
        if claim.is_err() {
            return Err(value);
        }
        // SAFETY: one emitter wins the claim, and nobody reads `current` before it is present.
        unsafe { current.update(|current| Published::overwrite(current, value)) };
        Ok(())
    }

    /// # Safety
    /// The caller is a worker of its run, and keeps the result through no closure.
    #[inline]
    pub(in crate::trusted) unsafe fn current(&self) -> Option<&Published<T>> {
        let is_present = self.0.handle().frontier.is_present();
        // SAFETY: `new` made it so, and the rest is the caller's promise.
        is_present.then(|| unsafe { self.0.payload::<Election<T>>().current() })?
    }
}

impl<T: Send + Sync> Payload for Election<T> {
    type Emitted = T;
    type Value = T;

    unsafe fn settle(&self, last: &Last<T>, stage: Stage<'_>) {
        // Relaxed: the barrier orders this against both neighbouring instants.
        self.emitter.store(ptr::null_mut(), Relaxed);
        // SAFETY: the caller's promise. No value is dropped while a cell is borrowed.
        unsafe {
            let current = self.current.replace(None).filter(|_| matches!(stage, Stage::Close(_)));
            self.current
                .replace(last.replace(current).filter(|_| Published::<T>::is_worth_keeping()));
        }
    }

    unsafe fn survey(&self) -> Survey {
        // Relaxed: its emitter has done.
        // SAFETY: it is null or came from a `&'static Location`.
        Survey::of_event(unsafe { self.emitter.load(Relaxed).as_ref() })
    }

    #[inline]
    unsafe fn current(&self) -> Option<&Published<T>> {
        self.current.get().as_ref()
    }
}
