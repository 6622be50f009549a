//! Stand-ins for crossbeam's queues, which loom cannot see inside.
//!
//! Loom sees only a queue's length. A push releases and a successful steal,
//! or a pop from a `SegQueue`, acquires; nothing else orders anything. The originals
//! have `SeqCst` fences too, but do not promise them.

use super::{AtomicUsize, Cell, Ordering};
use crossbeam_deque::Steal;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

struct Queue<T> {
    /// Loom switches threads only before an atomic operation, so changing
    /// `items` right after `length` makes the two one step.
    length: AtomicUsize,
    items: Mutex<VecDeque<T>>,
}

impl<T> Queue<T> {
    fn new() -> Self {
        Self { length: AtomicUsize::new(0), items: Mutex::default() }
    }

    fn items(&self) -> MutexGuard<'_, VecDeque<T>> {
        self.items.lock().unwrap()
    }

    fn push(&self, items: impl ExactSizeIterator<Item = T>) {
        self.length.fetch_add(items.len(), Ordering::Release);
        self.items().extend(items);
    }

    /// Takes the older half, up to `limit`. Fails if another thread comes between.
    fn steal(&self, limit: usize) -> Steal<Vec<T>> {
        let expected = self.items().len().max(1);
        let count = expected.div_ceil(2).min(limit);
        let left = expected - count;
        match self.length.compare_exchange(expected, left, Ordering::Acquire, Ordering::Relaxed) {
            Ok(_) => Steal::Success(self.items().drain(..count).collect()),
            Err(0) => Steal::Empty,
            Err(_) => Steal::Retry,
        }
    }

    fn steal_one(&self) -> Steal<T> {
        map(self.steal(1), |mut batch| batch.remove(0))
    }
}

fn map<T, U>(steal: Steal<T>, convert: impl FnOnce(T) -> U) -> Steal<U> {
    match steal {
        Steal::Success(batch) => Steal::Success(convert(batch)),
        Steal::Empty => Steal::Empty,
        Steal::Retry => Steal::Retry,
    }
}

pub(crate) struct Deque<T> {
    queue: Arc<Queue<T>>,
    /// Written on every use, since this end is for one thread at a time.
    owner: Cell<()>,
}

impl<T> Deque<T> {
    pub(crate) fn new_lifo() -> Self {
        Self { queue: Arc::new(Queue::new()), owner: Cell::new(()) }
    }

    pub(crate) fn stealer(&self) -> Stealer<T> {
        Stealer(Arc::clone(&self.queue))
    }

    pub(crate) fn push(&self, item: T) {
        self.owner.set(());
        self.queue.push([item].into_iter());
    }

    pub(crate) fn pop(&self) -> Option<T> {
        self.owner.set(());
        let Queue { length, .. } = &*self.queue;
        loop {
            // Only the owner adds, so finding nothing races with nothing.
            let left = self.queue.items().len().checked_sub(1)?;
            if length.compare_exchange(left + 1, left, Ordering::Relaxed, Ordering::Relaxed).is_ok()
            {
                return self.queue.items().pop_back();
            }
        }
    }
}

pub(crate) struct Stealer<T>(Arc<Queue<T>>);

impl<T> Stealer<T> {
    /// Never stale. It is only a hint to a thief, and stale values would multiply
    /// the executions: an interrupted thief acts on an old length just as well.
    pub(crate) fn len(&self) -> usize {
        self.0.length.latest()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn steal(&self) -> Steal<T> {
        self.0.steal_one()
    }

    /// Two steps, between which the batch is in neither queue.
    pub(crate) fn steal_batch_with_limit(&self, thief: &Deque<T>, limit: usize) -> Steal<()> {
        thief.owner.set(());
        map(self.0.steal(limit), |batch| thief.queue.push(batch.into_iter()))
    }
}

pub(crate) struct SegQueue<T>(Queue<T>);

impl<T> SegQueue<T> {
    pub(crate) fn new() -> Self {
        Self(Queue::new())
    }

    pub(crate) fn push(&self, item: T) {
        self.0.push([item].into_iter());
    }

    /// May be stale, so a sleeper needs its fence to see mail.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.length.load(Ordering::Relaxed) == 0
    }

    pub(crate) fn pop(&self) -> Option<T> {
        std::iter::repeat_with(|| self.0.steal_one()).find(|steal| !steal.is_retry())?.success()
    }
}
