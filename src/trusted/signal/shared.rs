//! How a signal's value reaches its readers.

use super::lanes::Lanes;
use crate::sync::RefMut;
use crate::trusted::door::{self, Guarded};
use crate::trusted::raw::Ptr;
use crossbeam_utils::CachePadded;
use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;
// Not from `sync`: the atomic is a hint, and the fences pair with `Arc`, which loom cannot see.
use std::sync::atomic::{AtomicU8, Ordering, fence};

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
    /// A `T` if `is_primitive::<T>()`, and otherwise a pointer from `Arc<Content<T>>::into_raw`.
    word: Word,
    /// Dangling, if the handle has a count of the content, or needs none. Otherwise from
    /// `Relay<T>::into_raw`. It is never null, so that an `Option` or a `Poll` of a handle is
    /// two words as well, and stays in registers.
    relay: Ptr<()>,
    owns: PhantomData<Arc<Content<T>>>,
    /// Invariant: a supertype need not have the same `TypeId`.
    exact: PhantomData<fn(T) -> T>,
}

type Word = MaybeUninit<u64>;

/// `value`, in the first bytes of a word.
#[inline(always)]
fn to_word<T>(value: T) -> Word {
    assert!(size_of::<T>() <= size_of::<Word>() && align_of::<T>() <= align_of::<Word>());
    let mut word = Word::uninit();
    // SAFETY: it fits, as just checked.
    unsafe { word.as_mut_ptr().cast::<T>().write(value) };
    word
}

/// A count of one worker's own, which stands for one in the count that all share.
type Relay<T> = Arc<CachePadded<Arc<Content<T>>>>;

/// Out of line, or its alignment would be every reader's frame's.
#[cold]
#[inline(never)]
fn new_relay<T>(content: &Arc<Content<T>>) -> Relay<T> {
    Arc::new(Arc::clone(content).into())
}

/// A value that has been read this often is worth a relay on each worker that reads it.
const POPULAR: u8 = 32;

struct Content<T> {
    value: Guarded<T>,
    reads: AtomicU8,
    /// Each keeps this content alive, until its [`Published`] is dropped.
    relays: Lanes<Option<Relay<T>>>,
}

/// Whether `T` is known to be `Copy`, free of interior mutability, and to fit a `Word`.
#[inline(always)]
fn is_primitive<T: 'static>() -> bool {
    macro_rules! any_of {
        ($($primitive:ty),*) => { $(TypeId::of::<T>() == TypeId::of::<$primitive>())||* };
    }
    any_of!((), bool, char, f32, f64, u8, u16, u32, u64, usize, i8, i16, i32, i64, isize)
}

/// A signal's own hold on its value.
pub(crate) struct Published<T: 'static>(Shared<T>);

impl<T> Published<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        if !is_primitive::<T>() {
            let (value, reads, relays) = (Guarded::new(value), AtomicU8::new(0), Lanes::new());
            return Self(Shared::counted(Arc::new(Content { value, reads, relays })));
        }
        Self(Shared::new(to_word(value), None))
    }

    #[inline]
    pub(crate) fn get(&self) -> &Shared<T> {
        &self.0
    }

    /// Gives up the workers' own counts, and keeps one handle.
    pub(crate) fn into_shared(self) -> Shared<T> {
        self.0.clone()
    }

    /// The value, if it has an allocation that no reader holds.
    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut T> {
        let content = self.0.content()?;
        let (mut relays, mut are_idle) = (0, true);
        let mut count = |_, relay: RefMut<'_, Option<Relay<T>>>| {
            relays += usize::from(relay.is_some());
            are_idle &= relay.as_ref().is_none_or(|relay| Arc::strong_count(relay) == 1);
        };
        // SAFETY: only `read` touches them, which borrows `self`.
        unsafe { content.relays.for_each(&mut count) };
        // Acquire pairs with the Release in a relay's drop: a count that it had first raised is seen.
        fence(Ordering::Acquire);
        if !are_idle || Arc::strong_count(&content) != 1 + relays {
            return None;
        }
        // Acquire pairs with the Release in `Arc`'s drop, which loom cannot see: readers have done.
        fence(Ordering::Acquire);
        if relays == 0 {
            // Relaxed: a hint.
            content.reads.store(0, Ordering::Relaxed);
        }
        // SAFETY: no `Shared` is left but this one, and only `read` makes one from nothing.
        Some(unsafe { &mut (*Arc::as_ptr(&content).cast_mut()).value })
    }

    /// Puts `value` in `slot`, and in the allocation that is there if no reader holds it.
    #[inline]
    pub(crate) fn overwrite(slot: &mut Option<Self>, value: T) {
        match slot.as_mut().and_then(Self::get_mut) {
            Some(old) => door::discard(std::mem::replace(old, value)),
            None => *slot = Some(Self::new(value)),
        }
    }

    /// Whether an outdated value is worth keeping for its allocation, and nobody could tell.
    #[inline]
    pub(super) fn is_worth_keeping() -> bool {
        !is_primitive::<T>() && !std::mem::needs_drop::<T>() && size_of::<T>() <= 256
    }

    /// A handle for a process on `worker`. Thousands that read one value would otherwise
    /// pass the cache line of its count from core to core.
    ///
    /// # Safety
    /// No other thread reads it as this `worker` meanwhile.
    #[inline]
    pub(in crate::trusted) unsafe fn read(&self, worker: usize) -> Shared<T> {
        let Some(content) = self.0.content() else { return self.0.clone() };
        // Relaxed, here and below: a hint.
        let reads = content.reads.load(Ordering::Relaxed);
        if reads < POPULAR {
            content.reads.store(reads + 1, Ordering::Relaxed);
            return self.0.clone();
        }
        // SAFETY: the caller's promise.
        let mut relay = unsafe { content.relays.of(worker) }.borrow_mut();
        let relay = relay.get_or_insert_with(|| new_relay(&content));
        Shared::new(self.0.word, Some(Arc::clone(relay)))
    }
}

impl<T> Drop for Published<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(content) = self.0.content() {
            // SAFETY: only `read` touches them, which borrows `self`.
            unsafe { content.relays.for_each(&mut |_, mut relay| *relay = None) };
        }
    }
}

impl<T> Shared<T> {
    #[inline]
    fn new(word: Word, relay: Option<Relay<T>>) -> Self {
        let relay = relay.and_then(|relay| NonNull::new(Arc::into_raw(relay).cast_mut().cast()));
        let relay = Ptr::new(relay.unwrap_or(NonNull::dangling()));
        Self { word, relay, owns: PhantomData, exact: PhantomData }
    }

    /// For a `T` that is no primitive.
    #[inline]
    fn counted(content: Arc<Content<T>>) -> Self {
        Self::new(to_word(Arc::into_raw(content)), None)
    }

    /// Valid while this handle lives.
    #[inline]
    fn content(&self) -> Option<ManuallyDrop<Arc<Content<T>>>> {
        // SAFETY: that is the word of every `T` but a primitive, and it or the relay has a count.
        let content =
            || unsafe { Arc::from_raw(self.word.as_ptr().cast::<*const Content<T>>().read()) };
        (!is_primitive::<T>()).then(content).map(ManuallyDrop::new)
    }

    /// Valid while this handle lives.
    #[inline]
    fn relay(&self) -> Option<ManuallyDrop<Relay<T>>> {
        let relay = self.relay.raw();
        // SAFETY: any other pointer came from a relay, whose alignment rules out that one.
        let rebuilt = || unsafe { Arc::from_raw(relay.cast().as_ptr()) };
        (!is_primitive::<T>() && relay != NonNull::dangling()).then(rebuilt).map(ManuallyDrop::new)
    }

    /// The value itself, if this is the only handle to it.
    pub(crate) fn into_unique(self) -> Result<T, Self> {
        let Some(content) = self.content().as_deref().cloned() else { return Err(self) };
        drop(self);
        Arc::try_unwrap(content).map(|content| content.value.into_inner()).map_err(Self::counted)
    }
}

impl<T> Drop for Shared<T> {
    #[inline]
    fn drop(&mut self) {
        match self.relay() {
            Some(relay) => drop(ManuallyDrop::into_inner(relay)),
            None => drop(self.content().map(ManuallyDrop::into_inner)),
        }
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this handle keeps the content alive. For a primitive, `Published::new`
        // wrote a `T` in the word. Nobody writes to either.
        unsafe {
            match self.content() {
                Some(content) => &(*Arc::as_ptr(&content)).value,
                None => &*self.word.as_ptr().cast(),
            }
        }
    }
}

impl<T> Clone for Shared<T> {
    #[inline]
    fn clone(&self) -> Self {
        match (self.content(), self.relay()) {
            (Some(content), None) => Self::counted(Arc::clone(&content)),
            (_, relay) => Self::new(self.word, relay.as_deref().cloned()),
        }
    }
}
