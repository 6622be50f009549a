//! Folds over agents that answer at once, and leave no trace in the run.
//!
//! A slice is cut into blocks by its length alone. Any worker folds a block, and the caller merges
//! the blocks in their order, so no schedule shows in a float.

use crate::AsyncCx;
#[cfg(feature = "direct")]
use crate::Cx;
use crate::operator::query;
use crate::run::abandon;
use crate::trusted::{Here, Life};
use std::ops::Add;
use std::panic::{Location, resume_unwind};

/// These two decide the last bits of every sum, so they are frozen.
const SHORTEST_BLOCK: usize = 64;
const MOST_BLOCKS: usize = 256;

fn block_length(agents: usize) -> usize {
    agents.div_ceil(MOST_BLOCKS).max(SHORTEST_BLOCK)
}

impl Here<'_> {
    /// Calls `visit` as a callback, on any worker, with each block and the index of its first
    /// item. Every block is visited, and the panic of the first that has one goes on.
    pub(crate) fn map_blocks<'a, T: Sync, A: Send>(
        self,
        items: &'a [T],
        length: usize,
        visit: impl Fn(usize, &'a [T]) -> A + Sync,
    ) -> Vec<A> {
        let mut blocks = Vec::from_iter(items.chunks(length).map(|block| (block, None)));
        // A destructor may run at closure, when no worker is there to help.
        if self.life() == Life::Alive {
            self.worker().split(&mut blocks, &|worker, pieces| {
                for piece in pieces {
                    for ((block, outcome), index) in piece.items.iter_mut().zip(piece.start..) {
                        *outcome = Some(worker.call(|| visit(index * length, block)));
                    }
                }
            });
        }
        let (mut values, mut panics) = (Vec::with_capacity(blocks.len()), Vec::new());
        for (index, (block, outcome)) in blocks.into_iter().enumerate() {
            match outcome.unwrap_or_else(|| self.worker().call(|| visit(index * length, block))) {
                Ok(value) => values.push(value),
                Err(panic) => panics.push(panic),
            }
        }
        let mut panics = panics.into_iter();
        let Some(first) = panics.next() else { return values };
        panics.for_each(abandon);
        values.into_iter().for_each(abandon);
        resume_unwind(first)
    }

    fn fold<'a, T: Sync, A: Send>(
        self,
        agents: &'a [T],
        empty: impl Fn() -> A + Sync,
        add: impl Fn(A, &'a T) -> A + Sync,
        merge: impl Fn(A, A) -> A,
    ) -> A {
        let fold = |_, block: &'a [T]| block.iter().fold(empty(), &add);
        let parts = self.map_blocks(agents, block_length(agents.len()), fold);
        self.call(|| parts.into_iter().reduce(merge).unwrap_or_else(empty))
    }

    fn sum<T: Sync, S: Default + Add<Output = S> + Send>(
        self,
        agents: &[T],
        value: impl Fn(&T) -> S + Sync,
    ) -> S {
        self.fold(agents, S::default, |sum, agent| sum + value(agent), S::add)
    }

    fn mean<T: Sync>(self, agents: &[T], value: impl Fn(&T) -> Option<f64> + Sync) -> Option<f64> {
        let merge = |left: (f64, usize), right: (f64, usize)| (left.0 + right.0, left.1 + right.1);
        let add = |so_far, agent| value(agent).map_or(so_far, |value| merge(so_far, (value, 1)));
        let (sum, count) = self.fold(agents, || (0.0, 0), add, merge);
        (count > 0).then(|| sum / count as f64)
    }

    fn histogram<T: Sync>(
        self,
        agents: &[T],
        bins: usize,
        bin_of: impl Fn(&T) -> Option<usize> + Sync,
    ) -> Vec<usize> {
        // Each block has its own counts, which should not outnumber its agents.
        let length = block_length(agents.len()).max(bins);
        let parts = self.map_blocks(agents, length, |first, block| {
            let mut counts = vec![0; bins];
            for (agent, index) in block.iter().zip(first..) {
                let Some(bin) = bin_of(agent) else { continue };
                assert!(
                    bin < bins,
                    "agent {index} falls in bin {bin} of a histogram of {bins} bins"
                );
                counts[bin] += 1;
            }
            counts
        });
        let merge = |mut all: Vec<usize>, part: Vec<usize>| {
            all.iter_mut().zip(part).for_each(|(all, part)| *all += part);
            all
        };
        parts.into_iter().reduce(merge).unwrap_or_else(|| vec![0; bins])
    }
}

/// Measuring.
#[cfg(feature = "direct")]
impl Cx {
    /// Folds `agents` on all workers, and answers at once. It takes no instant, is no fork and
    /// draws nothing, so the run goes on as it would without it.
    ///
    /// Each block of consecutive agents is folded by `add` from `empty()`, and the blocks are then
    /// merged from left to right. They depend only on the number of agents, so the result has the
    /// same bits on any threads. An operator or a draw in the closures panics. Of several panics,
    /// that of the first agent goes on into the caller.
    ///
    /// ```
    /// let wealth = [3.0, 9.5, 4.0];
    /// let most = downbeat::Runtime::new()?
    ///     .run(|cx| cx.fold(&wealth, || 0.0, |most, &own| f64::max(most, own), f64::max))?;
    /// assert_eq!(most, 9.5);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn fold<'a, T: Sync, A: Send>(
        &self,
        agents: &'a [T],
        empty: impl Fn() -> A + Sync,
        add: impl Fn(A, &'a T) -> A + Sync,
        merge: impl Fn(A, A) -> A + Sync,
    ) -> A {
        self.query(Location::caller(), |here| here.fold(agents, &empty, &add, &merge))
    }

    /// How many of `agents` pass `test`, as a [`fold`](Self::fold).
    ///
    /// ```
    /// let adults = downbeat::Runtime::new()?.run(|cx| cx.count(&[7, 40, 18], |&age| age >= 18))?;
    /// assert_eq!(adults, 2);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn count<T: Sync>(&self, agents: &[T], test: impl Fn(&T) -> bool + Sync) -> usize {
        self.sum(agents, |agent| usize::from(test(agent)))
    }

    /// The sum of each agent's `value`, as a [`fold`](Self::fold).
    ///
    /// ```
    /// let herd = [("Daisy", 610.5), ("Bess", 580.0)];
    /// assert_eq!(downbeat::Runtime::new()?.run(|cx| cx.sum(&herd, |cow| cow.1))?, 1190.5);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn sum<T: Sync, S: Default + Add<Output = S> + Send>(
        &self,
        agents: &[T],
        value: impl Fn(&T) -> S + Sync,
    ) -> S {
        self.query(Location::caller(), |here| here.sum(agents, &value))
    }

    /// The mean of each agent's `value`, as a [`fold`](Self::fold). That is an `f64`, or an
    /// `Option` of one to leave some agents out. The mean of nobody is `None`.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run(|cx| {
    ///     let ages = [8.0, 40.0, 30.0];
    ///     assert_eq!(cx.mean(&ages, |&age| age), Some(26.0));
    ///     assert_eq!(cx.mean(&ages, |&age| (age >= 18.0).then_some(age)), Some(35.0));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn mean<T: Sync, V: Into<Option<f64>>>(
        &self,
        agents: &[T],
        value: impl Fn(&T) -> V + Sync,
    ) -> Option<f64> {
        self.query(Location::caller(), |here| here.mean(agents, |agent| value(agent).into()))
    }

    /// How many of `agents` fall in each of so many `bins`, as a [`fold`](Self::fold). `bin` gives
    /// an index, or an `Option` of one to leave some agents out.
    ///
    /// ```
    /// let ages = [7, 34, 31, 18];
    /// let decades = downbeat::Runtime::new()?.run(|cx| cx.histogram(&ages, 4, |age| age / 10))?;
    /// assert_eq!(decades, [1, 1, 0, 2]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Panics
    /// If an index is not below `bins`. The message names the first such agent.
    #[track_caller]
    #[must_use]
    pub fn histogram<T: Sync, B: Into<Option<usize>>>(
        &self,
        agents: &[T],
        bins: usize,
        bin: impl Fn(&T) -> B + Sync,
    ) -> Vec<usize> {
        self.query(Location::caller(), |here| here.histogram(agents, bins, |it| bin(it).into()))
    }
}

/// Measuring. None of these suspends, so they are not awaited, and may borrow.
impl AsyncCx {
    /// Folds `agents` on all workers, and answers at once. It takes no instant, is no fork and
    /// draws nothing, so the run goes on as it would without it.
    ///
    /// Each block of consecutive agents is folded by `add` from `empty()`, and the blocks are then
    /// merged from left to right. They depend only on the number of agents, so the result has the
    /// same bits on any threads. An operator or a draw in the closures panics. Of several panics,
    /// that of the first agent goes on into the caller.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     assert_eq!(cx.fold(&[3, 9, 4], || 0, |most, &own| most.max(own), i32::max), 9);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn fold<'a, T: Sync, A: Send>(
        self,
        agents: &'a [T],
        empty: impl Fn() -> A + Sync,
        add: impl Fn(A, &'a T) -> A + Sync,
        merge: impl Fn(A, A) -> A + Sync,
    ) -> A {
        query(Location::caller(), |here| here.fold(agents, &empty, &add, &merge))
    }

    /// How many of `agents` pass `test`, as a [`fold`](Self::fold).
    ///
    /// ```
    /// downbeat::Runtime::new()?
    ///     .run_async(|cx| async move { assert_eq!(cx.count(&[7, 40, 18], |&age| age >= 18), 2) })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn count<T: Sync>(self, agents: &[T], test: impl Fn(&T) -> bool + Sync) -> usize {
        self.sum(agents, |agent| usize::from(test(agent)))
    }

    /// The sum of each agent's `value`, as a [`fold`](Self::fold).
    ///
    /// ```
    /// downbeat::Runtime::new()?
    ///     .run_async(|cx| async move { assert_eq!(cx.sum(&["to", "be"], |word| word.len()), 4) })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn sum<T: Sync, S: Default + Add<Output = S> + Send>(
        self,
        agents: &[T],
        value: impl Fn(&T) -> S + Sync,
    ) -> S {
        query(Location::caller(), |here| here.sum(agents, &value))
    }

    /// The mean of each agent's `value`, as a [`fold`](Self::fold). That is an `f64`, or an
    /// `Option` of one to leave some agents out. The mean of nobody is `None`.
    ///
    /// ```
    /// downbeat::Runtime::new()?
    ///     .run_async(|cx| async move { assert_eq!(cx.mean(&[1.0, 4.0], |&x| x), Some(2.5)) })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[must_use]
    pub fn mean<T: Sync, V: Into<Option<f64>>>(
        self,
        agents: &[T],
        value: impl Fn(&T) -> V + Sync,
    ) -> Option<f64> {
        query(Location::caller(), |here| here.mean(agents, |agent| value(agent).into()))
    }

    /// How many of `agents` fall in each of so many `bins`, as a [`fold`](Self::fold). `bin` gives
    /// an index, or an `Option` of one to leave some agents out.
    ///
    /// ```
    /// downbeat::Runtime::new()?.run_async(|cx| async move {
    ///     assert_eq!(cx.histogram(&[7, 34, 31, 18], 4, |age| age / 10), [1, 1, 0, 2]);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Panics
    /// If an index is not below `bins`. The message names the first such agent.
    #[track_caller]
    #[must_use]
    pub fn histogram<T: Sync, B: Into<Option<usize>>>(
        self,
        agents: &[T],
        bins: usize,
        bin: impl Fn(&T) -> B + Sync,
    ) -> Vec<usize> {
        query(Location::caller(), |here| here.histogram(agents, bins, |it| bin(it).into()))
    }
}
