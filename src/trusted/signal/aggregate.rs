//! Signals that fold any number of emissions an instant.

use super::emissions::{Buffer, Emissions};
use super::handle::{Handle, Payload};
use super::lanes::Lanes;
use super::{
    AnySignal, Broadcast, Deposit, Emitter, Header, Links, Moment, Published, SignalRef, sealed,
};
use crate::sync::Cell;
use crate::trusted::door::{self, Guarded, catch};
use crate::trusted::order::Position;
use crate::trusted::raw::{Phased, prefetch};
use smallvec::SmallVec;
use std::any::Any;
use std::fmt;
use std::mem::{needs_drop, take};
use std::num::Wrapping;
use std::ops::Add;
use std::panic::{self, Location};
use std::sync::OnceLock;

/// A signal that takes any number of emissions `E` an instant, and folds them
/// into an `A` at its closure.
///
/// The fold is in program order on any number of threads, so a float sum
/// equals that of the plain loop. Clones are handles to the same signal. A
/// signal belongs to the first run that uses it.
///
/// ```
/// # use downbeat::{Aggregate, Runtime};
/// let word = Runtime::new()?.run_async(|cx| async move {
///     let word = Aggregate::new(String::new(), |word, letter: char| format!("{word}{letter}"));
///     cx.parallel_each("beat".chars(), |letter| {
///         let word = word.clone();
///         async move { cx.emit(&word, letter) }
///     })
///     .await;
///     cx.wait(&word).await
/// })?;
/// assert_eq!(*word, "beat");
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Aggregate<E: 'static, A: 'static = E>(Handle<Folding<E, A>>);

/// Makes an instant's value from its emissions, the last value and the reduction, if any.
type Fold<E, A> = dyn Fn(Emissions<'_, E>, Last<'_, A>, Option<&Combine<E>>) -> A + Send + Sync;
type Combine<E> = dyn Fn(E, E) -> E + Send + Sync;

#[repr(C)]
struct Folding<E, A: 'static> {
    last: Phased<Option<Published<A>>>,
    /// The signal has been reset, and `last` is kept only for its allocation.
    is_forgotten: Cell<bool>,
    is_reusable: bool,
    /// Its fold starts from its last value. Set as it is made.
    remembers: Cell<bool>,
    buffers: Lanes<Buffer<E>>,
    /// For a reduction: keeps each buffer at one partial value.
    reduction: Option<Box<Reduction<Combine<E>>>>,
    fold: Box<Fold<E, A>>,
}

/// The value that a fold is about to replace.
struct Last<'a, A: 'static> {
    value: Option<&'a mut Published<A>>,
    is_forgotten: bool,
}

impl<'a, A> Last<'a, A> {
    fn remembered(self) -> Option<&'a A> {
        Some(self.value.filter(|_| !self.is_forgotten)?.get())
    }
}

impl<E> Last<'_, Vec<E>> {
    /// An empty list for `needed` items: the old one, if nobody could tell.
    fn recycle(self, needed: usize) -> Vec<E> {
        let old = self.value.filter(|_| !needs_drop::<E>()).and_then(Published::get_mut);
        let mut list =
            old.filter(|old| old.capacity() <= 4 * needed + 16).map_or_else(Vec::new, take);
        list.clear();
        list
    }
}

/// Whether dropping `_code` runs nothing.
fn owns_nothing<F>(_code: &F) -> bool {
    !needs_drop::<F>()
}

struct Reduction<F: ?Sized> {
    /// Whether two values meet in an emitter or at closure is up to the schedule.
    /// So a panic in an emitter is kept for closure, and blames no emission.
    panic: OnceLock<String>,
    combine: F,
}

impl<E: Send, A: Send + Sync> Aggregate<E, A> {
    /// `is_plain`: no destructor of the user's is in the reduction, nor in a value but for its `E`s.
    #[track_caller]
    fn folding(
        reduction: Option<Box<Reduction<Combine<E>>>>,
        is_plain: bool,
        fold: impl Fn(Emissions<'_, E>, Last<'_, A>, Option<&Combine<E>>) -> A + Send + Sync + 'static,
    ) -> Self {
        let is_reusable = is_plain && !needs_drop::<E>() && owns_nothing(&fold);
        let fold = Guarded::new(fold);
        let folding = Folding {
            buffers: Lanes::new(),
            reduction,
            fold: Box::new(move |values, last, combine| (*fold)(values, last, combine)),
            last: Phased::new(None),
            is_forgotten: Cell::new(false),
            is_reusable,
            remembers: Cell::new(false),
        };
        Self(Handle::new(folding, Location::caller()))
    }

    /// Makes an aggregate whose fold starts from `initial` in every instant.
    #[track_caller]
    #[must_use]
    pub fn new(initial: A, fold: impl Fn(A, E) -> A + Send + Sync + 'static) -> Self
    where
        A: Clone,
    {
        Self::folding(None, !needs_drop::<A>(), move |values, _, _| {
            values.fold(initial.clone(), &fold)
        })
    }

    /// Makes a memory signal: its fold starts from its last value, and from
    /// `initial` the first time.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let balance = Runtime::new()?.run_async(|cx| async move {
    ///     let balance = Aggregate::memory(100, |balance, paid: i32| balance - paid);
    ///     cx.emit(&balance, 30);
    ///     cx.pause_for(5).await;
    ///     cx.emit(&balance, 20);
    ///     *cx.wait(&balance).await
    /// })?;
    /// assert_eq!(balance, 50);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn memory(initial: A, fold: impl Fn(A, E) -> A + Send + Sync + 'static) -> Self
    where
        A: Clone,
    {
        Self::folding(None, !needs_drop::<A>(), move |values, last, _| {
            values.fold(last.remembered().unwrap_or(&initial).clone(), &fold)
        })
        .remembering()
    }

    fn remembering(self) -> Self {
        self.0.payload().remembers.set(true);
        self
    }

    /// Names the signal, for errors and listings, and enters it in traces.
    ///
    /// # Panics
    /// If another handle to the signal exists; inside a run, also if it has ever
    /// been cloned or watched.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self
    where
        A: fmt::Debug,
    {
        self.0.erased.set_name::<A>(name.into());
        self
    }
}

impl<E: Send + Sync> Aggregate<E, Vec<E>> {
    /// Makes an aggregate that lists an instant's emissions in program order.
    #[track_caller]
    #[must_use]
    pub fn collect() -> Self {
        Self::folding(None, true, |values, last, _| {
            let count = values.size_hint().0;
            let mut list = last.recycle(count);
            list.reserve(count);
            values.for_each(|value| list.push(value));
            list
        })
    }
}

impl<T: Send + Sync> Aggregate<T, T> {
    /// Makes an aggregate that adds an instant's emissions to `T::default()`,
    /// in program order.
    #[track_caller]
    #[must_use]
    pub fn sum() -> Self
    where
        T: Default + Add<Output = T>,
    {
        Self::folding(None, true, |values, _, _| values.fold(T::default(), T::add))
    }

    /// Makes a reduction: an aggregate that keeps one partial value a worker
    /// and buffers nothing.
    ///
    /// The order of combination depends on the schedule. The result does not,
    /// provided that `combine` is commutative, associative and never panics.
    /// Float addition is not associative: use [`sum`](Self::sum).
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let flags = Runtime::new()?.run_async(|cx| async move {
    ///     let flags = Aggregate::reduce(|a, b| a | b);
    ///     cx.emit(&flags, 0b001);
    ///     cx.emit(&flags, 0b100);
    ///     *cx.wait(&flags).await
    /// })?;
    /// assert_eq!(flags, 0b101);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn reduce(combine: impl Fn(T, T) -> T + Send + Sync + 'static) -> Self {
        let is_plain = owns_nothing(&combine);
        let combine = Guarded::new(combine);
        let reduction = Reduction { panic: OnceLock::new(), combine: move |a, b| combine(a, b) };
        Self::folding(Some(Box::new(reduction)), is_plain, |partials, _, combine| {
            combine
                .and_then(|combine| partials.reduce(combine))
                .expect("a present reduction was emitted")
        })
    }

    /// Makes a [reduction](Self::reduce) that adds integers. It wraps, because
    /// whether a partial sum overflows would depend on the schedule.
    #[track_caller]
    #[must_use]
    pub fn wrapping_sum() -> Self
    where
        Wrapping<T>: Add<Output = Wrapping<T>>,
    {
        Self::reduce(|a, b| (Wrapping(a) + Wrapping(b)).0)
    }

    /// Makes a [reduction](Self::reduce) that keeps the least emission. Values
    /// that compare equal must be interchangeable.
    #[track_caller]
    #[must_use]
    pub fn min() -> Self
    where
        T: Ord,
    {
        Self::reduce(T::min)
    }

    /// Makes a [reduction](Self::reduce) that keeps the greatest emission.
    /// Values that compare equal must be interchangeable.
    #[track_caller]
    #[must_use]
    pub fn max() -> Self
    where
        T: Ord,
    {
        Self::reduce(T::max)
    }
}

impl<E, A> Folding<E, A> {
    #[inline]
    fn value(&self) -> Option<&Published<A>> {
        self.last.get().as_ref().filter(|_| !self.is_forgotten.get())
    }
}

impl<E: Send + 'static, A: Send + Sync> Payload for Folding<E, A> {
    unsafe fn close(&self, blame: &mut Option<Position>) {
        let reduction = self.reduction.as_deref();
        if let Some(message) = reduction.and_then(|reduction| reduction.panic.get()) {
            panic::resume_unwind(Box::new(message.clone()));
        }
        let mut buffers: SmallVec<[(usize, Buffer<E>); 2]> = SmallVec::new();
        self.buffers.for_each(&mut |worker, buffer| {
            if !buffer.is_empty() {
                buffers.push((worker, take(buffer)));
            }
        });
        let reached = std::cell::Cell::new(None);
        let emissions = Emissions::new(buffers.iter_mut().map(|(_, buffer)| buffer), &reached);
        let is_forgotten = self.is_forgotten.get();
        let fold = |last: &mut Option<Published<A>>| {
            let last = Last { value: last.as_mut(), is_forgotten };
            (self.fold)(emissions, last, reduction.map(|reduction| &reduction.combine))
        };
        // SAFETY: the caller is the only thread that touches the signal.
        let value = catch(|| unsafe { self.last.update(fold) }).unwrap_or_else(|panic| {
            *blame = reached.get().filter(|_| reduction.is_none());
            panic::resume_unwind(panic)
        });
        for (worker, mut buffer) in buffers {
            buffer.clear();
            *self.buffers.of(worker).borrow_mut() = buffer;
        }
        self.is_forgotten.set(false);
        // SAFETY: as above.
        unsafe { self.last.update(|last| Published::overwrite(last, value)) };
    }

    fn prefetch(&self, links: Links) {
        match links {
            Links::One => {
                self.buffers.prefetch();
                self.last.get().iter().for_each(Published::prefetch);
                if size_of_val(&*self.fold) > 0 {
                    prefetch(std::ptr::from_ref(&*self.fold).addr(), 1);
                }
            }
            Links::Two => self.buffers.for_each(&mut |_, buffer| buffer.prefetch()),
        }
    }

    fn is_reusable(&self) -> bool {
        self.is_reusable
    }

    unsafe fn reset(&self) {
        self.is_forgotten.set(true);
    }

    #[cfg(feature = "serde")]
    fn kind(&self) -> (super::SignalKind, &'static str) {
        use super::SignalKind::{Aggregate, Memory};
        (if self.remembers.get() { Memory } else { Aggregate }, std::any::type_name::<E>())
    }

    #[cfg(feature = "serde")]
    fn emissions(&self) -> usize {
        let mut count = 0;
        self.buffers.for_each(&mut |_, buffer| count += buffer.len());
        if self.reduction.is_some() { 1 } else { count }
    }

    fn boxed_value(&self, _: &Header, _: Moment) -> Option<Box<dyn Any + Send>> {
        Some(Box::new(self.value()?.get().clone()))
    }
}

impl<E: Send, A: Send + Sync> sealed::Typed<E, A> for Aggregate<E, A> {
    const ORDERED: bool = true;
    type Handle = Self;

    fn to_handle(&self) -> Self {
        self.clone()
    }

    #[inline]
    fn deposit(&self, mut value: E, emitter: impl Emitter) -> Deposit {
        let folding = self.0.payload();
        let buffer = folding.buffers.of(emitter.worker());
        if let Some(reduction) = &folding.reduction {
            let partial = buffer.borrow_mut().pop();
            if let Some(partial) = partial {
                match catch(|| (reduction.combine)(partial, value)) {
                    Ok(combined) => value = combined,
                    Err(panic) => {
                        _ = reduction.panic.set(door::message_of(panic));
                        return Deposit::Taken;
                    }
                }
            }
        }
        buffer.borrow_mut().push(value, emitter);
        Deposit::Taken
    }

    #[inline(always)]
    fn append(&self, value: E, emitter: impl Emitter) -> Result<(), E> {
        self.0.payload().buffers.of(emitter.worker()).borrow_mut().append(value, emitter)
    }

    /// An aggregate has no value before the closure, so every moment is the last.
    #[inline]
    fn value(&self, _: Moment) -> Option<&Published<A>> {
        self.0.payload().value()
    }
}

impl<E, A> sealed::Erased for Aggregate<E, A> {
    #[inline]
    fn handle(&self) -> &SignalRef {
        &self.0.erased
    }
}

impl<E, A> sealed::Owned for Aggregate<E, A> {
    fn handle_mut(&mut self) -> &mut SignalRef {
        &mut self.0.erased
    }
}

impl<E: Send, A: Send + Sync> AnySignal for Aggregate<E, A> {}

impl<E: Send, A: Send + Sync> Broadcast for Aggregate<E, A> {
    type Emitted = E;
    type Value = A;
}

impl<E, A> Clone for Aggregate<E, A> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<E, A> fmt::Debug for Aggregate<E, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Aggregate({})", self.0.erased.label())
    }
}
