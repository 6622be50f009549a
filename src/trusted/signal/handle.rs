//! The counted allocation behind every signal, and its untyped header.
#![allow(unsafe_code)]

use super::keyed::KeyLink;
use super::lanes::Lanes;
use super::subscribers::Subscribers;
use super::world::Site;
use super::{Frontier, Shared};
use crate::error::Line;
use crate::observe::SignalName;
use crate::sync::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Cell, Ordering, fence};
use crate::trusted::arena::{self, Origin};
use crate::trusted::door;
use crate::trusted::order::Position;
use crate::trusted::raw::{CACHE_LINE, Ptr, prefetch};
use crate::trusted::update::UpdateIf;
use std::alloc::Layout;
use std::any::Any;
use std::fmt::Debug;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// Which of a signal's values is meant. Only a signal's own run can name one.
#[derive(Clone, Copy)]
pub struct Moment {
    pub(super) this_instant: bool,
}

impl Moment {
    pub(crate) const NOW: Self = Self { this_instant: true };
    /// The latest closed instant in which the signal was present.
    pub(crate) const LAST: Self = Self { this_instant: false };
}

/// The typed part of a signal.
pub(super) trait Payload: 'static {
    /// Builds a world's value. May panic, in user code.
    ///
    /// # Safety
    /// As for `close`.
    unsafe fn build(&self, _site: &Site<'_>) {}

    /// Makes this instant's value the last one. If the fold panics,
    /// `blame` is set to the emission that it had reached.
    ///
    /// # Safety
    /// The caller is the only thread that touches the signal, and it is present.
    unsafe fn close(&self, blame: &mut Option<Position>);

    /// The value as a boxed [`Shared`].
    fn boxed_value(&self, header: &Header, moment: Moment) -> Option<Box<dyn Any + Send>>;

    fn first_emitter(&self) -> Option<Line> {
        None
    }
}

struct Vtable {
    payload: unsafe fn(NonNull<Header>) -> NonNull<dyn Payload>,
    free: unsafe fn(NonNull<Header>),
}

/// What few signals have. Written only while the handle is unique.
#[derive(Default)]
pub(super) struct Extras {
    name: Option<Name>,
    pub(super) key: Option<KeyLink>,
}

struct Name {
    text: Box<str>,
    /// Formats what `boxed_value` returns.
    format: fn(&dyn Any) -> Option<String>,
}

/// Public only to the sealed traits; nothing in it can be reached from outside.
pub struct Header {
    handles: AtomicUsize,
    vtable: &'static Vtable,
    /// The run that owns the signal, or 0.
    run: AtomicU64,
    pub(crate) frontier: Frontier,
    pub(super) subscribers: Lanes<Subscribers>,
    /// One more than the latest closed instant in which it was present, or 0.
    present_until: Cell<u64>,
    /// How many guards enclosed the latest guard on this signal, plus one. A hint.
    pub(crate) guard_depth: AtomicU32,
    /// The same for watches. It is 0 only until the first.
    pub(crate) watch_depth: AtomicU32,
    origin: Origin,
    /// A user has made a second handle.
    cloned: AtomicBool,
    pub(crate) made_at: Line,
    pub(super) extras: Option<Box<Extras>>,
}

#[repr(C)]
struct Core<P> {
    header: Header,
    payload: P,
}

impl<P: Payload> Core<P> {
    const VTABLE: Vtable = Vtable {
        // SAFETY: this vtable is only in the header of a `Core<P>`, its first field.
        payload: |header| unsafe { NonNull::from(&header.cast::<Self>().as_ref().payload) },
        // SAFETY: as above, and the caller has dropped the last handle.
        free: |header| unsafe {
            let Self { header: contents, payload: _payload } = header.cast::<Self>().read();
            arena::free(header.cast(), Layout::new::<Self>(), contents.origin);
            // Most headers own nothing, and this spares the calls that would find that out.
            if contents.extras.is_none() && contents.subscribers.is_empty() {
                std::mem::forget(contents);
            } else {
                drop(contents);
            }
        },
    };
}

impl Header {
    #[inline]
    pub(crate) fn belongs_to(&self, run: u64) -> bool {
        // Relaxed: a signal has no state before it is bound, and is bound once.
        self.run.load(Ordering::Relaxed) == run
    }

    /// Claims the signal for `run`, and tells whether it now belongs to it.
    #[inline]
    pub(crate) fn bind(&self, run: u64) -> bool {
        claim(&self.run, run)
    }

    /// Whether the signal was present in the instant before `instant`.
    #[inline]
    pub(crate) fn was_present_before(&self, instant: u64) -> bool {
        instant > 0 && self.present_until.get() == instant
    }

    pub(crate) fn label(&self) -> SignalName {
        let name = self.extras.as_ref().and_then(|extras| extras.name.as_ref());
        SignalName { name: name.map(|name| name.text.to_string()), made_at: self.made_at }
    }
}

/// Makes `run` the owner if there is none, and tells whether it is the owner.
#[inline]
pub(crate) fn claim(owner: &AtomicU64, run: u64) -> bool {
    // Relaxed: see `Header::belongs_to`.
    let claimed =
        owner.update_if(Ordering::Relaxed, Ordering::Relaxed, |owner| (owner == 0).then_some(run));
    claimed.is_ok() || claimed == Err(run)
}

/// A counted handle to a signal of any type.
pub struct SignalRef(Ptr<Header>);

impl SignalRef {
    /// A pointer that is valid while any handle lives.
    #[inline]
    pub(crate) fn header(&self) -> Ptr<Header> {
        self.0
    }

    /// Whether a signal that has just been closed must outlive the next instant:
    /// for the waiters that it woke, or for `pre` on its key.
    #[inline]
    pub(crate) fn is_needed_next_instant(&self) -> bool {
        !self.subscribers.is_empty() || self.key().is_some()
    }

    /// Fetches the signal into the cache, without touching it.
    #[inline]
    pub(crate) fn prefetch(&self) {
        prefetch(self.0.raw().addr().get(), 2 * CACHE_LINE);
    }

    /// Fetches a signal that was made shortly after this one, if there is any:
    /// signals are mostly used and dropped in the order that they were made.
    #[inline]
    pub(crate) fn prefetch_younger(&self) {
        prefetch(self.0.raw().addr().get().wrapping_add(32 * CACHE_LINE), 2 * CACHE_LINE);
    }

    pub(super) fn handles(&self) -> usize {
        // Acquire pairs with the Release in `release`.
        self.0.handles.load(Ordering::Acquire)
    }

    /// Nothing if there is another handle. During a run, nothing either if there
    /// has been a clone or a watch, as when those let go is up to the schedule.
    pub(super) fn extras_mut(&mut self) -> Option<&mut Extras> {
        // Relaxed: whoever cloned or watched it has since passed this handle on.
        let has_past =
            self.cloned.load(Ordering::Relaxed) || self.watch_depth.load(Ordering::Relaxed) > 0;
        if has_past && door::is_in_run() {
            return None;
        }
        let mut header = self.0.raw();
        // SAFETY: this is the only handle, and it is borrowed mutably.
        (self.handles() == 1)
            .then(|| &mut **unsafe { header.as_mut() }.extras.get_or_insert_default())
    }

    pub(super) fn set_name<V: Debug + 'static>(&mut self, name: String) {
        let extras = self.extras_mut().expect("a signal must be named before it is cloned or used");
        extras.name = Some(Name {
            text: name.into(),
            format: |value| Some(format!("{:?}", value.downcast_ref::<Shared<V>>()?)),
        });
    }

    /// Builds the value of a present world. May panic, in user code.
    ///
    /// # Safety
    /// As for `close`.
    pub(crate) unsafe fn build(&self, site: &Site<'_>) {
        // SAFETY: the caller's promise.
        unsafe { self.0.payload().build(site) };
    }

    /// Ends the instant for a present signal. May panic, in user code.
    ///
    /// # Safety
    /// The open phase is over, and no other thread is closing this signal.
    #[inline]
    pub(crate) unsafe fn close(&self, instant: u64, blame: &mut Option<Position>) {
        self.0.frontier.clear();
        self.0.present_until.set(instant + 1);
        // SAFETY: the caller's promise.
        unsafe { self.0.payload().close(blame) };
    }

    /// The name and last value of a named signal.
    pub(crate) fn describe(&self) -> Option<(String, String)> {
        let name = self.0.extras.as_ref()?.name.as_ref()?;
        let value = self.0.boxed_value(Moment::LAST)?;
        Some((name.text.to_string(), (name.format)(&*value)?))
    }

    /// Drops the handle without telling a table of keyed signals.
    pub(super) fn drop_quietly(self) {
        std::mem::ManuallyDrop::new(self).release();
    }

    #[inline]
    fn release(&mut self) {
        // Release pairs with the Acquire below and in `handles`: all uses come before the end.
        if self.0.handles.fetch_sub(1, Ordering::Release) == 1 {
            fence(Ordering::Acquire);
            // SAFETY: that was the last handle.
            unsafe { (self.0.vtable.free)(self.0.raw()) };
        }
    }
}

impl Ptr<Header> {
    #[inline]
    fn payload(&self) -> &dyn Payload {
        // SAFETY: the pointer came from `Handle::new` and covers the whole `Core`.
        unsafe { (self.vtable.payload)(self.raw()).as_ref() }
    }

    pub(crate) fn boxed_value(&self, moment: Moment) -> Option<Box<dyn Any + Send>> {
        self.payload().boxed_value(self, moment)
    }

    pub(crate) fn first_emitter(&self) -> Option<Line> {
        self.payload().first_emitter()
    }
}

impl Deref for SignalRef {
    type Target = Header;

    #[inline]
    fn deref(&self) -> &Header {
        &self.0
    }
}

impl Clone for SignalRef {
    #[inline]
    fn clone(&self) -> Self {
        // Relaxed: the caller's handle keeps the signal alive meanwhile.
        if self.0.handles.fetch_add(1, Ordering::Relaxed) > isize::MAX as usize {
            std::process::abort();
        }
        Self(self.0)
    }
}

impl Drop for SignalRef {
    #[inline]
    fn drop(&mut self) {
        self.prefetch_younger();
        if let Some(key) = self.key() {
            key.handle_dropped(self);
        }
        self.release();
    }
}

/// A counted handle to a signal whose payload is a `P`.
pub(super) struct Handle<P> {
    pub(super) erased: SignalRef,
    /// Invariant, since values go both in and out.
    payload: PhantomData<fn(P) -> P>,
}

impl<P: Payload> Handle<P> {
    /// The values in `payload` must be fit to be sent and shared between threads.
    #[inline]
    pub(super) fn new(payload: P, made_at: Line) -> Self {
        let (memory, origin) = arena::allocate(Layout::new::<Core<P>>());
        let header = Header {
            handles: AtomicUsize::new(1),
            vtable: &Core::<P>::VTABLE,
            run: AtomicU64::new(0),
            frontier: Frontier::new(false),
            subscribers: Lanes::new(),
            present_until: Cell::new(0),
            guard_depth: AtomicU32::new(0),
            watch_depth: AtomicU32::new(0),
            origin,
            cloned: AtomicBool::new(false),
            made_at,
            extras: None,
        };
        // SAFETY: the memory has this layout. The count keeps it alive, and the
        // module's rule covers its cells.
        let header = unsafe {
            memory.cast().write(Core { header, payload });
            Ptr::new(memory.cast())
        };
        Self { erased: SignalRef(header), payload: PhantomData }
    }

    #[inline]
    pub(super) fn payload(&self) -> &P {
        // SAFETY: `new` made this a `Core<P>`, and this handle keeps it alive.
        unsafe { &self.erased.0.raw().cast::<Core<P>>().as_ref().payload }
    }
}

impl<P> Clone for Handle<P> {
    fn clone(&self) -> Self {
        let erased = self.erased.clone();
        // Relaxed: see `extras_mut`.
        if !erased.cloned.load(Ordering::Relaxed) {
            erased.cloned.store(true, Ordering::Relaxed);
        }
        Self { erased, payload: PhantomData }
    }
}
