//! Guarded stacks, pooled per worker.
//!
//! A worker reuses the stack that it freed last. Stacks that have lain unused
//! for a while give their pages back and go to a reserve that all workers
//! share, and a mapping is undone once all its stacks are there.

use super::{prefetch, spare_stacks};
use crate::error::Error;
use crate::sync::Mutex;
use crate::trusted::stack::{self, Refusal};
use crate::trusted::{CACHE_LINE, Stack};
use std::cell::{Cell, RefCell};
use std::sync::Arc;

/// What every stack has beyond `Builder::stack_size`, for the frames that are not the
/// process's own: operators, the scheduler under them, and the unwinder. They are
/// deepest in a debug build, where one push to a deque can take 21 KiB.
const LIBRARY_FRAMES: usize = 48 << 10;
/// Stacks that a worker keeps ready however long it has not needed them.
const ALWAYS_KEPT: usize = 32;
/// During a run, fewer than these are not worth the calls to the kernel.
const WORTH_RETIRING: usize = 32;
/// The bytes round a stack pointer that a step is likely to touch.
const FRAMES_FETCHED: usize = 1152;
/// A stack that is no deeper than this is fetched whole, with room for the calls that it will make.
const SHALLOW: usize = 512;
const ROOM_FOR_CALLS: usize = 256;
/// Stacks made or fetched at a time: from the first number, doubling up to the second.
const BATCH: (usize, usize) = (4, 256);
/// Large stacks come in smaller batches, so that one worker does not hoard the address space.
const BATCH_BYTES: usize = 128 << 20;

/// Stacks without pages, for any worker to take.
pub(crate) struct Reserve {
    size: usize,
    stacks: Mutex<Vec<Stack>>,
}

impl Reserve {
    pub(crate) fn new(size: usize) -> Arc<Self> {
        Arc::new(Self { size, stacks: Mutex::default() })
    }
}

pub(crate) struct StackCache {
    reserve: Arc<Reserve>,
    free: RefCell<Vec<Stack>>,
    /// The fewest free stacks since the last trim: so many were not needed.
    unneeded: Cell<usize>,
    batch: Cell<usize>,
    /// The stack that ran last, and where.
    last_run: Cell<(usize, usize)>,
    /// The thread that is this worker in this run can report an overflow.
    thread_prepared: Cell<bool>,
    /// Why the last batch could not be made. Until the run ends, no more are tried.
    exhausted: RefCell<Option<Error>>,
}

impl Default for StackCache {
    fn default() -> Self {
        Self::new(&Reserve::new(0))
    }
}

impl StackCache {
    pub(crate) fn new(reserve: &Arc<Reserve>) -> Self {
        Self {
            reserve: Arc::clone(reserve),
            free: RefCell::default(),
            unneeded: Cell::new(0),
            batch: Cell::new(BATCH.0),
            last_run: Cell::new((0, 0)),
            thread_prepared: Cell::new(false),
            exhausted: RefCell::new(None),
        }
    }

    /// Notes that the stack from `limit` to `top` is about to run at `pointer`, and fetches
    /// the next into the cache. Processes mostly run in the order of their
    /// stacks, but each is on a page of its own, which hardware does not predict.
    #[inline]
    pub(crate) fn before_resuming(&self, limit: usize, pointer: usize, top: usize) {
        if !self.thread_prepared.replace(true) {
            stack::prepare_thread();
        }
        let (last_limit, last_pointer) = self.last_run.get();
        if limit != last_limit {
            self.last_run.set((limit, pointer));
            let next = pointer.wrapping_add(pointer.wrapping_sub(last_pointer));
            if top.wrapping_sub(pointer) < SHALLOW {
                prefetch(next.wrapping_sub(ROOM_FOR_CALLS), ROOM_FOR_CALLS + SHALLOW - CACHE_LINE);
            } else {
                prefetch(next.wrapping_sub(FRAMES_FETCHED / 2), FRAMES_FETCHED);
            }
        }
    }

    #[inline]
    pub(crate) fn take(&self) -> Result<Stack, Error> {
        let mut free = self.free.borrow_mut();
        if free.is_empty() {
            self.refill(&mut free)?;
        }
        self.unneeded.set(self.unneeded.get().min(free.len() - 1));
        Ok(free.pop().expect("a refill brings at least one stack"))
    }

    #[inline]
    pub(crate) fn give_back(&self, stack: Stack) {
        self.free.borrow_mut().push(stack);
    }

    #[cold]
    fn refill(&self, free: &mut Vec<Stack>) -> Result<(), Error> {
        if let Some(error) = &*self.exhausted.borrow() {
            return Err(error.clone());
        }
        spare_stacks::take(self.reserve.size, free);
        if !free.is_empty() {
            return Ok(());
        }
        let size = self.reserve.size;
        let usable = size.saturating_add(LIBRARY_FRAMES);
        let batch = self.batch.replace(BATCH.1.min(self.batch.get() * 2));
        let batch = (BATCH_BYTES / usable).clamp(1, batch);
        {
            let mut reserve = self.reserve.stacks.lock();
            let rest = reserve.len().saturating_sub(batch);
            free.extend(reserve.drain(rest..));
        }
        if free.is_empty() {
            stack::make(usable, batch, free).or_else(|_| stack::make(usable, 1, free)).map_err(
                |cause| {
                    let cause = explain(cause);
                    let message = format!(
                        "no stack of {size} bytes could be made for a process: {cause}; raise that \
                     limit, lower `Builder::stack_size`, or run these processes in the async style"
                    );
                    self.exhausted.borrow_mut().insert(Error::Resource { message }).clone()
                },
            )?;
        }
        Ok(())
    }

    /// Gives up the stacks that were not needed since the last trim.
    pub(crate) fn trim(&self) {
        self.retire_surplus(WORTH_RETIRING);
    }

    fn retire_surplus(&self, fewest: usize) {
        let mut free = self.free.borrow_mut();
        let surplus = self.unneeded.get().saturating_sub(ALWAYS_KEPT);
        if surplus >= fewest {
            retire(free.drain(..surplus).collect(), &mut self.reserve.stacks.lock());
            self.batch.set(BATCH.0);
        }
        self.unneeded.set(free.len());
    }

    /// Gives up all but a few stacks, at the end of a run.
    pub(crate) fn release(&self) {
        self.exhausted.take();
        self.thread_prepared.set(false);
        spare_stacks::keep(self.reserve.size, &mut self.free.borrow_mut());
        self.unneeded.set(self.free.borrow().len());
        self.retire_surplus(1);
    }
}

fn explain(refusal: Refusal) -> String {
    match refusal {
        Refusal::Memory(cause) if !cfg!(target_os = "linux") => {
            format!("{cause}, on the limit of memory or of mappings")
        }
        Refusal::Memory(cause) if cause.kind() == std::io::ErrorKind::WouldBlock => format!(
            "mmap failed ({cause}), on the limit of locked memory (`ulimit -l`), since `mlockall` \
             locks every stack whole"
        ),
        Refusal::Memory(cause) => format!(
            "mmap failed ({cause}), on the limit of address space (`ulimit -v`), of mappings \
             (vm.max_map_count) or of committed memory (vm.overcommit_memory)"
        ),
        Refusal::Guard(cause) => format!(
            "its guard page failed ({cause}); without the guard regions of Linux 6.13, each stack \
             takes two mappings of the vm.max_map_count allowed"
        ),
    }
}

/// Gives back the memory of `surplus`, and leaves in `reserve` the stacks whose
/// mapping is still partly in use.
#[cfg(target_os = "linux")]
fn retire(mut surplus: Vec<Stack>, reserve: &mut Vec<Stack>) {
    let mut unused = std::collections::BTreeMap::<_, usize>::new();
    surplus
        .iter()
        .chain(&*reserve)
        .for_each(|stack| *unused.entry(stack.mapping()).or_default() += 1);
    let stays = |stack: &Stack| unused[&stack.mapping()] < stack.mapping().1;
    surplus.retain(stays);
    reserve.retain(stays);
    stack::discard_pages(&mut surplus);
    reserve.append(&mut surplus);
    reserve.sort_unstable_by_key(corosensei::stack::Stack::limit);
}

#[cfg(not(target_os = "linux"))]
fn retire(surplus: Vec<Stack>, _reserve: &mut Vec<Stack>) {
    drop(surplus);
}
