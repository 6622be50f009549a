//! How busy a queue is, and has been.

/// The state of a [`Resource`](crate::Resource) or a [`Store`](crate::Store) when nothing could
/// last run, and its sums until then.
///
/// ```
/// # use downbeat::{Resource, Runtime};
/// let till = &Resource::new(1);
/// Runtime::new()?.run_async(|cx| {
///     let till = till.clone();
///     cx.parallel_each(0..2, move |_| cx.using(&till, 0, cx.pause_for(10)))
/// })?;
/// let usage = till.usage();
/// assert_eq!((usage.served, usage.mean_in_use(40), usage.mean_waiting(40)), (2, 0.5, 0.25));
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The units that are held, or the items that are stored.
    pub in_use: usize,
    /// The processes that wait for a unit or an item. Those who wait for room are left out.
    pub waiting: usize,
    /// The units or items that have been handed out.
    pub served: u64,
    /// The holders that have been evicted.
    pub evicted: u64,
    since: u64,
    /// Of `in_use` and of `waiting`, over the instants before that.
    sums: [u128; 2],
}

impl Usage {
    /// The mean of [`in_use`](Self::in_use) at the ends of the instants before `instant`.
    ///
    /// # Panics
    /// If `instant` is 0, or the queue has changed since.
    #[must_use]
    #[track_caller]
    pub fn mean_in_use(&self, instant: u64) -> f64 {
        self.means(instant)[0]
    }

    /// The same of [`waiting`](Self::waiting): the mean length of the queue.
    ///
    /// # Panics
    /// As [`mean_in_use`](Self::mean_in_use).
    #[must_use]
    #[track_caller]
    pub fn mean_waiting(&self, instant: u64) -> f64 {
        self.means(instant)[1]
    }

    #[track_caller]
    fn means(mut self, instant: u64) -> [f64; 2] {
        let least = self.since.max(1);
        assert!(instant >= least, "the means are known from instant {least} on, not for {instant}");
        self.advance_to(instant);
        self.sums.map(|sum| sum as f64 / instant as f64)
    }

    #[inline]
    pub(super) fn advance_to(&mut self, instant: u64) {
        let instants = u128::from(instant - std::mem::replace(&mut self.since, instant));
        self.sums[0] += instants * self.in_use as u128;
        self.sums[1] += instants * self.waiting as u128;
    }
}
