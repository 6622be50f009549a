//! The counted allocation behind every signal, and its untyped header.

use super::count::{HandleCount, Released};
use super::lanes::Lanes;
use super::site::Site;
use super::subscribers::Subscribers;
use super::{Frontier, Shared};
use crate::error::Line;
use crate::observe::SignalName;
use crate::sync::{AtomicBool, AtomicU32, AtomicU64, Cell, Ordering};
use crate::trusted::arena::{self, Origin};
use crate::trusted::door;
use crate::trusted::order::Position;
use crate::trusted::raw::Ptr;
use crate::trusted::update::UpdateIf;
use std::alloc::Layout;
use std::any::Any;
use std::fmt::Debug;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

/// Which of a signal's values is meant. Only a signal's own run can name one.
#[derive(Clone, Copy)]
pub struct Moment {
    pub(super) this_instant: bool,
}

impl Moment {
    pub(in crate::trusted) const NOW: Self = Self { this_instant: true };
    /// The latest closed instant in which the signal was present.
    pub(in crate::trusted) const LAST: Self = Self { this_instant: false };
}

/// How many pointers lead from a signal to one of its parts. Public only to the sealed traits.
#[derive(Clone, Copy, PartialEq)]
pub enum Links {
    One,
    Two,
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

    /// With the name of the type that it is emitted with.
    #[cfg(feature = "serde")]
    fn kind(&self) -> (super::SignalKind, &'static str);

    /// How many a present signal has had; 1 for a reduction. While no other thread touches it.
    #[cfg(feature = "serde")]
    fn emissions(&self) -> usize;

    /// Fetches what `close` will need into the cache. For the thread that is going to call that.
    fn prefetch(&self, _: Links) {}

    /// Whether `reset` is as good as a new one: nothing in it has a destructor of the user's.
    fn is_reusable(&self) -> bool {
        false
    }

    /// Forgets the last value of one that is reusable.
    ///
    /// # Safety
    /// The caller is the only thread that touches the signal, and it is absent.
    unsafe fn reset(&self) {}
}

struct Vtable {
    payload: unsafe fn(NonNull<Header>) -> NonNull<dyn Payload>,
    free: unsafe fn(NonNull<Header>),
}

/// What few signals have. The unnamed signals of a family share one.
#[derive(Default)]
pub(super) struct Extras {
    name: Option<Name>,
    family: Option<Weak<dyn Reclaim>>,
}

impl Extras {
    pub(super) fn of_family(family: Weak<dyn Reclaim>) -> Arc<Self> {
        Arc::new(Self { name: None, family: Some(family) })
    }
}

/// What becomes of a signal when its key is reclaimed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keying {
    Unkeyed,
    Evicted,
    Reused,
}

/// A keyed family, as its run and its signals see it.
///
/// The unsafe methods are for the leader of its run, between phases, while no
/// worker has a loan out. Only `dissolve` runs user code.
pub(crate) trait Reclaim: Send + Sync {
    /// Claims the family for `run`: `None` if another has it, else whether
    /// this is the first claim.
    fn bind(&self, run: u64) -> Option<bool>;

    fn add_candidate(&self, signal: SignalRef);

    fn has_candidates(&self) -> bool;

    fn take_candidate(&self) -> Option<SignalRef>;

    /// Counts the settled keys. Loans do not matter.
    unsafe fn len(&self) -> usize;

    /// Lets workers read the new keys without a lock, and counts them. Loans do not matter.
    unsafe fn settle(&self) -> usize;

    /// Removes `signal`, unless there is a handle beside the table's and the
    /// caller's. Returns its key, if that has a destructor.
    unsafe fn evict(&self, signal: &SignalRef) -> Option<Box<dyn Any>>;

    /// Removes the dormant signals that nobody has asked for since the last
    /// call, and counts the others.
    unsafe fn evict_unused(&self) -> usize;

    /// Makes all its signals ordinary ones, and lets go of them and their keys.
    unsafe fn dissolve(&self);
}

struct Name {
    text: Box<str>,
    /// Formats what `boxed_value` returns.
    format: fn(&dyn Any) -> Option<String>,
}

/// Public only to the sealed traits; nothing in it can be reached from outside.
///
/// What `pre` needs comes last, next to the value, so that a read mostly takes one cache line.
#[repr(C)]
pub struct Header {
    pub(in crate::trusted) made_at: Line,
    /// This, `keying` and `key_hash` are written only while the handle is unique.
    extras: Option<Arc<Extras>>,
    /// How many guards enclosed the latest guard on this signal, plus one. A hint.
    pub(in crate::trusted) guard_depth: AtomicU32,
    /// The same for watches. It is 0 only until the first.
    pub(in crate::trusted) watch_depth: AtomicU32,
    vtable: &'static Vtable,
    pub(super) count: HandleCount,
    pub(in crate::trusted) frontier: Frontier,
    pub(super) subscribers: Lanes<Subscribers>,
    /// The run that owns the signal, or 0.
    pub(super) run: AtomicU64,
    /// One more than the latest closed instant in which it was present, or 0.
    present_until: Cell<u64>,
    origin: Origin,
    /// A user has made a second handle.
    cloned: AtomicBool,
    /// It has been asked for by its key since the last sweep. A hint.
    asked: AtomicBool,
    pub(super) keying: Keying,
    pub(super) key_hash: u32,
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
    pub(in crate::trusted) fn belongs_to(&self, run: u64) -> bool {
        // Relaxed: a signal has no state before it is bound, and is bound once.
        self.run.load(Ordering::Relaxed) == run
    }

    /// Claims the signal for `run`, and tells whether it now belongs to it.
    #[inline]
    pub(in crate::trusted) fn bind(&self, run: u64) -> bool {
        claim(&self.run, run)
    }

    /// Whether the signal was present in the instant before `instant`.
    #[inline]
    pub(in crate::trusted) fn was_present_before(&self, instant: u64) -> bool {
        instant > 0 && self.present_until.get() == instant
    }

    pub(in crate::trusted) fn family(&self) -> Option<Arc<dyn Reclaim>> {
        self.extras.as_ref()?.family.as_ref()?.upgrade()
    }

    #[inline]
    pub(super) fn note_asked(&self) {
        // Relaxed, here and below: a hint. Checked first, so that readers share no write.
        if !self.asked.load(Ordering::Relaxed) {
            self.asked.store(true, Ordering::Relaxed);
        }
    }

    pub(super) fn take_asked(&self) -> bool {
        let was_asked = self.asked.load(Ordering::Relaxed);
        self.asked.store(false, Ordering::Relaxed);
        was_asked
    }

    /// Whether it has been reset, and only its table holds it. No handle may be on loan.
    pub(super) fn is_dormant(&self) -> bool {
        self.keying == Keying::Reused && self.count.is_table_and(0)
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
    pub(in crate::trusted) fn header(&self) -> Ptr<Header> {
        self.0
    }

    /// Whether a signal that has just been closed must outlive the next instant:
    /// for the waiters that it woke, or for `pre` on its key.
    #[inline]
    pub(in crate::trusted) fn is_needed_next_instant(&self) -> bool {
        !self.subscribers.is_empty() || self.keying != Keying::Unkeyed
    }

    /// Nothing if there is another handle.
    fn header_mut(&mut self) -> Option<&mut Header> {
        // SAFETY: this is the only handle, and it is borrowed mutably.
        self.count.is_unique().then(|| unsafe { self.0.raw().as_mut() })
    }

    /// During a run a past clone or watch counts too, as when those let go is up to the schedule.
    pub(super) fn set_name<V: Debug + 'static>(&mut self, name: String) {
        // Relaxed: whoever cloned or watched it has since passed this handle on.
        let has_past =
            self.cloned.load(Ordering::Relaxed) || self.watch_depth.load(Ordering::Relaxed) > 0;
        let header = self.header_mut().filter(|_| !(has_past && door::is_in_run()));
        let header = header.expect("a signal must be named before it is cloned or used");
        let name = Name {
            text: name.into(),
            format: |value| Some(format!("{:?}", value.downcast_ref::<Shared<V>>()?)),
        };
        header.extras = Some(Arc::new(Extras { name: Some(name), family: None }));
    }

    /// Readies the signal for the table of the family whose `extras` these are, and
    /// tells whether it could: it must be new. So it can belong to no run but the family's.
    pub(super) fn join_family(&mut self, extras: &Arc<Extras>, hash: u32, may_reuse: bool) -> bool {
        let is_reused = may_reuse && self.0.payload().is_reusable();
        let Some(header) = self.header_mut().filter(|header| header.belongs_to(0)) else {
            return false;
        };
        match header.extras.as_mut().and_then(Arc::get_mut) {
            Some(own) => own.family.clone_from(&extras.family),
            None => header.extras = Some(Arc::clone(extras)),
        }
        header.keying = if is_reused { Keying::Reused } else { Keying::Evicted };
        header.key_hash = hash;
        true
    }

    /// Makes a reusable signal as if it had never been present.
    ///
    /// # Safety
    /// No process is running, and no other thread is closing or resetting this signal.
    #[inline]
    pub(super) unsafe fn reset(&self) {
        if self.present_until.replace(0) != 0 {
            // SAFETY: the caller's promise.
            unsafe { self.0.payload().reset() };
        }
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
    pub(in crate::trusted) fn describe(&self) -> Option<(String, String)> {
        let name = self.0.extras.as_ref()?.name.as_ref()?;
        let value = self.0.boxed_value(Moment::LAST)?;
        Some((name.text.to_string(), (name.format)(&*value)?))
    }

    /// Frees the signal if its last handle has been `released`.
    ///
    /// # Safety
    /// That is what the count said of this handle, which is not used again.
    #[inline]
    pub(super) unsafe fn finish(&mut self, released: Released) {
        if released == Released::Last {
            // SAFETY: that was the last handle.
            unsafe { (self.0.vtable.free)(self.0.raw()) };
        }
    }
}

/// For checkpoints.
#[cfg(feature = "serde")]
impl SignalRef {
    pub(in crate::trusted) fn kind(&self) -> (super::SignalKind, &'static str) {
        self.0.payload().kind()
    }

    /// See [`Payload::emissions`].
    pub(in crate::trusted) fn emissions(&self) -> usize {
        self.0.payload().emissions()
    }

    pub(in crate::trusted) fn is_keyed(&self) -> bool {
        self.keying != Keying::Unkeyed
    }

    pub(in crate::trusted) fn last_present(&self) -> Option<u64> {
        self.present_until.get().checked_sub(1)
    }
}

impl Ptr<Header> {
    #[inline]
    pub(super) fn payload(&self) -> &dyn Payload {
        // SAFETY: the pointer came from `Handle::new` and covers the whole `Core`.
        unsafe { (self.vtable.payload)(self.raw()).as_ref() }
    }

    pub(in crate::trusted) fn boxed_value(&self, moment: Moment) -> Option<Box<dyn Any + Send>> {
        self.payload().boxed_value(self, moment)
    }

    pub(in crate::trusted) fn first_emitter(&self) -> Option<Line> {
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
        self.count.add();
        Self(self.0)
    }
}

impl Drop for SignalRef {
    #[inline]
    fn drop(&mut self) {
        if self.keying != Keying::Unkeyed {
            // SAFETY: this is the handle's end.
            return unsafe { self.release_keyed() };
        }
        self.prefetch_younger();
        // SAFETY: as above.
        unsafe { self.finish(self.count.release()) };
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
            count: HandleCount::one(),
            vtable: &Core::<P>::VTABLE,
            run: AtomicU64::new(0),
            frontier: Frontier::new(false),
            subscribers: Lanes::new(),
            present_until: Cell::new(0),
            guard_depth: AtomicU32::new(0),
            watch_depth: AtomicU32::new(0),
            origin,
            cloned: AtomicBool::new(false),
            asked: AtomicBool::new(true),
            keying: Keying::Unkeyed,
            key_hash: 0,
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
        // Relaxed: see `header_mut`.
        if !erased.cloned.load(Ordering::Relaxed) {
            erased.cloned.store(true, Ordering::Relaxed);
        }
        Self { erased, payload: PhantomData }
    }
}
