//! The operators of the async style.

use crate::operator::{
    Compute, Halt, Map, Pause, Present, WaitAny, WaitImmediate, WaitValue, effect,
};
use crate::signal::sealed::Owned;
use crate::trusted::{Operation, Scoped, Task};
use crate::{AnyCx, AnySignal, Broadcast, Fork, Group, Keyed, Shared, Signal, Stream};
use std::borrow::Borrow;
use std::convert::Infallible;
use std::hash::Hash;
use std::panic::Location;

/// A future that can be a branch, a body or a member: `Send`, and borrowing nothing.
///
/// It is implemented for all such futures. A recursive process returns
/// `impl Process`, and needs no box:
///
/// ```
/// use downbeat::{AsyncCx, Process, Runtime};
///
/// fn leaves(cx: AsyncCx, depth: u32) -> impl Process<Output = u32> {
///     async move {
///         if depth == 0 {
///             return 1;
///         }
///         let (left, right) = cx.join(leaves(cx, depth - 1), leaves(cx, depth - 1)).await;
///         left + right
///     }
/// }
///
/// assert_eq!(Runtime::new()?.run_async(|cx| leaves(cx, 10))?, 1024);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub trait Process: Future<Output: Send + 'static> + Send + 'static {}

impl<F: Future<Output: Send + 'static> + Send + 'static> Process for F {}

/// The context of an async process: a `Send` future that any worker may resume.
///
/// It is a token that every process may copy; an operator acts on the process
/// that calls or awaits it. Operators are the only futures that a process may
/// await, one at a time: anything else fails the instant with a
/// [`Misuse`](crate::Misuse). Preemption drops the future.
///
/// # Panics
/// Every operator panics if it is used outside a process.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AsyncCx;

/// Signals.
impl AsyncCx {
    /// Makes `signal` present in this instant, with `value`. Never suspends.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let sum = Runtime::new()?.run_async(|cx| async move {
    ///     let total = Aggregate::sum();
    ///     cx.emit(&total, 2);
    ///     cx.emit(&total, 3);
    ///     *cx.wait(&total).await
    /// })?;
    /// assert_eq!(sum, 5);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn emit<S: Broadcast>(self, signal: &S, value: S::Emitted) {
        AnyCx::emit(&self, signal, value);
    }

    /// Takes the value of the first instant, this one included, in which
    /// `signal` is present, and goes on in the instant after it.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let heard = Runtime::new()?.run_async(|cx| async move {
    ///     let bell = Signal::new();
    ///     cx.emit(&bell, 'A');
    ///     (*cx.wait(&bell).await, cx.instant())
    /// })?;
    /// assert_eq!(heard, ('A', 1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn wait<S: Broadcast>(self, signal: &S) -> impl Future<Output = Shared<S::Value>> + Send {
        Operation::new(WaitValue(signal), Location::caller())
    }

    /// As [`wait`](Self::wait), but goes on in that very instant.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let heard = Runtime::new()?.run_async(|cx| async move {
    ///     let bell = Signal::new();
    ///     cx.emit(&bell, 'A');
    ///     (*cx.wait_immediate(&bell).await, cx.instant())
    /// })?;
    /// assert_eq!(heard, ('A', 0));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// An aggregate has no value until the instant closes:
    ///
    /// ```compile_fail,E0308
    /// # use downbeat::{Aggregate, Runtime};
    /// let total = &Aggregate::<i32>::sum();
    /// Runtime::new()?.run_async(|cx| cx.wait_immediate(total))?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn wait_immediate<T: Send + Sync>(
        self,
        signal: &Signal<T>,
    ) -> impl Future<Output = Shared<T>> + Send {
        Operation::new(WaitImmediate(signal), Location::caller())
    }

    /// As [`wait`](Self::wait) on several signals: gives the indices, ascending,
    /// of all that were present in the first instant in which any was.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let present = Runtime::new()?.run_async(|cx| async move {
    ///     let (left, right) = (Signal::<u8>::new(), Signal::new());
    ///     cx.emit(&right, "turn");
    ///     cx.wait_any(&[&left, &right]).await
    /// })?;
    /// assert_eq!(present, [1]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn wait_any(self, signals: &[&dyn AnySignal]) -> impl Process<Output = Vec<usize>> + use<> {
        Operation::new(WaitAny::new(signals), Location::caller())
    }

    /// Gives `true` in this instant, as soon as `signal` is emitted, or else
    /// `false` in the next.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let answer = Runtime::new()?.run_async(|cx| async move {
    ///     let silent = Signal::<()>::new();
    ///     (cx.present(&silent).await, cx.instant())
    /// })?;
    /// assert_eq!(answer, (false, 1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn present(self, signal: &dyn AnySignal) -> impl Future<Output = bool> + Send {
        Operation::new(Present(signal.handle()), Location::caller())
    }

    /// The value of the latest earlier instant in which `signal` was present.
    /// Never suspends.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let speed = Signal::new();
    ///     cx.emit(&speed, 30);
    ///     assert_eq!(cx.last(&speed), None);
    ///     cx.pause_for(5).await;
    ///     assert_eq!(cx.last(&speed).as_deref(), Some(&30));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn last<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::last(&self, signal)
    }

    /// The value of `signal` in the previous instant, if it was present then.
    /// Never suspends.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let speed = Signal::new();
    ///     cx.emit(&speed, 30);
    ///     cx.pause().await;
    ///     assert_eq!(cx.pre(&speed).as_deref(), Some(&30));
    ///     cx.pause().await;
    ///     assert_eq!(cx.pre(&speed), None);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pre<S: Broadcast>(self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::pre(&self, signal)
    }

    /// As [`pre`](Self::pre) on the signal of `key`, which it neither makes nor holds.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let homes = Keyed::new(|_| Signal::new());
    ///     cx.emit(&homes.get((4, 2)), "fox");
    ///     cx.pause().await;
    ///     assert_eq!(cx.pre_at(&homes, &(4, 2)).as_deref(), Some(&"fox"));
    ///     assert_eq!(cx.pre_at(&homes, &(4, 3)), None);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pre_at<K, S, Q>(self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        AnyCx::pre_at(&self, keyed, key)
    }

    /// As [`last`](Self::last) on the signal of `key`, which it neither makes nor
    /// holds. A key that has been reclaimed has no last value.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let prices = Keyed::new(|_| Signal::new());
    ///     let tea = prices.get(String::from("tea"));
    ///     cx.emit(&tea, 3);
    ///     cx.pause_for(10).await;
    ///     assert_eq!(cx.last_at(&prices, "tea").as_deref(), Some(&3));
    ///     assert_eq!(cx.last_at(&prices, "rum"), None);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn last_at<K, S, Q>(self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        AnyCx::last_at(&self, keyed, key)
    }

    /// The keys whose signals were present in the previous instant, ascending.
    /// Never suspends, and takes time in proportion to all the keys in use.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// let touched = Runtime::new()?.run_async(|cx| async move {
    ///     let cells = Keyed::new(|_| Signal::new());
    ///     cx.emit(&cells.get((4, 2)), ());
    ///     cx.emit(&cells.get((1, 9)), ());
    ///     cx.pause().await;
    ///     cx.pre_keys(&cells)
    /// })?;
    /// assert_eq!(touched, [(1, 9), (4, 2)]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn pre_keys<K, S>(self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        AnyCx::pre_keys(&self, keyed)
    }
}

/// Time.
impl AsyncCx {
    /// The number of this instant. The first is 0.
    ///
    /// ```
    /// assert_eq!(downbeat::Runtime::new()?.run_async(|cx| async move { cx.instant() })?, 0);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn instant(self) -> u64 {
        AnyCx::instant(&self)
    }

    /// Goes on in the next instant.
    ///
    /// ```
    /// let instant = downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     cx.pause().await;
    ///     cx.instant()
    /// })?;
    /// assert_eq!(instant, 1);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pause(self) -> impl Process<Output = ()> {
        self.pause_for(1)
    }

    /// Pauses `instants` times. Outside any `when` or `control` this costs
    /// nothing while it lasts.
    ///
    /// ```
    /// let instant = downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     cx.pause_for(1_000_000_000_000).await;
    ///     cx.instant()
    /// })?;
    /// assert_eq!(instant, 1_000_000_000_000);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pause_for(self, instants: u64) -> impl Process<Output = ()> {
        Operation::new(Pause(instants), Location::caller())
    }

    /// Waits for ever, or until it is preempted.
    ///
    /// ```
    /// let result = downbeat::Runtime::new()?.run_async(|cx| cx.timeout(3, cx.halt()))?;
    /// assert_eq!(result, None);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn halt(self) -> impl Process<Output = Infallible> {
        Operation::new(Halt, Location::caller())
    }
}

/// Parallel composition.
impl AsyncCx {
    /// Starts two branches now, and goes on in the instant in which the last ends.
    ///
    /// ```
    /// let ends = downbeat::Runtime::new()?.run_async(|cx| {
    ///     cx.join(async move { cx.instant() }, async move {
    ///         cx.pause().await;
    ///         "later"
    ///     })
    /// })?;
    /// assert_eq!(ends, (0, "later"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// A branch may change thread at every `await`, so it must be `Send`:
    ///
    /// ```compile_fail
    /// downbeat::Runtime::new()?.run_async(|cx| {
    ///     cx.join(cx.pause(), async move {
    ///         let local = std::rc::Rc::new(1);
    ///         cx.pause().await;
    ///         *local
    ///     })
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn join<A: Process, B: Process>(
        self,
        a: A,
        b: B,
    ) -> impl Process<Output = (A::Output, B::Output)> {
        let line = Location::caller();
        Map::new(Scoped::join(Task::new(a), Task::new(b), line), line, |both| both)
    }

    /// As [`join`](Self::join), for three branches.
    ///
    /// ```
    /// let all = downbeat::Runtime::new()?.run_async(|cx| cx.join3(async { 1 }, async { "two" }, cx.pause()))?;
    /// assert_eq!(all, (1, "two", ()));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn join3<A: Process, B: Process, C: Process>(
        self,
        a: A,
        b: B,
        c: C,
    ) -> impl Process<Output = (A::Output, B::Output, C::Output)> {
        let line = Location::caller();
        let halves = Scoped::join(Task::new(a), Task::new(self.join(b, c)), line);
        Map::new(halves, line, |(a, (b, c))| (a, b, c))
    }

    /// As [`join`](Self::join), for four branches. For more, nest joins.
    ///
    /// ```
    /// let all = downbeat::Runtime::new()?
    ///     .run_async(|cx| cx.join4(async { 1 }, async { "two" }, async { 3.0 }, cx.pause()))?;
    /// assert_eq!(all, (1, "two", 3.0, ()));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn join4<A: Process, B: Process, C: Process, D: Process>(
        self,
        a: A,
        b: B,
        c: C,
        d: D,
    ) -> impl Process<Output = (A::Output, B::Output, C::Output, D::Output)> {
        let line = Location::caller();
        let halves = Scoped::join(Task::new(self.join(a, b)), Task::new(self.join(c, d)), line);
        Map::new(halves, line, |((a, b), (c, d))| (a, b, c, d))
    }

    /// Starts one branch for each item now, and gives their results in order, in
    /// the instant in which the last ends.
    ///
    /// `branch` is called before this returns, so it may borrow; the futures that
    /// it makes may not.
    ///
    /// ```
    /// let ends = downbeat::Runtime::new()?.run_async(|cx| {
    ///     cx.parallel_each([3, 1, 2], |age| async move {
    ///         cx.pause_for(age).await;
    ///         cx.instant()
    ///     })
    /// })?;
    /// assert_eq!(ends, [3, 1, 2]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn parallel_each<T, P: Process>(
        self,
        items: impl IntoIterator<Item = T>,
        branch: impl FnMut(T) -> P,
    ) -> Fork<Vec<P::Output>> {
        let line = Location::caller();
        Fork::new(Scoped::each(items.into_iter().map(branch).map(Task::new), line), line)
    }

    /// Runs the future that `body` makes as the body of a group, and gives its
    /// result once it and all members have ended and none is pending.
    ///
    /// ```
    /// let ended_in = downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     cx.group(|group| async move { cx.spawn(&group, cx.pause_for(4)) }).await;
    ///     cx.instant()
    /// })?;
    /// assert_eq!(ended_in, 5);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn group<P: Process>(self, body: impl FnOnce(Group<'static>) -> P) -> Fork<P::Output> {
        let line = Location::caller();
        Fork::new(Scoped::static_group(|group| Task::new(body(group)), line), line)
    }

    /// Adds a member to `group`, from any process. Never suspends.
    ///
    /// It starts next instant, under the guards and watches of the group. In
    /// program order it stands after all earlier members. A group that has ended
    /// fails the instant. In the group of a direct process, a member may borrow.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let roll_call = Runtime::new()?.run_async(|cx| {
    ///     cx.group(|group| async move {
    ///         let names = Aggregate::collect();
    ///         for name in ["first", "second"] {
    ///             let names = names.clone();
    ///             cx.spawn(&group, async move { cx.emit(&names, name) });
    ///         }
    ///         cx.wait(&names).await
    ///     })
    /// })?;
    /// assert_eq!(*roll_call, ["first", "second"]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn spawn<'env>(self, group: &Group<'env>, member: impl Future<Output = ()> + Send + 'env) {
        effect(Location::caller(), |here| group.add(here, Task::new(member)));
    }
}

/// Suspension and preemption.
impl AsyncCx {
    /// Runs `body`, and all that it starts, only in instants where `signal` is present.
    ///
    /// The guard holds back steps, not listening: a wait that has begun still
    /// takes its answer, and a watch still fires.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let go = Signal::new();
    /// let (ran_in, ()) = Runtime::new()?.run_async(|cx| {
    ///     cx.join(cx.when(&go, async move { cx.instant() }), async move {
    ///         cx.pause_for(4).await;
    ///         cx.emit(&go, ());
    ///     })
    /// })?;
    /// assert_eq!(ran_in, 4);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn when<P: Process>(
        self,
        signal: &dyn AnySignal,
        body: P,
    ) -> impl Process<Output = P::Output> + use<P> {
        let line = Location::caller();
        Map::new(Scoped::when(signal.handle(), Task::new(body), line), line, |result| result)
    }

    /// Runs `body` until it ends, with `Some`, or until the closure of an instant
    /// in which `signal` is present; the caller then goes on next instant with `None`.
    ///
    /// The body always starts, even if the signal is already present. Preempted
    /// futures are dropped, children first.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let outcome = Runtime::new()?.run_async(|cx| async move {
    ///     let stop = Signal::new();
    ///     cx.emit(&stop, ());
    ///     (cx.watch(&stop, cx.pause_for(9)).await, cx.instant())
    /// })?;
    /// assert_eq!(outcome, (None, 1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn watch<P: Process>(
        self,
        signal: &dyn AnySignal,
        body: P,
    ) -> impl Process<Output = Option<P::Output>> + use<P> {
        let line = Location::caller();
        Operation::construct(Scoped::watch(signal.handle(), Task::new(body), line), line)
    }

    /// Gives `body` this many instants, this one included, and yields `None` in
    /// the one after if it has not ended. Instants are counted as by
    /// [`pause_for`](Self::pause_for); with none, the body does not start.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     assert_eq!(cx.timeout(3, cx.pause_for(2)).await, Some(()));
    ///     assert_eq!(cx.timeout(3, cx.pause_for(3)).await, None);
    ///     assert_eq!(cx.instant(), 5);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn timeout<P: Process>(
        self,
        instants: u64,
        body: P,
    ) -> impl Process<Output = Option<P::Output>> {
        let line = Location::caller();
        Operation::construct(Scoped::timeout(instants, Task::new(body), line), line)
    }

    /// Runs `body`. Each instant in which `signal` is present suspends it, or
    /// resumes it, from the next instant on.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let toggle = Signal::new();
    /// let ended_in = Runtime::new()?.run_async(|cx| async move {
    ///     cx.join(cx.control(&toggle, cx.pause()), async move {
    ///         cx.emit(&toggle, ());
    ///         cx.pause_for(6).await;
    ///         cx.emit(&toggle, ());
    ///     })
    ///     .await;
    ///     cx.instant()
    /// })?;
    /// assert_eq!(ended_in, 7);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn control<P: Process>(
        self,
        signal: &dyn AnySignal,
        body: P,
    ) -> impl Process<Output = P::Output> + use<P> {
        let line = Location::caller();
        Map::new(Scoped::control(signal.handle(), Task::new(body), line), line, |result| result)
    }
}

/// Computation.
impl AsyncCx {
    /// Runs `work` in the runtime's rayon pool. Takes no logical time.
    ///
    /// Async processes are stolen anyway, so this is mostly for calling rayon:
    /// `par_iter` there uses the same pool, whose threads start on first use.
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let sum = downbeat::Runtime::new()?.run_async(|cx| cx.compute(|| (1..=100u64).into_par_iter().sum::<u64>()))?;
    /// assert_eq!(sum, 5050);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn compute<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> impl Process<Output = T> {
        self.compute_over(0, work)
    }

    /// Runs `work` in the compute pool while the run goes on, and returns exactly
    /// `instants` later; that instant waits for it if need be.
    ///
    /// If the process is preempted first, the result is dropped.
    ///
    /// ```
    /// let answer = downbeat::Runtime::new()?
    ///     .run_async(|cx| async move { (cx.compute_over(10, || 6 * 7).await, cx.instant()) })?;
    /// assert_eq!(answer, (42, 10));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn compute_over<T: Send + 'static>(
        self,
        instants: u64,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> impl Process<Output = T> {
        Operation::new(Compute::over(instants, work), Location::caller())
    }

    /// The random [`Stream`] of the process that draws from it.
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// let roll = |threads| {
    ///     let runtime = downbeat::Runtime::builder().threads(threads).seed(7).build()?;
    ///     runtime.run_async(|cx| cx.parallel_each(0..100, |_| async move { cx.rng().random_range(1..=6) }))
    /// };
    /// assert_eq!(roll(1)?, roll(4)?);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    pub fn rng(self) -> Stream {
        Stream
    }
}
