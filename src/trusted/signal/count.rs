//! The count of a signal's handles, in one word with what reclaiming needs to know.
//!
//! A keyed signal that loses a handle must be looked at by the next closure. The
//! mark that says so changes in the same step as the count, so none is missed.

use crate::sync::{AtomicUsize, Ordering, fence};
use crate::trusted::update::UpdateIf;

/// One of the handles is in a reclaim list.
const CANDIDATE: usize = 1;
/// One of the handles is in a family's table.
const IN_TABLE: usize = 2;
const HANDLE: usize = 4;

pub(crate) struct HandleCount(AtomicUsize);

/// What has become of a handle that was given up.
#[derive(PartialEq)]
pub(in crate::trusted) enum Released {
    Last,
    OneOfSeveral,
    /// It still counts, and must go to a reclaim list.
    Candidate,
}

impl HandleCount {
    #[inline]
    pub(in crate::trusted) fn one() -> Self {
        Self(AtomicUsize::new(HANDLE))
    }

    #[inline]
    pub(in crate::trusted) fn add(&self) {
        // Relaxed: another handle keeps the signal alive meanwhile.
        if self.0.fetch_add(HANDLE, Ordering::Relaxed) > isize::MAX as usize {
            std::process::abort();
        }
    }

    #[inline]
    pub(in crate::trusted) fn release(&self) -> Released {
        // Release pairs with the Acquire in `handles` and `after_release`:
        // all uses of a handle come before whatever its absence allows.
        Self::after_release(self.0.fetch_sub(HANDLE, Ordering::Release))
    }

    /// As `release`, but the first since a table's signal was last judged makes it a candidate.
    #[inline]
    pub(in crate::trusted) fn release_keyed(&self) -> Released {
        let is_first = |word| word & (IN_TABLE | CANDIDATE) == IN_TABLE;
        let release = |word| Some(if is_first(word) { word | CANDIDATE } else { word - HANDLE });
        // Release: as in `release`.
        let (Ok(before) | Err(before)) =
            self.0.update_if(Ordering::Release, Ordering::Relaxed, release);
        if is_first(before) { Released::Candidate } else { Self::after_release(before) }
    }

    #[inline]
    fn after_release(before: usize) -> Released {
        if before >= 2 * HANDLE {
            return Released::OneOfSeveral;
        }
        // Acquire pairs with the Release in `release` and `release_keyed`.
        fence(Ordering::Acquire);
        Released::Last
    }

    #[inline]
    pub(crate) fn handles(&self) -> usize {
        // Acquire pairs with the Release in `release` and `release_keyed`.
        self.0.load(Ordering::Acquire) / HANDLE
    }

    /// Whether a table has one handle, and there are just so many `others`.
    #[inline]
    pub(crate) fn is_table_and(&self, others: usize) -> bool {
        // Acquire: as in `handles`.
        self.0.load(Ordering::Acquire) & !CANDIDATE == IN_TABLE + (1 + others) * HANDLE
    }

    /// Says that one of the handles is in a table.
    pub(crate) fn enter_table(&self) {
        // Relaxed: the table's lock publishes the signal.
        self.0.fetch_or(IN_TABLE, Ordering::Relaxed);
    }

    pub(crate) fn leave_table(&self) {
        // Relaxed: the table's handle is released afterwards.
        self.0.fetch_and(!IN_TABLE, Ordering::Relaxed);
    }

    /// Takes the mark off a candidate. If a table and someone else hold the signal,
    /// the list's handle is released with it, and the answer is true.
    #[inline]
    pub(in crate::trusted) fn judge(&self) -> bool {
        let is_held = |word| word & IN_TABLE != 0 && word >= 3 * HANDLE;
        let judged = |word| Some((word & !CANDIDATE) - if is_held(word) { HANDLE } else { 0 });
        // Release: as in `release`. No Acquire is needed: whoever goes on
        // to drop anything of the user's asks `handles` first, or is the last.
        let (Ok(before) | Err(before)) =
            self.0.update_if(Ordering::Release, Ordering::Relaxed, judged);
        is_held(before)
    }
}
