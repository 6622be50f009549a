//! Forks that one branch can end: a plain fork, under a watch that the branch fires.

#[cfg(feature = "direct")]
use crate::Cx;
#[cfg(feature = "direct")]
use crate::error::Line;
use crate::sync::Mutex;
use crate::trusted::Scoped;
use crate::trusted::Task;
use crate::{Aggregate, AsyncCx, Fork, Process};
use std::convert::Infallible;
use std::panic::Location;
use std::sync::Arc;

/// Where the branches of one fork leave their errors.
struct Failed<E> {
    stop: Aggregate<()>,
    /// All are kept, so that which is dropped when does not depend on the schedule.
    errors: Mutex<Vec<(usize, E)>>,
}

impl<E> Failed<E> {
    fn new() -> Self {
        Self { stop: Aggregate::reduce(|(), ()| ()), errors: Mutex::new(Vec::new()) }
    }

    /// Ends a branch. After an error, `fire` must emit the signal that it is given.
    fn for_race() -> Self {
        let Self { stop, errors } = Self::new();
        Self { stop: stop.for_race(), errors }
    }

    fn note<T>(
        &self,
        branch: usize,
        result: Result<T, E>,
        fire: impl FnOnce(&Aggregate<()>),
    ) -> Option<T> {
        let fail = |error| {
            self.errors.lock().push((branch, error));
            fire(&self.stop);
        };
        result.map_err(fail).ok()
    }

    /// The fork's result, given the values of its branches if all of them had one.
    fn verdict<T>(&self, values: Option<T>) -> Result<T, E> {
        values.ok_or_else(|| {
            let mut errors = std::mem::take(&mut *self.errors.lock());
            errors.sort_by_key(|(branch, _)| *branch);
            errors.into_iter().next().expect("only an error stops the fork").1
        })
    }
}

fn both<A, B>((a, b): (Option<A>, Option<B>)) -> Option<(A, B)> {
    a.zip(b)
}

fn all<T>(values: Vec<Option<T>>) -> Option<Vec<T>> {
    values.into_iter().collect()
}

/// A race is a fork of which every branch fails.
fn winner<T>(result: Result<(Infallible, Infallible), T>) -> T {
    let Err(winner) = result;
    winner
}

/// Errors and races.
#[cfg(feature = "direct")]
impl Cx {
    /// As [`join`](Self::join), but a branch that returns `Err` stops the other.
    ///
    /// The other is preempted as by [`watch`](Self::watch): it finishes the instant, dies at the
    /// closure, and the caller goes on in the next instant. If both have returned, the caller goes
    /// on at once. Of two errors it gets the first in program order.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     let outcome: Result<((), ()), _> = cx.try_join(|cx| cx.halt(), |cx| {
    ///         cx.pause_for(3);
    ///         Err("out of fuel")
    ///     });
    ///     assert_eq!((outcome, cx.instant()), (Err("out of fuel"), 4));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// That of a branch.
    #[track_caller]
    pub fn try_join<A: Send, B: Send, E: Send>(
        &self,
        a: impl FnOnce(&Self) -> Result<A, E> + Send,
        b: impl FnOnce(&Self) -> Result<B, E> + Send,
    ) -> Result<(A, B), E> {
        self.join_until(&Failed::new(), a, b)
    }

    #[track_caller]
    fn join_until<A: Send, B: Send, E: Send>(
        &self,
        failed: &Failed<E>,
        a: impl FnOnce(&Self) -> Result<A, E> + Send,
        b: impl FnOnce(&Self) -> Result<B, E> + Send,
    ) -> Result<(A, B), E> {
        let line = Location::caller();
        let a = |cx: &Self| cx.end_branch(failed, 0, a(cx), line);
        let b = |cx: &Self| cx.end_branch(failed, 1, b(cx), line);
        failed.verdict(self.watch(&failed.stop, |cx| cx.join_at(a, b, line)).and_then(both))
    }

    /// As [`parallel_each`](Self::parallel_each), but a branch that returns `Err` stops the
    /// others, as in [`try_join`](Self::try_join).
    ///
    /// ```
    /// let outcome = downbeat::Runtime::new()?.run(|cx| {
    ///     cx.try_parallel_each(["1", "two", "three", "4"], |cx, text| {
    ///         let instants = text.parse().map_err(|_| text)?;
    ///         Ok(cx.pause_for(instants))
    ///     })
    /// })?;
    /// assert_eq!(outcome, Err("two"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// Of the errors of the first instant that has any, the first in program order.
    #[track_caller]
    pub fn try_parallel_each<T: Send, R: Send, E: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        branch: impl Fn(&Self, T) -> Result<R, E> + Sync,
    ) -> Result<Vec<R>, E> {
        let (line, failed) = (Location::caller(), &Failed::new());
        let branch =
            |cx: &Self, (index, item)| cx.end_branch(failed, index, branch(cx, item), line);
        let fork = |cx: &Self| cx.parallel_each_at(items.into_iter().enumerate(), branch, line);
        failed.verdict(self.watch(&failed.stop, fork).and_then(all))
    }

    /// Starts two branches now, and gives the result of the first to return; of `a`, if both do
    /// in one instant. The loser is stopped as in [`try_join`](Self::try_join).
    ///
    /// For a race of many, let the branches of [`try_parallel_each`](Self::try_parallel_each)
    /// return `Err`.
    ///
    /// ```
    /// let run = |cx: &downbeat::Cx, name, instants| {
    ///     cx.pause_for(instants);
    ///     name
    /// };
    /// let first = downbeat::Runtime::new()?
    ///     .run(|cx| cx.race(|cx| run(cx, "hare", 9), |cx| run(cx, "tortoise", 8)))?;
    /// assert_eq!(first, "tortoise");
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn race<T: Send>(
        &self,
        a: impl FnOnce(&Self) -> T + Send,
        b: impl FnOnce(&Self) -> T + Send,
    ) -> T {
        winner(self.join_until(&Failed::for_race(), |cx| Err(a(cx)), |cx| Err(b(cx))))
    }

    fn end_branch<T, E>(
        &self,
        failed: &Failed<E>,
        branch: usize,
        result: Result<T, E>,
        line: Line,
    ) -> Option<T> {
        failed.note(branch, result, |stop| {
            self.effect(line, |here| here.emit(stop, crate::trusted::Guarded::new(())))
        })
    }
}

/// Errors and races.
impl AsyncCx {
    /// As [`join`](Self::join), but a branch that returns `Err` stops the other.
    ///
    /// The other is preempted as by [`watch`](Self::watch): it finishes the instant, dies at the
    /// closure, and the caller goes on in the next instant. If both have returned, the caller goes
    /// on at once. Of two errors it gets the first in program order.
    ///
    /// ```
    /// let outcome = downbeat::Runtime::new()?.run_async(|cx| {
    ///     cx.try_join(async move { Ok(cx.halt().await) }, async { Err::<(), _>("out of fuel") })
    /// })?;
    /// assert_eq!(outcome, Err("out of fuel"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn try_join<A: Send + 'static, B: Send + 'static, E: Send + 'static>(
        self,
        a: impl Process<Output = Result<A, E>>,
        b: impl Process<Output = Result<B, E>>,
    ) -> impl Process<Output = Result<(A, B), E>> {
        self.join_until(Failed::new(), a, b)
    }

    #[track_caller]
    fn join_until<A: Send + 'static, B: Send + 'static, E: Send + 'static>(
        self,
        failed: Failed<E>,
        a: impl Process<Output = Result<A, E>>,
        b: impl Process<Output = Result<B, E>>,
    ) -> impl Process<Output = Result<(A, B), E>> {
        let failed = Arc::new(failed);
        let fork = self.join(self.as_branch(&failed, 0, a), self.as_branch(&failed, 1, b));
        let watched = self.watch(&failed.stop, fork);
        async move { failed.verdict(watched.await.and_then(both)) }
    }

    /// As [`parallel_each`](Self::parallel_each), but a branch that returns `Err` stops the
    /// others, as in [`try_join`](Self::try_join). Of the errors of the first instant that has
    /// any, the caller gets the first in program order.
    ///
    /// ```
    /// let outcome = downbeat::Runtime::new()?.run_async(|cx| {
    ///     cx.try_parallel_each(["1", "two", "three", "4"], |text| async move {
    ///         let instants = text.parse().map_err(|_| text)?;
    ///         Ok(cx.pause_for(instants).await)
    ///     })
    /// })?;
    /// assert_eq!(outcome, Err("two"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn try_parallel_each<T, R, E, P>(
        self,
        items: impl IntoIterator<Item = T>,
        branch: impl FnMut(T) -> P,
    ) -> Fork<Result<Vec<R>, E>>
    where
        R: Send + 'static,
        E: Send + 'static,
        P: Process<Output = Result<R, E>>,
    {
        let (line, failed) = (Location::caller(), Arc::new(Failed::new()));
        let branches = items.into_iter().map(branch).enumerate();
        let fork =
            self.parallel_each(branches, |(index, branch)| self.as_branch(&failed, index, branch));
        let watched = self.watch(&failed.stop, fork);
        let whole = async move { failed.verdict(watched.await.and_then(all)) };
        Fork::new(Scoped::call(Task::new(whole), line), line)
    }

    /// Starts two branches now, and gives the result of the first to return; of `a`, if both do
    /// in one instant. The loser is stopped as in [`try_join`](Self::try_join).
    ///
    /// For a race of many, let the branches of [`try_parallel_each`](Self::try_parallel_each)
    /// return `Err`.
    ///
    /// ```
    /// let first = downbeat::Runtime::new()?.run_async(|cx| {
    ///     let run = |name, instants| async move {
    ///         cx.pause_for(instants).await;
    ///         name
    ///     };
    ///     cx.race(run("hare", 9), run("tortoise", 8))
    /// })?;
    /// assert_eq!(first, "tortoise");
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn race<T: Send + 'static>(
        self,
        a: impl Process<Output = T>,
        b: impl Process<Output = T>,
    ) -> impl Process<Output = T> {
        let fork =
            self.join_until(Failed::for_race(), async { Err(a.await) }, async { Err(b.await) });
        async { winner(fork.await) }
    }

    fn as_branch<T: Send + 'static, E: Send + 'static, P: Process<Output = Result<T, E>>>(
        self,
        failed: &Arc<Failed<E>>,
        index: usize,
        branch: P,
    ) -> impl Process<Output = Option<T>> + use<T, E, P> {
        let failed = Arc::clone(failed);
        async move { failed.note(index, branch.await, |stop| self.emit(stop, ())) }
    }
}
