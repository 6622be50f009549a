//! The operators of an agent that is data.

use crate::signal::sealed::Owned;
use crate::trusted::Here;
use crate::{AnyCx, AnySignal, Broadcast, Keyed, Shared, Stream};
use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;

/// The context of one agent in a `for_each` or `retain_each`.
///
/// It has the operators of a process that never suspend. The others do not compile:
///
/// ```compile_fail,E0599
/// downbeat::Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut [1, 2], |cx, _| cx.pause());
/// })?;
/// # Ok::<(), downbeat::Error>(())
/// ```
///
/// Nor can the body await those of its caller:
///
/// ```compile_fail,E0728
/// downbeat::Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut [1, 2], |_, _| cx.pause().await);
/// })?;
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct AgentCx<'a>(pub(crate) Here<'a>);

impl AgentCx<'_> {
    /// This agent's index in the slice, as that was when the loop began.
    ///
    /// ```
    /// let mut ids = [0; 3];
    /// downbeat::Runtime::new()?.run_async(|cx| {
    ///     let ids = &mut ids;
    ///     async move { cx.for_each(ids, |cx, id| *id = cx.index()) }
    /// })?;
    /// assert_eq!(ids, [0, 1, 2]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    #[inline]
    pub fn index(&self) -> usize {
        self.0.counters().branch.get() as usize
    }

    /// As [`AsyncCx::emit`](crate::AsyncCx::emit). In program order, agents stand as in the slice.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let word = Runtime::new()?.run_async(|cx| async move {
    ///     let word = Aggregate::collect();
    ///     cx.for_each(&mut ['h', 'i'], |cx, letter| cx.emit(&word, *letter));
    ///     cx.wait(&word).await
    /// })?;
    /// assert_eq!(*word, ['h', 'i']);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline(always)]
    pub fn emit<S: Broadcast>(&self, signal: &S, value: S::Emitted) {
        AnyCx::emit(self, signal, value);
    }

    /// As [`AsyncCx::last`](crate::AsyncCx::last). It is quicker to read a value
    /// that all agents need once, before the loop.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let price = Signal::new();
    ///     cx.emit(&price, 3);
    ///     cx.pause_for(2).await;
    ///     cx.for_each(&mut [()], |cx, ()| assert_eq!(cx.last(&price).as_deref(), Some(&3)));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn last<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::last(self, signal)
    }

    /// As [`AsyncCx::pre`](crate::AsyncCx::pre).
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let price = Signal::new();
    ///     cx.emit(&price, 3);
    ///     cx.pause().await;
    ///     cx.for_each(&mut [()], |cx, ()| assert_eq!(cx.pre(&price).as_deref(), Some(&3)));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pre<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::pre(self, signal)
    }

    /// As [`AsyncCx::pre_at`](crate::AsyncCx::pre_at).
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let homes = Keyed::new(|_| Signal::new());
    ///     cx.emit(&homes.get(7), "fox");
    ///     cx.pause().await;
    ///     cx.for_each(&mut [7, 8], |cx, at| assert_eq!(cx.pre_at(&homes, at).is_some(), *at == 7));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pre_at<K, S, Q>(&self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        AnyCx::pre_at(self, keyed, key)
    }

    /// As [`AsyncCx::last_at`](crate::AsyncCx::last_at).
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let prices = Keyed::new(|_| Signal::new());
    ///     let tea = prices.get("tea");
    ///     cx.emit(&tea, 3);
    ///     cx.pause_for(2).await;
    ///     cx.for_each(&mut [()], |cx, ()| assert_eq!(*cx.last_at(&prices, "tea").unwrap(), 3));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn last_at<K, S, Q>(&self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        AnyCx::last_at(self, keyed, key)
    }

    /// As [`AsyncCx::pre_keys`](crate::AsyncCx::pre_keys).
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let doors = Keyed::new(|_| Signal::new());
    ///     cx.emit(&doors.get("back"), ());
    ///     cx.pause().await;
    ///     cx.for_each(&mut [()], |cx, ()| assert_eq!(cx.pre_keys(&doors), ["back"]));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn pre_keys<K, S>(&self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        AnyCx::pre_keys(self, keyed)
    }

    /// The number of this instant.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     cx.pause().await;
    ///     cx.for_each(&mut [()], |cx, ()| assert_eq!(cx.instant(), 1));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn instant(&self) -> u64 {
        AnyCx::instant(self)
    }

    /// This agent's random [`Stream`]: that of the branch with its index, had the
    /// loop been a `parallel_each`. Every loop gives new ones.
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// let as_data = downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     let mut rolls = vec![0; 9];
    ///     cx.for_each(&mut rolls, |cx, roll| *roll = cx.rng().random_range(1..=6));
    ///     rolls
    /// })?;
    /// let as_processes = downbeat::Runtime::new()?
    ///     .run_async(|cx| cx.parallel_each(0..9, |_| async move { cx.rng().random_range(1..=6) }))?;
    /// assert_eq!(as_data, as_processes);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    #[inline]
    pub fn rng(&self) -> Stream {
        Stream
    }
}

impl fmt::Debug for AgentCx<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AgentCx").field("index", &self.index()).finish_non_exhaustive()
    }
}
