//! The movable items that a worker starts a phase with.
//!
//! Moving them through a deque would cost a fifth of a small step. They stay in
//! the list they came in, and one word says which are left: the owner takes
//! from the front, and thieves cut off the back. Whoever gets an item makes its task.
//!
//! The owner must see the queue empty before it gives its worker back. So an item
//! is taken in the phase that offered it, and the list is read in no other.

use super::{InPhase, Pool, Runnable, Task, Work, Worker};
use crate::scheduler::{LOOK_AHEAD, Options};
use crate::sync::{AtomicU64, Ordering};
use crate::trusted::{raw::Phased, raw::Unique, rules::without_unwinding, update::UpdateIf};

pub(super) struct RunQueue<T> {
    items: Phased<Vec<T>>,
    /// The end in the high half, and the start in the low.
    left: AtomicU64,
    /// There is no thief, and no statistics ask what one could have taken.
    solitary: bool,
}

/// How many items a solitary owner takes at once.
const STRIDE: usize = 64;

/// Leaves room for the owner's last two strides, which may go past the end.
const LONGEST: usize = u32::MAX as usize - 2 * STRIDE;

#[inline]
fn range(word: u64) -> std::ops::Range<usize> {
    word as u32 as usize..(word >> u32::BITS) as usize
}

impl<T> RunQueue<T> {
    pub(super) fn new(options: Options) -> Self {
        let solitary = options.threads == 1 && !options.timed;
        Self { items: Phased::new(Vec::new()), left: AtomicU64::new(0), solitary }
    }
}

impl<W: Work> Pool<W> {
    /// How many items the run queue of `worker` has left. A hint.
    pub(crate) fn due_at(&self, worker: usize) -> usize {
        // Relaxed: a hint.
        range(self.run_queues[worker].left.load(Ordering::Relaxed)).len()
    }
}

impl<W: Work> Worker<W> {
    /// Makes items runnable in their order, and empties their lists: those that
    /// may run anywhere, and those that live here.
    ///
    /// # Safety
    /// As for [`runnable`](Self::runnable), for each entry.
    #[inline]
    pub(in crate::trusted) unsafe fn push_due(
        &self,
        movable: &mut Vec<W::Item>,
        pinned: &mut Vec<W::Item>,
    ) {
        let (stamp, length) = (self.phase(), movable.len());
        let is_wanted =
            (1..=LONGEST).contains(&length) && self.wants_run_queue(length + pinned.len());
        if is_wanted && self.offered_in.replace(stamp) != stamp {
            let queue = &self.pool().run_queues[self.index];
            // SAFETY: the list is read only in a phase that has offered it, and this one has not.
            unsafe { queue.items.update(|spent| (spent.clear(), std::mem::swap(spent, movable))) };
            self.has_due.set(true);
            // Release pairs with the Acquire in `steal_due`.
            queue.left.store((length as u64) << u32::BITS, Ordering::Release);
        }
        let task = |&item| Runnable(item, stamp, Unique);
        without_unwinding(|| self.queue_due(movable.iter().map(task), pinned.iter().map(task)));
        movable.clear();
        pinned.clear();
    }

    /// Gives back the memory of the last due list.
    ///
    /// # Safety
    /// No phase is open.
    pub(in crate::trusted) unsafe fn forget_due(&self) {
        // SAFETY: the caller's promise.
        unsafe { self.pool().run_queues[self.index].items.replace(Vec::new()) };
    }

    /// Cuts off the later half of the run queue of `victim`, up to `limit` tasks.
    pub(crate) fn steal_due(
        &self,
        victim: usize,
        limit: usize,
    ) -> Option<impl Iterator<Item = Task<W>>> {
        let (queue, stamp) = (&self.pool().run_queues[victim], self.phase());
        let share = |word| range(word).len().div_ceil(2).min(limit);
        let cut = |word| (share(word) > 0).then(|| word - ((share(word) as u64) << u32::BITS));
        // Acquire pairs with the Release in `push_due`, through the updates since.
        let word = queue.left.update_if(Ordering::Acquire, Ordering::Relaxed, cut).ok()?;
        let last_first = queue.items.get()[..range(word).end].iter().rev();
        Some(last_first.take(share(word)).map(move |&item| Runnable(item, stamp, Unique)))
    }
}

impl<W: Work> InPhase<'_, W> {
    /// Takes the next items of its run queue in hand, and plays the first.
    #[inline]
    pub(crate) fn take_due(&mut self) -> Option<Task<W>> {
        let worker = self.worker;
        let queue = worker.has_due.get().then(|| &worker.pool().run_queues[worker.index])?;
        // Relaxed: the owner wrote the list.
        let (word, most) = if queue.solitary {
            let word = queue.left.load(Ordering::Relaxed);
            queue.left.store(word + STRIDE as u64, Ordering::Relaxed);
            (word, STRIDE)
        } else {
            (queue.left.fetch_add(1, Ordering::Relaxed), 1)
        };
        self.due = queue.items.get().get(range(word)).unwrap_or_default();
        self.in_hand = most.min(self.due.len());
        worker.has_due.set(self.in_hand > 0);
        self.play()
    }

    /// The next task that it has in hand.
    #[inline(always)]
    pub(crate) fn play(&mut self) -> Option<Task<W>> {
        self.in_hand = self.in_hand.checked_sub(1)?;
        let (&item, rest) = self.due.split_first()?;
        self.due = rest;
        let task = Runnable(item, self.phase(), Unique);
        if let Some(&item) = rest.get(LOOK_AHEAD) {
            W::prefetch(self, &task, &Runnable(item, u64::MAX, Unique));
        }
        Some(task)
    }
}
