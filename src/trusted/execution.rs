//! A run as its host sees it: typed, and safe in any order of calls.

use super::Workers;
use super::door::is_in_run;
use super::engine::tree::{Block, Hook, Kind, Placement, Process, ResultReader};
use super::engine::{Input, Outlook, Run, internal_error};
use super::raw::Borrows;
use super::signal::{Broadcast, Moment, Shared};
use super::workers::Generation;
use crate::error::{Error, Line, Misuse};
use crate::observe::{Statistics, Waiter};
use std::rc::Rc;

/// The first process of a run, which may borrow for `'env`.
pub(crate) struct Root<'env, T> {
    block: Block,
    reader: ResultReader<T>,
    has_fibers: bool,
    line: Line,
    _process: Borrows<'env>,
}

impl<'env, T> Root<'env, T> {
    pub(crate) fn new<P: Process<Output = T> + 'env>(process: P, line: Line) -> Self {
        let (block, reader) = Block::one(Kind::Fork, Hook::None, process, line);
        let has_fibers = P::PLACEMENT != Placement::Anywhere;
        Self { block, reader, has_fibers, line, _process: Borrows::default() }
    }
}

/// One run, and afterwards its result. Dropping it ends the run.
pub(crate) struct Execution<T> {
    run: Option<Box<Run>>,
    /// No further instant may run.
    is_over: bool,
    id: u64,
    instant: u64,
    reader: ResultReader<T>,
    result: Option<T>,
    has_fibers: bool,
    generation: Generation,
    /// Tells `lend` of the drop. Also keeps this on its thread, where its fibers live.
    alive: Rc<()>,
}

impl<T> Execution<T> {
    pub(crate) fn new(workers: Workers, root: Root<'static, T>) -> Result<Self, Error> {
        // SAFETY: the root borrows nothing.
        unsafe { Self::borrowing(workers, root) }
    }

    /// Lends a run whose root may borrow. Aborts unless `host` drops it.
    pub(crate) fn lend<R>(
        workers: Workers,
        root: Root<'_, T>,
        host: impl FnOnce(Self) -> R,
    ) -> Result<R, Error> {
        struct Loan(Rc<()>);

        impl Drop for Loan {
            fn drop(&mut self) {
                if Rc::strong_count(&self.0) > 1 {
                    internal_error("a run has outlived what it borrows");
                }
            }
        }

        // SAFETY: the loan sees to that, even if `host` panics.
        let execution = unsafe { Self::borrowing(workers, root) }?;
        let _loan = Loan(Rc::clone(&execution.alive));
        Ok(host(execution))
    }

    /// # Safety
    /// The result is dropped before anything that `root` borrows.
    unsafe fn borrowing(workers: Workers, root: Root<'_, T>) -> Result<Self, Error> {
        let run = Run::new(workers.into_scheduler()?, root.block, root.line);
        Ok(Self {
            id: run.id(),
            run: Some(Box::new(run)),
            is_over: false,
            instant: 0,
            reader: root.reader,
            result: None,
            has_fibers: root.has_fibers,
            generation: Generation::current(),
            alive: Rc::new(()),
        })
    }

    /// Whether [`end`](Self::end) is yet to come.
    #[inline]
    pub(crate) fn is_live(&self) -> bool {
        self.run.is_some()
    }

    /// The next instant to run.
    #[inline]
    pub(crate) fn instant(&self) -> u64 {
        self.instant
    }

    /// Why this thread should not run an instant now, if so.
    #[inline]
    pub(crate) fn obstacle(&mut self) -> Option<Misuse> {
        if is_in_run() {
            Some(Misuse::NestedRun)
        } else if self.generation.has_lost(self.run.as_ref()?.scheduler()) {
            Some(Misuse::Forked)
        } else {
            (self.has_fibers && std::thread::panicking()).then_some(Misuse::PanickingHost)
        }
    }

    /// Runs one instant, and empties `inputs`.
    ///
    /// # Panics
    /// If the run has finished, failed or ended.
    #[inline]
    pub(crate) fn react(&mut self, inputs: &mut Vec<Input>) -> Result<Outlook, Error> {
        let run = self.run.as_mut().filter(|_| !self.is_over).expect("the run is not over");
        self.is_over = true;
        let outlook = run.react(inputs);
        self.instant = run.instant();
        let outlook = outlook?;
        match run.returned_root() {
            // SAFETY: the reader came with the root, which has ended, and no instant follows.
            Some(root) => self.result = Some(unsafe { self.reader.read(root) }),
            None => self.is_over = false,
        }
        Ok(outlook)
    }

    /// Lets helpers sleep, as no instant will begin before `next`.
    pub(crate) fn rest_until(&self, next: std::time::Instant) {
        self.run.iter().for_each(|run| run.scheduler().rest_until(next));
    }

    /// Whether an instant with no input and no timer would change nothing at all.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.is_at_rest())
    }

    /// Passes over instants, if it is at rest. A timer among them never goes off.
    pub(crate) fn skip_to(&mut self, instant: u64) -> bool {
        let run = self.run.as_mut().filter(|run| instant >= self.instant && run.is_at_rest());
        let Some(run) = run else { return false };
        run.skip_to(instant);
        self.instant = instant;
        true
    }

    /// The value of `signal`, if it was present in the instant before the next.
    pub(crate) fn output<S: Broadcast>(&self, signal: &S) -> Option<Shared<S::Value>> {
        let header = signal.handle();
        let present = header.belongs_to(self.id) && header.was_present_before(self.instant);
        Some(present.then(|| signal.value(Moment::LAST))??.get().clone())
    }

    pub(crate) fn waiting(&self) -> Vec<Waiter> {
        self.run.as_ref().filter(|_| !self.is_over).map_or_else(Vec::new, |run| run.waiting())
    }

    /// The named signals of the last instant, with their values, in no order.
    pub(crate) fn take_traced(&mut self) -> Vec<(String, String)> {
        self.run.as_mut().map_or_else(Vec::new, |run| run.take_traced())
    }

    /// The instant of the checkpoint that the root has taken up in the last instant, if it has.
    #[inline]
    pub(crate) fn take_restored(&mut self) -> Option<u64> {
        self.run.as_mut()?.take_restored()
    }

    pub(crate) fn take_statistics(&mut self) -> Option<Statistics> {
        self.run.as_mut()?.statistics.take()
    }

    pub(crate) fn take_result(&mut self) -> Option<T> {
        self.result.take()
    }

    /// Destroys the processes that are left, and frees the workers for another
    /// run. A run whose threads `fork` has left behind is leaked.
    pub(crate) fn end(&mut self) -> Option<Workers> {
        let run = self.run.take()?;
        if self.generation.has_lost(run.scheduler()) {
            std::mem::forget(run);
            return None;
        }
        Some(Workers::new(run.end()))
    }
}

impl<T> Drop for Execution<T> {
    fn drop(&mut self) {
        self.end();
    }
}
