//! Watches that look at their signal's value, and give it.

use super::Pause;
#[cfg(feature = "direct")]
use crate::Cx;
use crate::error::Line;
use crate::sync::Mutex;
use crate::trusted::{Condition, Guarded, Operation, Scoped, Task, catch, with_worker};
use crate::{AsyncCx, Broadcast, Process, Shared};
use std::panic::Location;
use std::sync::Arc;

/// Where a watch leaves the value that has fired it. A guard may hold its caller back for long.
struct Cause<V: 'static>(Arc<Mutex<Option<Shared<V>>>>);

impl<V: Send + Sync> Cause<V> {
    fn of(fires: impl Fn(&V) -> bool + Send + Sync + 'static, line: Line) -> (Self, Condition) {
        let (cause, fires) = (Arc::new(Mutex::new(None)), Guarded::new(fires));
        let kept = Arc::clone(&cause);
        let condition = Box::new(move |value: Box<dyn std::any::Any + Send>| {
            let value = *value.downcast::<Shared<V>>().expect("it is the value of the signal");
            let verdict = catch(|| (*fires)(&value)).unwrap_or_else(|panic| {
                with_worker(|worker| worker.map(|worker| worker.report_panic(panic, None, line)));
                false
            });
            *kept.lock() = verdict.then_some(value);
            verdict
        });
        (Self(cause), condition)
    }

    fn explain<T>(self, result: Option<T>) -> Result<T, Shared<V>> {
        result.ok_or_else(|| self.0.lock().take().expect("only its condition preempts the body"))
    }
}

impl AsyncCx {
    /// A [`watch`](Self::watch) that fires only in an instant in which the value of `signal` meets
    /// `condition`, and then gives that value as its error. The condition is a callback, at closure.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let heat = Signal::new();
    /// let alarm = Runtime::new()?.run_async(|cx| async move {
    ///     [60, 80, 95].into_iter().zip(1..).for_each(|(value, at)| cx.emit_after(at, &heat, value));
    ///     cx.watch_if(&heat, |degrees| *degrees > 70, cx.halt()).await.unwrap_err()
    /// })?;
    /// assert_eq!(*alarm, 80);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn watch_if<S: Broadcast<Value = V>, V: Send + Sync + 'static, C, P: Process>(
        self,
        signal: &S,
        condition: C,
        body: P,
    ) -> impl Process<Output = Result<P::Output, Shared<V>>> + use<S, V, C, P>
    where
        C: Fn(&V) -> bool + Send + Sync + 'static,
    {
        let line = Location::caller();
        let (cause, condition) = Cause::of(condition, line);
        let watching = Scoped::watch_if(signal.handle(), condition, Task::new(body), line);
        let watching = Operation::construct(watching, line);
        async move { cause.explain(watching.await) }
    }

    /// As [`wait`](Self::wait), but it gives up with `None` after so many `instants`. The signal wins
    /// a tie, so a loop of these hears every emission.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let reply = Signal::new();
    /// Runtime::new()?.run_async(|cx| async move {
    ///     cx.emit_after(9, &reply, "yes");
    ///     assert_eq!(cx.wait_within(5, &reply).await, None);
    ///     assert_eq!(cx.wait_within(5, &reply).await.as_deref(), Some(&"yes"));
    ///     assert_eq!(cx.instant(), 10);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn wait_within<S: Broadcast>(
        self,
        instants: u64,
        signal: &S,
    ) -> impl Future<Output = Option<Shared<S::Value>>> + Send + use<S> {
        let watching =
            self.watch_if(signal, |_| true, Operation::new(Pause(instants), Location::caller()));
        async move { watching.await.err() }
    }
}

#[cfg(feature = "direct")]
impl Cx {
    /// As [`AsyncCx::watch_if`].
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let orders = Signal::new();
    /// let outcome = Runtime::new()?.run(|cx| {
    ///     cx.emit_after(2, &orders, "faster");
    ///     cx.watch_if(&orders, |order| *order == "stop", |cx| (cx.pause_for(5), "done").1)
    /// })?;
    /// assert_eq!(outcome, Ok("done"));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn watch_if<S: Broadcast, R>(
        &self,
        signal: &S,
        condition: impl Fn(&S::Value) -> bool + Send + Sync + 'static,
        body: impl FnOnce(&Self) -> R,
    ) -> Result<R, Shared<S::Value>> {
        let line = Location::caller();
        let (cause, condition) = Cause::of(condition, line);
        cause.explain(self.watch_if_at((signal.handle(), condition), body, line))
    }

    /// As [`AsyncCx::wait_within`].
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let reply = Signal::new();
    /// let heard = Runtime::new()?.run(|cx| {
    ///     cx.emit_after(4, &reply, 42);
    ///     cx.wait_within(5, &reply)
    /// })?;
    /// assert_eq!(heard.as_deref(), Some(&42));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn wait_within<S: Broadcast>(&self, instants: u64, signal: &S) -> Option<Shared<S::Value>> {
        let line = Location::caller();
        let (cause, condition) = Cause::of(|_: &S::Value| true, line);
        // An async body is dropped, which is far quicker than unwinding.
        let sleeper = Task::new(Operation::new(Pause(instants), line));
        cause
            .explain(
                self.perform(Scoped::watch_if(signal.handle(), condition, sleeper, line), line),
            )
            .err()
    }
}
