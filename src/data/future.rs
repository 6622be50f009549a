//! Loops and worlds in the async style.

use super::AgentCx;
use crate::operator::{Next, run_loop};
use crate::trusted::Operation;
use crate::{AsyncCx, Shared, World};
use std::panic::Location;

/// Agents as data.
impl AsyncCx {
    /// Calls `body` for each of `agents`, on all workers, and returns when all are done.
    /// It never suspends, so it is not awaited, and may borrow.
    ///
    /// It means what [`parallel_each`](Self::parallel_each) means, with the same
    /// program order, random streams and failures, at the cost of a plain loop.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let shares = Runtime::new()?.run_async(|cx| async move {
    ///     let (mut weights, total) = (vec![1.0, 3.0, 4.0], Aggregate::sum());
    ///     cx.for_each(&mut weights, |cx, weight| cx.emit(&total, *weight));
    ///     let total = cx.wait(&total).await;
    ///     cx.for_each(&mut weights, |_, weight| *weight /= *total);
    ///     weights
    /// })?;
    /// assert_eq!(shares, [0.125, 0.375, 0.5]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn for_each<T: Send>(self, agents: &mut [T], body: impl Fn(&AgentCx<'_>, &mut T) + Sync) {
        let body = &body;
        run_loop(Location::caller(), |here| {
            here.for_each(agents, |here, agent| body(&AgentCx(here), agent));
        });
    }

    /// As [`for_each`](Self::for_each), with births and deaths: `body` says whether the
    /// agent lives on, and gives its young, as an `Option` or any other collection.
    ///
    /// When this returns, `agents` holds the survivors in their order, and then the
    /// young in the order of their parents.
    ///
    /// ```
    /// let cells = downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     let mut cells = vec![8, 1, 6];
    ///     cx.retain_each(&mut cells, |_, &mut size| match size {
    ///         1 => (true, vec![]),
    ///         _ => (false, vec![size / 2; 2]),
    ///     });
    ///     cells
    /// })?;
    /// assert_eq!(cells, [1, 4, 4, 3, 3]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn retain_each<T: Send, Young: IntoIterator<Item = T>>(
        self,
        agents: &mut Vec<T>,
        body: impl Fn(&AgentCx<'_>, &mut T) -> (bool, Young) + Sync,
    ) {
        let body = &body;
        run_loop(Location::caller(), |here| {
            here.retain_each(agents, |here, agent| body(&AgentCx(here), agent));
        });
    }

    /// Goes on in the next instant, with `world` as this one leaves it.
    ///
    /// It makes the world present, and then is [`wait`](Self::wait). So it returns
    /// even if nobody emits, as when all have died or nobody wants to move.
    ///
    /// ```
    /// # use downbeat::{Bins, Grid, Runtime};
    /// let guests = Bins::new(Grid::bounded([3])?);
    /// Runtime::new()?.run_async(|cx| async move {
    ///     cx.emit(&guests, (1, "wolf"));
    ///     assert_eq!(cx.next(&guests).await[1], ["wolf"]);
    ///     assert!(cx.next(&guests).await[1].is_empty());
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn next<W: World>(self, world: &W) -> impl Future<Output = Shared<W::Value>> + Send {
        Operation::new(Next::new(world), Location::caller())
    }
}
