//! The movable tasks that a worker starts a phase with.
//!
//! Moving them through a deque would cost a fifth of a small step. They stay in
//! the list they came in, and one word says which are left: the owner takes
//! from the front, and thieves cut off the back.
#![allow(unsafe_code)]

use crate::sync::{AtomicU64, Ordering};
use crate::trusted::raw::Phased;
use crate::trusted::update::UpdateIf;
use std::ops::Range;

pub(crate) struct RunQueue<T> {
    tasks: Phased<Vec<T>>,
    /// The end in the high half, and the start in the low.
    left: AtomicU64,
}

const HALF: u32 = u32::BITS;
/// How many tasks an owner with no thieves takes at once.
const STRIDE: usize = 64;

/// Leaves room for the owner's last two strides, which may go past the end.
pub(crate) const LONGEST: usize = u32::MAX as usize - 2 * STRIDE;

#[inline]
fn range(word: u64) -> Range<usize> {
    word as u32 as usize..(word >> HALF) as usize
}

impl<T: Copy> RunQueue<T> {
    pub(crate) fn new() -> Self {
        Self { tasks: Phased::new(Vec::new()), left: AtomicU64::new(0) }
    }

    /// Offers at most [`LONGEST`] `tasks`, and leaves a spent list in their place.
    ///
    /// # Safety
    /// The caller may touch the owner, and the last tasks were offered in a phase that is over.
    #[inline]
    pub(crate) unsafe fn offer(&self, tasks: &mut Vec<T>) {
        let end = tasks.len() as u64;
        // SAFETY: a thief reads the list only with a token, and once it has cut something off.
        unsafe { self.tasks.update(|spent| std::mem::swap(spent, tasks)) };
        // Release pairs with the Acquire in `steal`.
        self.left.store(end << HALF, Ordering::Release);
    }

    pub(crate) fn len(&self) -> usize {
        // Relaxed: a hint.
        range(self.left.load(Ordering::Relaxed)).len()
    }

    /// For the owner, until it first returns nothing. Takes the next task, or a few if it
    /// is `solitary` and has no thief to leave them to. Gives their number, and all that were left.
    #[inline]
    pub(crate) fn take(&self, solitary: bool) -> Option<(usize, &[T])> {
        // Relaxed: the owner wrote the list.
        let (word, most) = if solitary {
            let word = self.left.load(Ordering::Relaxed);
            self.left.store(word + STRIDE as u64, Ordering::Relaxed);
            (word, STRIDE)
        } else {
            (self.left.fetch_add(1, Ordering::Relaxed), 1)
        };
        let left = range(word);
        (!left.is_empty()).then(|| (most.min(left.len()), &self.tasks.get()[left]))
    }

    /// Cuts off the later half, up to `limit` tasks.
    ///
    /// # Safety
    /// The caller holds a token for as long as it uses them.
    pub(crate) unsafe fn steal(&self, limit: usize) -> Option<&[T]> {
        let share = |word| range(word).len().div_ceil(2).min(limit);
        let cut = |word| (share(word) > 0).then(|| word - ((share(word) as u64) << HALF));
        // Acquire pairs with the Release in `offer`, through the updates since.
        let word = self.left.update_if(Ordering::Acquire, Ordering::Relaxed, cut).ok()?;
        let end = range(word).end;
        Some(&self.tasks.get()[end - share(word)..end])
    }
}
