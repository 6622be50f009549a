//! The operators that send, in all contexts.

#[cfg(feature = "direct")]
use crate::Cx;
use crate::{AgentCx, AnyCx, AsyncCx, Broadcast, Mailboxes};

impl AsyncCx {
    /// Emits `signal` at the start of the instant that is `delay` ahead, whatever has become of
    /// this process by then. With a `delay` of 0 it is [`emit`](Self::emit).
    ///
    /// In a fold, delayed emissions come after the inputs and before those of processes, in the
    /// order that they were sent. The destructor of a preempted process may make one.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let heard = Runtime::new()?.run_async(|cx| async move {
    ///     let echo = Signal::new();
    ///     cx.emit_after(1000, &echo, "hello");
    ///     (*cx.wait_immediate(&echo).await, cx.instant())
    /// })?;
    /// assert_eq!(heard, ("hello", 1000));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn emit_after<S: Broadcast>(self, delay: u64, signal: &S, value: S::Emitted) {
        AnyCx::emit_after(&self, delay, signal, value);
    }

    /// Sends `letter` to the mailbox `to`. It arrives in this instant, once nothing else can run.
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let read = Runtime::new()?.run_async(|cx| async move {
    ///     cx.send(&post, 3, "hello");
    ///     (cx.receive(&mut post.inbox(3)).await, cx.instant())
    /// })?;
    /// assert_eq!(read, ("hello", 0));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send<T: Send>(self, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send(&self, mailboxes, to, letter);
    }

    /// Sends `letter` to the mailbox `to`. It is there from the start of the instant that is `delay`
    /// ahead. With a `delay` of 0 it is [`send`](Self::send).
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let read = Runtime::new()?.run_async(|cx| async move {
    ///     cx.send_after(12, &post, 3, "hello");
    ///     (cx.receive(&mut post.inbox(3)).await, cx.instant())
    /// })?;
    /// assert_eq!(read, ("hello", 12));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send_after<T: Send>(self, delay: u64, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send_after(&self, delay, mailboxes, to, letter);
    }
}

#[cfg(feature = "direct")]
impl Cx {
    /// As [`AsyncCx::emit_after`].
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let words = Aggregate::collect();
    /// let heard = Runtime::new()?.run(|cx| {
    ///     cx.emit_after(2, &words, "sent ahead");
    ///     cx.pause_for(2);
    ///     cx.emit(&words, "said now");
    ///     cx.wait(&words)
    /// })?;
    /// assert_eq!(*heard, ["sent ahead", "said now"]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn emit_after<S: Broadcast>(&self, delay: u64, signal: &S, value: S::Emitted) {
        AnyCx::emit_after(self, delay, signal, value);
    }

    /// As [`AsyncCx::send`].
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let (read, ()) = Runtime::new()?.run(|cx| {
    ///     cx.join(|cx| cx.receive(&mut post.inbox(0)), |cx| cx.send(&post, 0, "hello"))
    /// })?;
    /// assert_eq!(read, "hello");
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send<T: Send>(&self, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send(self, mailboxes, to, letter);
    }

    /// As [`AsyncCx::send_after`].
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let read = Runtime::new()?.run(|cx| {
    ///     cx.send_after(9, &post, 0, "slow");
    ///     cx.send_after(4, &post, 0, "quick");
    ///     cx.receive(&mut post.inbox(0))
    /// })?;
    /// assert_eq!(read, "quick");
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send_after<T: Send>(&self, delay: u64, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send_after(self, delay, mailboxes, to, letter);
    }
}

impl AgentCx<'_> {
    /// As [`AsyncCx::emit_after`].
    ///
    /// ```
    /// # use downbeat::{Grid, Layer, Runtime};
    /// let input = Layer::sum(Grid::bounded([2])?);
    /// let input = Runtime::new()?.run_async(|cx| async move {
    ///     cx.for_each(&mut [5, 7], |cx, weight| cx.emit_after(3, &input, (1, *weight)));
    ///     cx.wait(&input).await
    /// })?;
    /// assert_eq!(input.as_slice(), [0, 12]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline(always)]
    pub fn emit_after<S: Broadcast>(&self, delay: u64, signal: &S, value: S::Emitted) {
        AnyCx::emit_after(self, delay, signal, value);
    }

    /// As [`AsyncCx::send`]. In program order, agents stand as in the slice.
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let first = Runtime::new()?.run_async(|cx| async move {
    ///     cx.for_each(&mut [(); 100], |cx, ()| cx.send(&post, 0, cx.index()));
    ///     cx.receive(&mut post.inbox(0)).await
    /// })?;
    /// assert_eq!(first, 0);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send<T: Send>(&self, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send(self, mailboxes, to, letter);
    }

    /// As [`AsyncCx::send_after`].
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let first = Runtime::new()?.run_async(|cx| async move {
    ///     cx.for_each(&mut [30, 10, 20], |cx, delay| cx.send_after(*delay, &post, 0, cx.index()));
    ///     cx.receive(&mut post.inbox(0)).await
    /// })?;
    /// assert_eq!(first, 1);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn send_after<T: Send>(&self, delay: u64, mailboxes: &Mailboxes<T>, to: u64, letter: T) {
        AnyCx::send_after(self, delay, mailboxes, to, letter);
    }
}
