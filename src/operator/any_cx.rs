//! What all contexts can do.

use crate::error::Line;
use crate::signal::sealed::Owned;
use crate::trusted::Guarded;
use crate::{
    AgentCx, AnySignal, AsyncCx, Broadcast, Generator, Keyed, Mailboxes, Shared, Stream, StreamKey,
};
use sealed::Process;
use std::borrow::Borrow;
use std::hash::Hash;
use std::panic::Location;

mod sealed {
    use super::{Broadcast, Line};

    /// Carries the core's view of a process through a public trait.
    pub struct Process<'a>(pub(super) crate::trusted::Here<'a>);

    pub trait Sealed {
        fn emit_at<S: Broadcast>(&self, signal: &S, value: S::Emitted, line: Line);

        fn query_at<R>(&self, line: Line, read: impl FnOnce(Process<'_>) -> R + Send) -> R;
    }
}

/// Any context: that of a direct process, an async process, or an agent in a loop.
///
/// It has the operators that never suspend, so a function that only emits, reads and draws is
/// written once. Each means what it does on [`AsyncCx`]. A reference to a context is one too. The
/// trait is sealed.
///
/// ```
/// use downbeat::{Aggregate, AnyCx, Runtime};
/// use rand::RngExt;
///
/// fn roll(cx: &impl AnyCx, total: &Aggregate<u32>) {
///     cx.emit(total, cx.rng().random_range(1..=6));
/// }
///
/// let total = Runtime::new()?.run_async(|cx| async move {
///     let total = Aggregate::sum();
///     roll(&cx, &total);
///     cx.for_each(&mut [(); 9], |cx, ()| roll(cx, &total));
///     *cx.wait(&total).await
/// })?;
/// assert!((10..=60).contains(&total));
/// # Ok::<(), downbeat::Error>(())
/// ```
pub trait AnyCx: sealed::Sealed {
    /// As [`AsyncCx::emit`].
    #[track_caller]
    #[inline(always)]
    fn emit<S: Broadcast>(&self, signal: &S, value: S::Emitted) {
        self.emit_at(signal, value, Location::caller());
    }

    /// As [`AsyncCx::emit_after`].
    #[track_caller]
    #[inline(always)]
    fn emit_after<S: Broadcast>(&self, delay: u64, signal: &S, value: S::Emitted) {
        if delay == 0 {
            return self.emit_at(signal, value, Location::caller());
        }
        let (value, line) = (Guarded::new(value), Location::caller());
        self.query_at(
            line,
            #[inline(always)]
            |Process(here)| here.emit_after(delay, signal, value, line),
        );
    }

    /// As [`AsyncCx::send`].
    #[track_caller]
    #[inline]
    fn send<T: Send>(&self, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        self.send_after(0, mailboxes, to, letter);
    }

    /// As [`AsyncCx::send_after`].
    #[track_caller]
    #[inline]
    fn send_after<T: Send>(&self, delay: u64, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        let (letter, line) = (Guarded::new((to, letter)), Location::caller());
        self.query_at(
            line,
            #[inline(always)]
            |Process(here)| mailboxes.send(here, delay, letter, line),
        );
    }

    /// As [`AsyncCx::last`].
    #[track_caller]
    #[inline]
    fn last<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        self.query_at(Location::caller(), |Process(here)| here.last(signal))
    }

    /// As [`AsyncCx::pre`].
    #[track_caller]
    #[inline]
    fn pre<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        self.query_at(Location::caller(), |Process(here)| here.pre(signal))
    }

    /// As [`AsyncCx::pre_at`].
    #[track_caller]
    #[inline]
    fn pre_at<K, S, Q>(&self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        self.query_at(Location::caller(), |Process(here)| here.read_at(keyed, key, true))
    }

    /// As [`AsyncCx::last_at`].
    #[track_caller]
    #[inline]
    fn last_at<K, S, Q>(&self, keyed: &Keyed<K, S>, key: &Q) -> Option<Shared<S::Value>>
    where
        K: Borrow<Q> + Hash + Eq + Clone + Send + Sync + 'static,
        S: Broadcast + Owned + Clone + 'static,
        Q: Hash + Eq + Sync + ?Sized,
    {
        self.query_at(Location::caller(), |Process(here)| here.read_at(keyed, key, false))
    }

    /// As [`AsyncCx::pre_keys`].
    #[track_caller]
    fn pre_keys<K, S>(&self, keyed: &Keyed<K, S>) -> Vec<K>
    where
        K: Hash + Ord + Clone + Send + Sync + 'static,
        S: AnySignal + Owned + Clone + 'static,
    {
        self.query_at(Location::caller(), |Process(here)| here.pre_keys(keyed))
    }

    /// As [`AsyncCx::instant`].
    #[track_caller]
    #[inline]
    fn instant(&self) -> u64 {
        self.query_at(Location::caller(), |Process(here)| here.instant())
    }

    /// As [`AsyncCx::rng`].
    #[must_use]
    #[inline]
    fn rng(&self) -> Stream {
        Stream
    }

    /// As [`AsyncCx::rng_for`].
    #[track_caller]
    #[inline(always)]
    #[must_use]
    fn rng_for(&self, key: impl StreamKey) -> Generator {
        Generator::new(self.query_at(Location::caller(), |Process(here)| here.seed()), key)
    }
}

#[cfg(feature = "direct")]
impl AnyCx for crate::Cx {}

#[cfg(feature = "direct")]
impl sealed::Sealed for crate::Cx {
    #[inline]
    fn emit_at<S: Broadcast>(&self, signal: &S, value: S::Emitted, line: Line) {
        let value = Guarded::new(value);
        self.effect(line, |here| here.emit(signal, value));
    }

    #[inline]
    fn query_at<R>(&self, line: Line, read: impl FnOnce(Process<'_>) -> R + Send) -> R {
        self.query(line, |here| read(Process(here)))
    }
}

impl AnyCx for AsyncCx {}

impl sealed::Sealed for AsyncCx {
    #[inline]
    fn emit_at<S: Broadcast>(&self, signal: &S, value: S::Emitted, line: Line) {
        let value = Guarded::new(value);
        super::effect(line, |here| here.emit(signal, value));
    }

    #[inline]
    fn query_at<R>(&self, line: Line, read: impl FnOnce(Process<'_>) -> R + Send) -> R {
        super::query(line, |here| read(Process(here)))
    }
}

impl AnyCx for AgentCx<'_> {}

impl sealed::Sealed for AgentCx<'_> {
    #[inline(always)]
    fn emit_at<S: Broadcast>(&self, signal: &S, value: S::Emitted, line: Line) {
        let value = Guarded::new(value);
        if self.0.admit_effect(line) {
            self.0.emit_in_loop(signal, value);
        }
    }

    #[inline]
    fn query_at<R>(&self, line: Line, read: impl FnOnce(Process<'_>) -> R + Send) -> R {
        self.0.admit_query(line);
        read(Process(self.0))
    }
}

// References are contexts too, so that `cx` and `&cx` are right in every style.
impl<C: AnyCx> AnyCx for &C {}

impl<C: AnyCx> sealed::Sealed for &C {
    #[inline(always)]
    fn emit_at<S: Broadcast>(&self, signal: &S, value: S::Emitted, line: Line) {
        (**self).emit_at(signal, value, line);
    }

    #[inline]
    fn query_at<R>(&self, line: Line, read: impl FnOnce(Process<'_>) -> R + Send) -> R {
        (**self).query_at(line, read)
    }
}
