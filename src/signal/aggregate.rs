//! Signals that fold any number of emissions an instant.

use super::emissions::Emissions;
use super::fold::{Combine, Folding, Last, Reduction};
use super::tag::set_name;
use super::{AnySignal, Broadcast, Origin, Refusal, SignalKind, Tag, sealed};
use crate::trusted::{Folded, Guarded, SignalRef, Source};
use std::fmt;
use std::mem::needs_drop;
use std::num::Wrapping;
use std::ops::Add;
use std::panic::Location;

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
pub struct Aggregate<E: 'static, A: 'static = E>(Folded<A, Folding<E, A>>);

/// Whether dropping `_code` runs nothing.
fn owns_nothing<F>(_code: &F) -> bool {
    !needs_drop::<F>()
}

impl<E: Send, A: Send + Sync> Aggregate<E, A> {
    /// `is_plain`: no destructor of the user's is in the reduction, nor in a value but for its `E`s.
    #[track_caller]
    fn folding(
        reduction: Option<Box<Reduction<Combine<E>>>>,
        recall: Option<fn(&A) -> A>,
        is_plain: bool,
        fold: impl Fn(Emissions<'_, '_, E>, Last<'_, A>, Option<&Combine<E>>) -> A
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let is_reusable = is_plain && !needs_drop::<E>() && owns_nothing(&fold);
        let fold = Guarded::new(fold);
        let kind =
            if recall.is_some() { SignalKind::MemoryAggregate } else { SignalKind::Aggregate };
        let folding = Folding {
            fold: Box::new(move |values, last, combine| (*fold)(values, last, combine)),
            reduction,
            recall,
            is_reusable,
        };
        Self(Folded::new(folding, Default::default(), None, Tag::new(kind, Location::caller())))
    }

    /// Makes an aggregate whose fold starts from `initial` in every instant.
    #[track_caller]
    #[must_use]
    pub fn new(initial: A, fold: impl Fn(A, E) -> A + Send + Sync + 'static) -> Self
    where
        A: Clone,
    {
        Self::folding(None, None, !needs_drop::<A>(), move |values, _, _| {
            values.fold(initial.clone(), &fold)
        })
    }

    /// Makes a memory signal: its fold starts from its last value, and from
    /// `initial` the first time. A value that owns memory is cloned only while somebody holds it.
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
        Self::folding(None, Some(A::clone), !needs_drop::<A>(), move |values, last, _| {
            values.fold(last.recalled().unwrap_or_else(|| initial.clone()), &fold)
        })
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
        let may_be_named = self.0.source().handle().may_be_named();
        set_name::<A>(self.0.tag_mut().filter(|_| may_be_named), name.into());
        self
    }
}

impl<E: Send + Sync> Aggregate<E, Vec<E>> {
    /// Makes an aggregate that lists an instant's emissions in program order.
    #[track_caller]
    #[must_use]
    pub fn collect() -> Self {
        Self::folding(None, None, true, |values, last, _| {
            let count = values.len();
            let mut list = last.recycle(count);
            list.reserve(count);
            values.fold((), |(), value| list.push(value));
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
        Self::folding(None, None, true, |values, _, _| values.fold(T::default(), T::add))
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
        let reduction = Box::new(Reduction::new(move |a, b| (*combine)(a, b)));
        Self::folding(Some(reduction), None, is_plain, |values, _, combine| {
            let reduced = combine.and_then(|combine| values.partials().reduce(combine));
            reduced.expect("a present reduction was emitted")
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

impl Aggregate<()> {
    /// Marks a new aggregate as the one that ends a race.
    pub(crate) fn for_race(mut self) -> Self {
        self.0.tag_mut().expect("it is new").kind = SignalKind::Race;
        self
    }
}

impl<E: Send, A: Send + Sync> Aggregate<E, A> {
    #[inline]
    fn take<'a>(&'a self, value: E, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
        let (emitter, folding) = (origin.emitter(), self.0.kind());
        let Some(lane) = emitter.lane(&self.0) else { return Err(Refusal::other_run(value)) };
        match &folding.reduction {
            Some(reduction) => reduction.add(lane, value, emitter.worker()),
            None => lane.borrow_mut().push(value, origin),
        }
        if emitter.make_present(&self.0) && folding.recalls_early() {
            let signal = self.0.source().handle().clone();
            emitter.worker().report(|reports| reports.builds.push(signal));
        }
        Ok(())
    }

    #[inline(never)]
    fn take_out_of_line<'a>(
        &'a self,
        value: E,
        origin: impl Origin<'a>,
    ) -> Result<(), Box<Refusal>> {
        self.take(value, origin)
    }

    #[inline(always)]
    fn take_from<'a, O: Origin<'a>>(&'a self, value: E, origin: O) -> Result<(), Box<Refusal>> {
        if !O::IS_AGENT {
            return self.take(value, origin);
        }
        let appended = match origin.emitter().lane(&self.0) {
            Some(lane) => lane.borrow_mut().append(value, origin),
            None => Err(value),
        };
        appended.or_else(|value| self.take_out_of_line(value, origin))
    }
}

impl<E: Send, A: Send + Sync> sealed::Typed<E, A> for Aggregate<E, A> {
    type Handle = Self;

    fn to_handle(&self) -> Self {
        self.clone()
    }

    #[inline(always)]
    fn source(&self) -> &Source<A> {
        self.0.source()
    }

    #[inline(always)]
    fn deposit<'a>(&'a self, value: E, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
        self.take_from(value, origin)
    }
}

impl<E, A> sealed::Erased for Aggregate<E, A> {
    #[inline]
    fn handle(&self) -> &SignalRef {
        self.0.source().handle()
    }
}

#[allow(private_interfaces, reason = "no other crate can name this trait")]
impl<E: Send, A: Send + Sync> sealed::Owned for Aggregate<E, A> {
    fn tag_mut(&mut self) -> Option<&mut Tag> {
        self.0.tag_mut()
    }

    fn is_reusable(&self) -> bool {
        self.0.kind().is_reusable
    }
}

impl<E: Send, A: Send + Sync> AnySignal for Aggregate<E, A> {}

impl<E: Send, A: Send + Sync> Broadcast for Aggregate<E, A> {
    type Emitted = E;
    type Value = A;
}

impl<E, A> Clone for Aggregate<E, A> {
    fn clone(&self) -> Self {
        self.0.source().handle().tag.note_cloned();
        Self(self.0.duplicate())
    }
}

impl<E, A> fmt::Debug for Aggregate<E, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Aggregate({})", self.0.source().handle().tag.label())
    }
}
