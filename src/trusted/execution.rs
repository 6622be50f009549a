//! A run as its host sees it: typed, and safe in any order of calls.

use super::engine::tree::{Block, Hook, Kind, NewBlock, Process, ResultReader};
use super::engine::{Called, Run, Scheduler};
use super::forking::Generation;
use super::raw::Borrows;
use super::rules::require;
use super::signal::{Shared, Source};
use crate::error::{Error, Line};
use crate::run::{Input, Outlook, Upkeep};
use std::rc::Rc;

/// The first process of a run, which may borrow for `'env`.
pub(crate) struct Root<'env, T>(NewBlock<T>, Borrows<'env>);

impl<'env, T> Root<'env, T> {
    pub(crate) fn new(process: impl Process<Output = T> + 'env, line: Line) -> Self {
        Self(Block::one(Kind::Fork, Hook::None, process, line), Borrows::default())
    }
}

/// One run, and afterwards its result. Dropping it ends the run.
pub(crate) struct Execution<T> {
    run: Option<Box<Run>>,
    id: u64,
    /// No further instant may run.
    is_over: bool,
    reader: ResultReader<T>,
    pub(crate) result: Option<T>,
    generation: Generation,
    /// Tells `lend` of the drop. Also keeps this on its thread, where its fibers live.
    alive: Rc<()>,
}

impl<T> Execution<T> {
    pub(crate) fn new(scheduler: Scheduler, root: Root<'static, T>) -> Self {
        // SAFETY: the root borrows nothing.
        unsafe { Self::borrowing(scheduler, root) }
    }

    /// Lends a run whose root may borrow. Aborts unless `host` drops it.
    pub(crate) fn lend<R>(
        scheduler: Scheduler,
        root: Root<'_, T>,
        host: impl FnOnce(Self) -> R,
    ) -> R {
        struct Loan(Rc<()>);

        impl Drop for Loan {
            fn drop(&mut self) {
                require(Rc::strong_count(&self.0) == 1, "a run has outlived what it borrows");
            }
        }

        // SAFETY: the loan sees to that, even if `host` panics.
        let execution = unsafe { Self::borrowing(scheduler, root) };
        let _loan = Loan(Rc::clone(&execution.alive));
        host(execution)
    }

    /// # Safety
    /// The result is dropped before anything that `root` borrows.
    unsafe fn borrowing(scheduler: Scheduler, root: Root<'_, T>) -> Self {
        let Root((block, reader), _) = root;
        let (run, generation) = (Box::new(Run::new(scheduler, block)), Generation::current());
        let (id, alive) = (run.leader().clock().run, Rc::new(()));
        Self { run: Some(run), id, is_over: false, reader, result: None, generation, alive }
    }

    /// Until [`end`](Self::end).
    #[inline]
    pub(crate) fn run(&self) -> Option<&Run> {
        self.run.as_deref()
    }

    #[inline]
    pub(crate) fn upkeep(&mut self) -> Option<&mut Upkeep> {
        Some(&mut self.run.as_mut()?.upkeep)
    }

    /// The value of `signal`, if it was last present in the instant before `next`.
    pub(crate) fn output<V: 'static>(&self, signal: &Source<V>, next: u64) -> Option<Shared<V>> {
        let handle = signal.handle();
        let was_present =
            handle.belongs_to(self.id) && next > 0 && handle.present_until.get() == next;
        // SAFETY: this is its run, which is borrowed and so runs no instant.
        Some(was_present.then(|| unsafe { signal.last() })??.get().clone())
    }

    #[inline]
    pub(crate) fn has_lost_threads(&mut self) -> bool {
        self.run.as_ref().is_some_and(|run| self.generation.has_lost(run.scheduler()))
    }

    /// Runs `instant`, and empties `inputs`. The result is wrong, though safe, unless that is later
    /// than the last, and no timer lies between them.
    ///
    /// # Panics
    /// If the run has finished, failed or ended.
    #[inline]
    pub(crate) fn react(
        &mut self,
        instant: u64,
        inputs: &mut Vec<Input>,
    ) -> Result<Outlook, Error> {
        let run = self.run.as_mut().filter(|_| !self.is_over).expect("the run is not over");
        self.is_over = true;
        let outlook = run.react(instant, inputs)?;
        match run.returned_root() {
            // SAFETY: the reader came with the root, which has ended, and no instant follows.
            Some(root) => self.result = Some(unsafe { self.reader.read(root.get()) }),
            None => self.is_over = false,
        }
        Ok(outlook)
    }

    /// Who waits for what, unless the run is over.
    pub(crate) fn waiting(&self, next: u64, called: Called<'_>) -> Vec<(Line, crate::WaitingFor)> {
        self.run().filter(|_| !self.is_over).map_or_else(Vec::new, |run| run.waiting(next, called))
    }

    /// Destroys the processes that are left, and frees the scheduler for another
    /// run. A run whose threads `fork` has left behind is leaked.
    pub(crate) fn end(&mut self) -> Option<Scheduler> {
        if self.has_lost_threads() {
            std::mem::forget(self.run.take());
        }
        Some(self.run.take()?.end())
    }
}

impl<T> Drop for Execution<T> {
    fn drop(&mut self) {
        self.end();
    }
}
