//! Loops and worlds in the direct style.

use super::AgentCx;
use crate::operator::Next;
use crate::{Cx, Shared, World};
use std::panic::Location;

/// Agents as data.
impl Cx {
    /// Calls `body` for each of `agents`, on all workers, and returns when all are done.
    /// Never suspends.
    ///
    /// It means what [`parallel_each`](Self::parallel_each) means, with the same
    /// program order, random streams and failures, at the cost of a plain loop.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Runtime};
    /// let (mut weights, total) = (vec![1.0, 3.0, 4.0], Aggregate::sum());
    /// Runtime::new()?.run(|cx| {
    ///     cx.for_each(&mut weights, |cx, weight| cx.emit(&total, *weight));
    ///     let total = cx.wait(&total);
    ///     cx.for_each(&mut weights, |_, weight| *weight /= *total);
    /// })?;
    /// assert_eq!(weights, [0.125, 0.375, 0.5]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// The body cannot suspend, neither by its own context nor by its caller's:
    ///
    /// ```compile_fail,E0277
    /// downbeat::Runtime::new()?.run(|cx| cx.for_each(&mut [1, 2], |_, _| cx.pause()))?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn for_each<T: Send>(&self, agents: &mut [T], body: impl Fn(&AgentCx<'_>, &mut T) + Sync) {
        let body = &body;
        self.run_loop(Location::caller(), |here| {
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
    /// let mut ages = vec![1, 2, 3];
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     cx.retain_each(&mut ages, |_, age| {
    ///         *age += 1;
    ///         (*age <= 3, (*age >= 3).then_some(0))
    ///     })
    /// })?;
    /// assert_eq!(ages, [2, 3, 0, 0]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn retain_each<T: Send, Young: IntoIterator<Item = T>>(
        &self,
        agents: &mut Vec<T>,
        body: impl Fn(&AgentCx<'_>, &mut T) -> (bool, Young) + Sync,
    ) {
        let body = &body;
        self.run_loop(Location::caller(), |here| {
            here.retain_each(agents, |here, agent| body(&AgentCx(here), agent));
        });
    }

    /// Goes on in the next instant, with `world` as this one leaves it.
    ///
    /// It makes the world present, and then is [`wait`](Self::wait). So it returns
    /// even if nobody emits, as when all have died or nobody wants to move.
    ///
    /// ```
    /// # use downbeat::{Grid, Layer, Runtime};
    /// let crowd = Layer::<u32, u32, 1>::sum(Grid::bounded([3])?);
    /// Runtime::new()?.run(|cx| {
    ///     cx.emit(&crowd, (1, 5));
    ///     assert_eq!(cx.next(&crowd).as_slice(), [0, 5, 0]);
    ///     assert_eq!(cx.next(&crowd).as_slice(), [0, 0, 0]);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn next<W: World>(&self, world: &W) -> Shared<W::Value> {
        self.perform(Next::new(world), Location::caller())
    }
}
