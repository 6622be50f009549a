//! The operators that studies add, in both styles.

#[cfg(feature = "direct")]
use crate::Cx;
use crate::{AgentCx, AnyCx, AsyncCx, Generator, StreamKey};

/// Studies.
#[cfg(feature = "direct")]
impl Cx {
    /// The [`Generator`] of the run's seed and `key`, from its start. Any process gets the same.
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// let luck = |cx: &downbeat::Cx, id| cx.rng_for(("luck", id)).random::<u64>();
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     assert_eq!(cx.parallel_each([5, 6, 7], luck)[2], cx.parallel_each([7], luck)[0]);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline(always)]
    #[must_use]
    pub fn rng_for(&self, key: impl StreamKey) -> Generator {
        AnyCx::rng_for(self, key)
    }
}

/// Studies.
impl AsyncCx {
    /// The [`Generator`] of the run's seed and `key`, from its start. Any process gets the same.
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// let (left, right) = downbeat::Runtime::new()?.run_async(|cx| {
    ///     let luck = || async move { cx.rng_for(("luck", 7)).random::<u64>() };
    ///     cx.join(luck(), luck())
    /// })?;
    /// assert_eq!(left, right);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline(always)]
    #[must_use]
    pub fn rng_for(self, key: impl StreamKey) -> Generator {
        AnyCx::rng_for(&self, key)
    }
}

/// Studies.
impl AgentCx<'_> {
    /// As [`AsyncCx::rng_for`](crate::AsyncCx::rng_for). Unlike [`rng`](Self::rng), it does not
    /// change when others are born or die.
    ///
    /// ```
    /// use rand::RngExt;
    ///
    /// downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     let mut twins = [(7, 0), (7, 0)];
    ///     cx.for_each(&mut twins, |cx, (id, luck)| *luck = cx.rng_for(*id).random::<u64>());
    ///     assert_eq!(twins[0], twins[1]);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline(always)]
    #[must_use]
    pub fn rng_for(&self, key: impl StreamKey) -> Generator {
        AnyCx::rng_for(self, key)
    }
}
