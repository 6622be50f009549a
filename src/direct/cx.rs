//! The operators of the direct style.

use crate::future::AsyncCx;
use crate::operator::{
    Compute, Halt, Pause, Present, WaitAny, WaitImmediate, WaitValue, unpreempted,
};
use crate::signal::sealed::Owned;
use crate::trusted::{Branch, Cx, Scoped, Task};
use crate::{AnyCx, AnySignal, Broadcast, Group, Keyed, Shared, Signal, Stream};
use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::panic::Location;

/// Signals.
impl Cx {
    /// Makes `signal` present in this instant, with `value`. Never suspends.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let total = Aggregate::sum();
    /// let sum = Runtime::new()?.run(|cx| {
    ///     cx.emit(&total, 2);
    ///     cx.emit(&total, 3);
    ///     *cx.wait(&total)
    /// })?;
    /// assert_eq!(sum, 5);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn emit<S: Broadcast>(&self, signal: &S, value: S::Emitted) {
        AnyCx::emit(self, signal, value);
    }

    /// Takes the value of the first instant, this one included, in which
    /// `signal` is present, and goes on in the instant after it.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let bell = Signal::new();
    /// let (heard, ()) = Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| (*cx.wait(&bell), cx.instant()), |cx| cx.emit(&bell, 'A'))
    /// })?;
    /// assert_eq!(heard, ('A', 1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn wait<S: Broadcast>(&self, signal: &S) -> Shared<S::Value> {
        self.perform(WaitValue(signal), Location::caller())
    }

    /// As [`wait`](Self::wait), but goes on in that very instant.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let bell = Signal::new();
    /// let (heard, ()) = Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| (*cx.wait_immediate(&bell), cx.instant()), |cx| cx.emit(&bell, 'A'))
    /// })?;
    /// assert_eq!(heard, ('A', 0));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// An aggregate has no value until the instant closes:
    ///
    /// ```compile_fail,E0308
    /// # use downbeat::{Aggregate, Runtime};
    /// let total = Aggregate::<i32>::sum();
    /// Runtime::new()?.run(|cx| cx.wait_immediate(&total))?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn wait_immediate<T: Send + Sync>(&self, signal: &Signal<T>) -> Shared<T> {
        self.perform(WaitImmediate(signal), Location::caller())
    }

    /// As [`wait`](Self::wait) on several signals: gives the indices, ascending,
    /// of all that were present in the first instant in which any was.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let (left, right) = (Signal::<u8>::new(), Signal::new());
    /// let present = Runtime::new()?.run(|cx| {
    ///     cx.emit(&right, "turn");
    ///     cx.wait_any(&[&left, &right])
    /// })?;
    /// assert_eq!(present, [1]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn wait_any(&self, signals: &[&dyn AnySignal]) -> Vec<usize> {
        self.perform(WaitAny::new(signals), Location::caller())
    }

    /// Gives `true` in this instant, as soon as `signal` is emitted, or else
    /// `false` in the next.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let silent = Signal::<()>::new();
    /// let answer = Runtime::new()?.run(|cx| (cx.present(&silent), cx.instant()))?;
    /// assert_eq!(answer, (false, 1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn present(&self, signal: &dyn AnySignal) -> bool {
        self.perform(Present(signal.handle()), Location::caller())
    }

    /// The value of the latest earlier instant in which `signal` was present.
    /// Never suspends.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let speed = Signal::new();
    /// Runtime::new()?.run(|cx| {
    ///     cx.emit(&speed, 30);
    ///     assert_eq!(cx.last(&speed), None);
    ///     cx.pause_for(5);
    ///     assert_eq!(cx.last(&speed).as_deref(), Some(&30));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn last<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::last(self, signal)
    }

    /// The value of `signal` in the previous instant, if it was present then.
    /// Never suspends.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let speed = Signal::new();
    /// Runtime::new()?.run(|cx| {
    ///     cx.emit(&speed, 30);
    ///     cx.pause();
    ///     assert_eq!(cx.pre(&speed).as_deref(), Some(&30));
    ///     cx.pause();
    ///     assert_eq!(cx.pre(&speed), None);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pre<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        AnyCx::pre(self, signal)
    }

    /// As [`pre`](Self::pre) on the signal of `key`, which it neither makes nor holds.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run(|cx| {
    ///     let homes = Keyed::new(|_| Signal::new());
    ///     cx.emit(&homes.get((4, 2)), "fox");
    ///     cx.pause();
    ///     assert_eq!(cx.pre_at(&homes, &(4, 2)).as_deref(), Some(&"fox"));
    ///     assert_eq!(cx.pre_at(&homes, &(4, 3)), None);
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

    /// As [`last`](Self::last) on the signal of `key`, which it neither makes nor
    /// holds. A key that has been reclaimed has no last value.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// Runtime::new()?.run(|cx| {
    ///     let prices = Keyed::new(|_| Signal::new());
    ///     let tea = prices.get(String::from("tea"));
    ///     cx.emit(&tea, 3);
    ///     cx.pause_for(10);
    ///     assert_eq!(cx.last_at(&prices, "tea").as_deref(), Some(&3));
    ///     assert_eq!(cx.last_at(&prices, "rum"), None);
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

    /// The keys whose signals were present in the previous instant, ascending.
    /// Never suspends, and takes time in proportion to all the keys in use.
    ///
    /// ```
    /// # use downbeat::{Keyed, Runtime, Signal};
    /// let cells = Keyed::new(|_| Signal::new());
    /// let touched = Runtime::new()?.run(|cx| {
    ///     cx.emit(&cells.get((4, 2)), ());
    ///     cx.emit(&cells.get((1, 9)), ());
    ///     cx.pause();
    ///     cx.pre_keys(&cells)
    /// })?;
    /// assert_eq!(touched, [(1, 9), (4, 2)]);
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
}

/// Time.
impl Cx {
    /// The number of this instant. The first is 0.
    ///
    /// ```
    /// assert_eq!(downbeat::Runtime::new()?.run(|cx| cx.instant())?, 0);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn instant(&self) -> u64 {
        AnyCx::instant(self)
    }

    /// Goes on in the next instant.
    ///
    /// ```
    /// let instant = downbeat::Runtime::new()?.run(|cx| {
    ///     cx.pause();
    ///     cx.instant()
    /// })?;
    /// assert_eq!(instant, 1);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pause(&self) {
        self.pause_for(1);
    }

    /// Pauses `instants` times. Outside any `when` or `control` this costs
    /// nothing while it lasts.
    ///
    /// ```
    /// let instant = downbeat::Runtime::new()?.run(|cx| {
    ///     cx.pause_for(1_000_000_000_000);
    ///     cx.instant()
    /// })?;
    /// assert_eq!(instant, 1_000_000_000_000);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn pause_for(&self, instants: u64) {
        self.try_perform(Pause(instants), Location::caller());
    }

    /// Waits for ever, or until it is preempted.
    ///
    /// ```
    /// let result: Option<()> = downbeat::Runtime::new()?.run(|cx| cx.timeout(3, |cx| cx.halt()))?;
    /// assert_eq!(result, None);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn halt(&self) -> ! {
        self.perform(Halt, Location::caller());
        unreachable!("a halted process can only be unwound")
    }
}

/// Parallel composition.
impl Cx {
    /// Starts two branches now, and goes on in the instant in which the last ends.
    ///
    /// ```
    /// let (mut left, mut right) = (0, String::new());
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| left = cx.instant(), |cx| {
    ///         cx.pause();
    ///         right.push_str("later");
    ///     })
    /// })?;
    /// assert_eq!((left, right.as_str()), (0, "later"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// A branch may run on another thread, so it must be `Send`:
    ///
    /// ```compile_fail,E0277
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     let local = std::rc::Rc::new(1);
    ///     cx.join(|_| (), |_| *local)
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn join<A: Send, B: Send>(
        &self,
        a: impl FnOnce(&Self) -> A + Send,
        b: impl FnOnce(&Self) -> B + Send,
    ) -> (A, B) {
        self.join_at(a, b, Location::caller())
    }

    /// As [`join`](Self::join), for three branches.
    ///
    /// ```
    /// let all = downbeat::Runtime::new()?.run(|cx| cx.join3(|_| 1, |_| "two", |_| 3.0))?;
    /// assert_eq!(all, (1, "two", 3.0));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn join3<A: Send, B: Send, C: Send>(
        &self,
        a: impl FnOnce(&Self) -> A + Send,
        b: impl FnOnce(&Self) -> B + Send,
        c: impl FnOnce(&Self) -> C + Send,
    ) -> (A, B, C) {
        let line = Location::caller();
        let (a, (b, c)) = self.join_at(a, |cx| cx.join_at(b, c, line), line);
        (a, b, c)
    }

    /// As [`join`](Self::join), for four branches. For more, nest joins.
    ///
    /// ```
    /// let all = downbeat::Runtime::new()?.run(|cx| cx.join4(|_| 1, |_| "two", |_| 3.0, |_| '4'))?;
    /// assert_eq!(all, (1, "two", 3.0, '4'));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn join4<A: Send, B: Send, C: Send, D: Send>(
        &self,
        a: impl FnOnce(&Self) -> A + Send,
        b: impl FnOnce(&Self) -> B + Send,
        c: impl FnOnce(&Self) -> C + Send,
        d: impl FnOnce(&Self) -> D + Send,
    ) -> (A, B, C, D) {
        let line = Location::caller();
        let ((a, b), (c, d)) =
            self.join_at(|cx| cx.join_at(a, b, line), |cx| cx.join_at(c, d, line), line);
        (a, b, c, d)
    }

    /// Starts one branch for each item now, and gives their results in order, in
    /// the instant in which the last ends.
    ///
    /// ```
    /// let mut ages = [3, 1, 2];
    /// let ends = downbeat::Runtime::new()?.run(|cx| {
    ///     cx.parallel_each(&mut ages, |cx, age| {
    ///         cx.pause_for(*age);
    ///         *age += 10;
    ///         cx.instant()
    ///     })
    /// })?;
    /// assert_eq!((ends, ages), (vec![3, 1, 2], [13, 11, 12]));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn parallel_each<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        branch: impl Fn(&Self, T) -> R + Sync,
    ) -> Vec<R> {
        self.parallel_each_at(items, branch, Location::caller())
    }

    pub(crate) fn parallel_each_at<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        branch: impl Fn(&Self, T) -> R + Sync,
        line: crate::error::Line,
    ) -> Vec<R> {
        let branch = &branch;
        let branches = items.into_iter().map(|item| Branch::new(move |cx: &Self| branch(cx, item)));
        unpreempted(self.perform(Scoped::each(branches, line), line))
    }

    /// Runs `body` as the body of a group, and gives its result once it and all
    /// members have ended and none is pending.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Cx, Group, Runtime};
    /// fn cell<'a>(cx: &Cx, colony: &Group<'a>, born: &'a Aggregate<u32>, divisions: u32) {
    ///     cx.emit(born, 1);
    ///     for _ in 0..2.min(2 * divisions) {
    ///         cx.spawn(colony, move |cx, colony| cell(cx, colony, born, divisions - 1));
    ///     }
    /// }
    ///
    /// let born = Aggregate::sum();
    /// let last_generation = Runtime::new()?.run(|cx| {
    ///     cx.group(|cx, colony| cell(cx, colony, &born, 3));
    ///     *cx.wait(&born)
    /// })?;
    /// assert_eq!(last_generation, 8);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn group<'env, R>(&self, body: impl FnOnce(&Self, &Group<'env>) -> R) -> R {
        self.group_at(body, Location::caller())
    }

    /// Adds a member to `group`, from any process. Never suspends.
    ///
    /// It starts next instant, under the guards and watches of the group. In
    /// program order it stands after all earlier members. A group that has ended
    /// fails the instant.
    ///
    /// ```
    /// let mut started = None;
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     let started = &mut started;
    ///     cx.group(|cx, group| cx.spawn(group, |cx, _| *started = Some(cx.instant())));
    /// })?;
    /// assert_eq!(started, Some(1));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// A member may outlive the process that adds it, and so cannot borrow from it:
    ///
    /// ```compile_fail,E0373
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     cx.group(|cx, group| {
    ///         let local = 1;
    ///         cx.spawn(group, |_, _| println!("{local}"));
    ///     });
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn spawn<'env>(
        &self,
        group: &Group<'env>,
        member: impl FnOnce(&Self, &Group<'env>) + Send + 'env,
    ) {
        let handle = group.clone();
        let member = move |cx: &Self| member(cx, &handle);
        self.effect(Location::caller(), |here| group.add(here, Branch::new(member)));
    }
}

/// Suspension and preemption.
impl Cx {
    /// Runs `body`, and all that it starts, only in instants where `signal` is present.
    ///
    /// The guard holds back steps, not listening: a wait that has begun still
    /// takes its answer, and a watch still fires.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let go = Signal::new();
    /// let (ran_in, ()) = Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| cx.when(&go, |cx| cx.instant()), |cx| {
    ///         cx.pause_for(4);
    ///         cx.emit(&go, ());
    ///     })
    /// })?;
    /// assert_eq!(ran_in, 4);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn when<R>(&self, signal: &dyn AnySignal, body: impl FnOnce(&Self) -> R) -> R {
        self.when_at(signal.handle(), body, Location::caller())
    }

    /// Runs `body` until it ends, with `Some`, or until the closure of an instant
    /// in which `signal` is present; the caller then goes on next instant with `None`.
    ///
    /// The body always starts, even if the signal is already present. Preempted
    /// code is unwound, children first, which poisons any `std` mutex that it holds.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let stop = Signal::new();
    /// let mut laps = 0;
    /// Runtime::new()?.run(|cx| {
    ///     cx.watch(&stop, |cx| loop {
    ///         laps += 1;
    ///         if laps == 3 {
    ///             cx.emit(&stop, ());
    ///         }
    ///         cx.pause();
    ///     });
    /// })?;
    /// assert_eq!(laps, 3);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn watch<R>(&self, signal: &dyn AnySignal, body: impl FnOnce(&Self) -> R) -> Option<R> {
        self.watch_at(signal.handle(), body, Location::caller())
    }

    /// Gives `body` this many instants, this one included, and yields `None` in
    /// the one after if it has not ended. Instants are counted as by
    /// [`pause_for`](Self::pause_for); with none, the body does not start.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     assert_eq!(cx.timeout(3, |cx| cx.pause_for(2)), Some(()));
    ///     assert_eq!(cx.timeout(3, |cx| cx.pause_for(3)), None);
    ///     assert_eq!(cx.instant(), 5);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn timeout<R>(&self, instants: u64, body: impl FnOnce(&Self) -> R) -> Option<R> {
        self.timeout_at(instants, body, Location::caller())
    }

    /// Runs `body`. Each instant in which `signal` is present suspends it, or
    /// resumes it, from the next instant on.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let toggle = Signal::new();
    /// let ended_in = Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| cx.control(&toggle, |cx| cx.pause()), |cx| {
    ///         cx.emit(&toggle, ());
    ///         cx.pause_for(6);
    ///         cx.emit(&toggle, ());
    ///     });
    ///     cx.instant()
    /// })?;
    /// assert_eq!(ended_in, 7);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn control<R>(&self, signal: &dyn AnySignal, body: impl FnOnce(&Self) -> R) -> R {
        self.control_at(signal.handle(), body, Location::caller())
    }
}

/// Computation.
impl Cx {
    /// Runs `work` in the runtime's rayon pool, on a full-size stack. Takes no
    /// logical time.
    ///
    /// A started process stays on its thread, so this is how it shares uneven
    /// work. It is also the only place to call rayon from; `par_iter` there uses
    /// the same pool, whose threads start on first use.
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let numbers: Vec<u64> = (1..=100).collect();
    /// let sum = downbeat::Runtime::new()?.run(|cx| cx.compute(|| numbers.par_iter().sum::<u64>()))?;
    /// assert_eq!(sum, 5050);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn compute<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.compute_at(work, Location::caller())
    }

    /// Runs `work` in the compute pool while the run goes on, and returns exactly
    /// `instants` later; that instant waits for it if need be.
    ///
    /// If the process is preempted first, the result is dropped.
    ///
    /// ```
    /// let answer = downbeat::Runtime::new()?.run(|cx| (cx.compute_over(10, || 6 * 7), cx.instant()))?;
    /// assert_eq!(answer, (42, 10));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn compute_over<T: Send + 'static>(
        &self,
        instants: u64,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> T {
        self.perform(Compute::over(instants, work), Location::caller())
    }

    /// This process's random [`Stream`].
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// let roll = |threads| {
    ///     let runtime = downbeat::Runtime::builder().threads(threads).seed(7).build()?;
    ///     runtime.run(|cx| cx.parallel_each(0..100, |cx, _| cx.rng().random_range(1..=6)))
    /// };
    /// assert_eq!(roll(1)?, roll(4)?);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[must_use]
    pub fn rng(&self) -> Stream {
        Stream
    }
}

/// Async processes inside a direct one.
impl Cx {
    /// Goes on as an async process, under the same guards and watches, at the
    /// same place in program order. The future may borrow.
    ///
    /// ```
    /// let instant = downbeat::Runtime::new()?.run(|cx| {
    ///     cx.run_async(|cx| async move { cx.pause_for(2).await });
    ///     cx.instant()
    /// })?;
    /// assert_eq!(instant, 2);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn run_async<F: Future<Output: Send> + Send>(
        &self,
        process: impl FnOnce(AsyncCx) -> F,
    ) -> F::Output {
        let line = Location::caller();
        unpreempted(self.perform(Scoped::call(Task::new(process(AsyncCx)), line), line))
    }

    /// As [`parallel_each`](Self::parallel_each), with async branches, which take
    /// no stack. They may borrow.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let count = &Aggregate::sum();
    /// let agents = Runtime::new()?.run(|cx| {
    ///     cx.parallel_each_async(0..10_000, |cx, _| async move { cx.emit(count, 1) });
    ///     *cx.wait(count)
    /// })?;
    /// assert_eq!(agents, 10_000);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn parallel_each_async<T, F: Future<Output: Send> + Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        mut branch: impl FnMut(AsyncCx, T) -> F,
    ) -> Vec<F::Output> {
        let line = Location::caller();
        let branches = items.into_iter().map(|item| Task::new(branch(AsyncCx, item)));
        unpreempted(self.perform(Scoped::each(branches, line), line))
    }

    /// As [`spawn`](Self::spawn), with an async member, which takes no stack. It
    /// may borrow whatever outlives the group, and so may the members that it adds.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let born = &Aggregate::sum();
    /// let grandchildren = Runtime::new()?.run(|cx| {
    ///     cx.group(|cx, family| {
    ///         cx.spawn_async(family, |cx, family| async move {
    ///             cx.spawn(&family, async move { cx.emit(born, 1) });
    ///         });
    ///     });
    ///     *cx.wait(born)
    /// })?;
    /// assert_eq!(grandchildren, 1);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// It cannot borrow from the group's body:
    ///
    /// ```compile_fail,E0597
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     cx.group(|cx, group| {
    ///         let local = String::new();
    ///         let local = &local;
    ///         cx.spawn_async(group, |_, _| async move { println!("{local}") });
    ///     });
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn spawn_async<'env, F: Future<Output = ()> + Send + 'env>(
        &self,
        group: &Group<'env>,
        member: impl FnOnce(AsyncCx, Group<'env>) -> F,
    ) {
        let member = Task::new(member(AsyncCx, group.clone()));
        self.effect(Location::caller(), |here| group.add(here, member));
    }
}

impl fmt::Debug for Cx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cx").finish_non_exhaustive()
    }
}
