//! The counted allocation behind every signal, and its untyped header.

use super::count::{HandleCount, Released};
use super::{Frontier, Published, lanes::Lanes, subscribers::Subscribers};
use crate::signal::{Stage, Survey, Tag};
use crate::sync::{AtomicU32, AtomicU64, Cell, Ordering};
use crate::trusted::arena::{self, Origin};
use crate::trusted::raw::{Phased, Ptr};
use crate::trusted::update::UpdateIf;
use std::mem::ManuallyDrop;
use std::{alloc::Layout, any::Any, marker::PhantomData, ops::Deref};

// Every thread that has a handle may read its tag, and any may drop it.
const _: fn(Tag) -> Box<dyn Send + Sync> = |tag| Box::new(tag);

/// The value of the latest closed instant in which a signal was present.
pub(super) type Last<V> = Phased<Option<Published<V>>>;

/// What a signal has beside its header and its last value.
pub(super) trait Payload: 'static {
    type Emitted;
    type Value: Send + Sync;

    /// May panic, in user code.
    ///
    /// # Safety
    /// No process is running, and no other thread touches the signal.
    unsafe fn settle(&self, last: &Last<Self::Value>, stage: Stage<'_>);

    /// # Safety
    /// No other thread emits the signal or settles it.
    unsafe fn survey(&self) -> Survey;

    /// This instant's value, if it has one before the closure.
    ///
    /// # Safety
    /// The caller is a worker of its run, and has seen it present.
    unsafe fn current(&self) -> Option<&Published<Self::Value>> {
        None
    }
}

/// As [`Payload`], for a header that is known to be that of a `Core` with such a one.
struct Vtable {
    emitted_type: fn() -> &'static str,
    settle: unsafe fn(Ptr<Header>, Stage<'_>),
    survey: unsafe fn(Ptr<Header>) -> Survey,
    boxed: unsafe fn(Ptr<Header>, bool) -> Option<Box<dyn Any + Send>>,
    free: unsafe fn(Ptr<Header>),
}

/// Public only to the sealed traits; nothing in it can be reached from outside.
///
/// What `pre` needs comes last, next to the value, so that a read mostly takes one cache line.
#[repr(C)]
pub struct Header {
    /// What safety does not depend on.
    pub(crate) tag: Tag,
    /// How many guards enclosed the latest guard on this signal, plus one. A hint.
    pub(crate) guard_depth: AtomicU32,
    /// The same for watches. It is 0 only until the first.
    pub(crate) watch_depth: AtomicU32,
    vtable: &'static Vtable,
    origin: Origin,
    pub(crate) count: HandleCount,
    pub(in crate::trusted) frontier: Frontier,
    pub(in crate::trusted) subscribers: Lanes<Subscribers>,
    /// The run that owns the signal, or 0.
    pub(in crate::trusted) run: AtomicU64,
    /// One more than the latest closed instant in which it was present, or 0.
    pub(in crate::trusted) present_until: Cell<u64>,
}

#[repr(C)]
struct Core<V: 'static, P> {
    header: Header,
    last: Last<V>,
    payload: P,
}

impl<P: Payload> Core<P::Value, P> {
    // SAFETY, in each: this vtable is only in the header of such a core, its first field.
    const VTABLE: Vtable = Vtable {
        emitted_type: std::any::type_name::<P::Emitted>,
        // SAFETY: see above; the rest is the caller's promise.
        settle: |header, stage| unsafe {
            let Self { last, payload, .. } = header.cast::<Self>().get().target();
            payload.settle(last, stage);
        },
        // SAFETY: see above.
        survey: |header| unsafe { header.cast::<Self>().get().payload.survey() },
        // SAFETY: see above.
        boxed: |header, is_current| unsafe {
            let Self { last, payload, .. } = header.cast::<Self>().get().target();
            let value = if is_current { payload.current() } else { last.get().as_ref() };
            Some(Box::new(value?.get().clone()))
        },
        // SAFETY: see above, and the caller has dropped the last handle.
        free: |at| unsafe {
            let Self { header, last: _last, payload: _payload } = at.cast::<Self>().raw().read();
            arena::free(at.raw().cast(), Layout::new::<Self>(), header.origin);
            // Most headers own nothing, and this spares the calls that would find that out.
            if header.tag.owns_nothing() && header.subscribers.is_empty() {
                std::mem::forget(header);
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
}

/// Makes `run` the owner if there is none, and tells whether it is the owner.
#[inline]
pub(crate) fn claim(owner: &AtomicU64, run: u64) -> bool {
    // Relaxed: see `Header::belongs_to`.
    let first =
        owner.update_if(Ordering::Relaxed, Ordering::Relaxed, |old| (old == 0).then_some(run));
    first.is_ok() || first == Err(run)
}

/// A counted handle to a signal of any type.
pub struct SignalRef(Ptr<Header>);

impl SignalRef {
    /// A pointer that is valid while any handle lives.
    #[inline]
    pub(in crate::trusted) fn header(&self) -> Ptr<Header> {
        self.0
    }

    /// Nothing if there is another handle.
    pub(crate) fn tag_mut(&mut self) -> Option<&mut Tag> {
        // SAFETY: this is the only handle, and it is borrowed mutably.
        (self.count.handles() == 1).then(|| unsafe { &mut self.0.raw().as_mut().tag })
    }

    /// Takes the mark off a candidate, and gives it back unless a table and someone else hold it.
    pub(crate) fn judge(self) -> Option<Self> {
        let candidate = ManuallyDrop::new(self);
        (!candidate.count.judge()).then(|| ManuallyDrop::into_inner(candidate))
    }

    /// Drops it, and makes no candidate of it.
    pub(crate) fn let_go(self) {
        let handle = ManuallyDrop::new(self);
        // SAFETY: that was the last handle.
        (handle.count.release() == Released::Last)
            .then(|| unsafe { (handle.vtable.free)(handle.0) });
    }

    #[cfg_attr(not(feature = "serde"), expect(dead_code))]
    pub(crate) fn emitted_type(&self) -> &'static str {
        (self.vtable.emitted_type)()
    }

    #[inline]
    pub(crate) fn address(&self) -> usize {
        self.0.address()
    }

    #[inline]
    pub(crate) fn is_present(&self) -> bool {
        self.frontier.is_present()
    }

    /// # Safety
    /// As for [`Payload::settle`].
    #[inline]
    pub(in crate::trusted) unsafe fn settle(&self, stage: Stage<'_>) {
        // SAFETY: the caller's promise.
        unsafe { (self.vtable.settle)(self.0, stage) }
    }

    /// # Safety
    /// As for [`Payload::survey`].
    pub(in crate::trusted) unsafe fn survey(&self) -> Survey {
        // SAFETY: the caller's promise.
        unsafe { (self.vtable.survey)(self.0) }
    }
}

impl Ptr<Header> {
    /// This instant's value or the last, as a boxed [`Shared`](super::Shared).
    ///
    /// # Safety
    /// The signal is alive and not being settled, and the caller is a worker of its run.
    pub(in crate::trusted) unsafe fn boxed_value(
        self,
        is_current: bool,
    ) -> Option<Box<dyn Any + Send>> {
        // SAFETY: the caller's promise.
        unsafe {
            (!is_current || self.get().frontier.is_present())
                .then(|| (self.get().vtable.boxed)(self, is_current))?
        }
    }
}

impl Deref for SignalRef {
    type Target = Header;

    #[inline]
    fn deref(&self) -> &Header {
        // SAFETY: this handle keeps it alive, and its cells are the core's, under the module's rule.
        unsafe { self.0.get() }.target()
    }
}

impl Clone for SignalRef {
    #[inline]
    fn clone(&self) -> Self {
        self.count.add();
        Self(self.0)
    }
}

impl Drop for SignalRef {
    #[inline]
    fn drop(&mut self) {
        let is_keyed = self.tag.is_keyed();
        (!is_keyed).then(|| self.prefetch_younger());
        match if is_keyed { self.count.release_keyed() } else { self.count.release() } {
            Released::OneOfSeveral => {}
            // SAFETY: that was the last handle.
            Released::Last => unsafe { (self.vtable.free)(self.0) },
            Released::Candidate => crate::signal::nominate(Self(self.0)),
        }
    }
}

/// A handle to a signal whose values are `V`s. Invariant, since they go both in and out.
pub struct Source<V>(SignalRef, PhantomData<fn(V) -> V>);

impl<V: 'static> Source<V> {
    /// `payload` must be fit to be used from the workers of a run.
    #[inline]
    pub(super) fn new<P: Payload<Value = V>>(payload: P, last: Option<V>, tag: Tag) -> Self {
        let (last, vtable) = (Phased::new(last.map(Published::new)), &Core::<V, P>::VTABLE);
        let (memory, origin) = arena::allocate(Layout::new::<Core<V, P>>());
        let (count, frontier, subscribers) =
            (HandleCount::one(), Frontier::new(false), Lanes::new());
        let (guard_depth, watch_depth, run, present_until) = Default::default();
        let header = Header {
            tag,
            guard_depth,
            watch_depth,
            vtable,
            origin,
            count,
            frontier,
            subscribers,
            run,
            present_until,
        };
        // SAFETY: the memory has this layout.
        unsafe { memory.cast().write(Core { header, last, payload }) };
        Self(SignalRef(Ptr::new(memory.cast())), PhantomData)
    }

    /// # Safety
    /// `new` was given a `P`.
    #[inline]
    pub(super) unsafe fn payload<P>(&self) -> &P {
        // SAFETY: the caller's promise, and this handle keeps it alive.
        &unsafe { self.0.0.cast::<Core<V, P>>().get() }.target().payload
    }

    /// # Safety
    /// The caller is a worker of its run, and keeps the result through no closure.
    #[inline]
    pub(in crate::trusted) unsafe fn last(&self) -> Option<&Published<V>> {
        // SAFETY: every core begins like this one.
        unsafe { self.0.0.cast::<Core<V, ()>>().get() }.target().last.get().as_ref()
    }
}

impl<V> Source<V> {
    #[inline]
    pub(crate) fn handle(&self) -> &SignalRef {
        &self.0
    }

    /// As [`SignalRef::tag_mut`].
    pub(crate) fn tag_mut(&mut self) -> Option<&mut Tag> {
        self.0.tag_mut()
    }

    pub(super) fn duplicate(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}
