//! `Vec::retain`, by several threads at once.
//!
//! Each closes the ranks within its own stretches, and the gaps between those are closed last.

use super::raw::Ptr;
use crate::sync::Mutex;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::{Deref, DerefMut, Range};

/// The right to judge one item. Its address says which.
pub(crate) struct Ticket(#[expect(dead_code, reason = "it gives each an address")] u8);

pub(crate) struct Sieve<'a, T> {
    items: Ptr<MaybeUninit<T>>,
    tickets: Range<usize>,
    /// Where the survivors of each stretch lie.
    survivors: Mutex<Vec<Range<usize>>>,
    /// Invariant: a ticket is borrowed for all of the sieve's life, and items go in as well as out.
    life: PhantomData<Mutex<(&'a (), T)>>,
}

/// An item, which stays unless it is killed.
pub(crate) struct Judged<'a, T>(&'a mut ManuallyDrop<T>, &'a mut bool);

/// Has `share` give each ticket to the sieve, on any threads. An item whose ticket is not given is
/// leaked.
#[inline]
pub(crate) fn retain<T: Send>(
    list: &mut Vec<T>,
    share: impl for<'a> FnOnce(&'a mut [Ticket], &Sieve<'a, T>),
) {
    let mut tickets = Vec::from_iter(list.iter().map(|_| Ticket(0)));
    // SAFETY: each item is dropped, moved or leaked below.
    unsafe { list.set_len(0) };
    let items = Ptr::new(std::ptr::NonNull::from(list.spare_capacity_mut()).cast());
    let addresses = tickets.as_ptr().addr()..tickets.as_ptr().addr() + tickets.len();
    let sieve =
        Sieve { items, tickets: addresses, survivors: Mutex::new(Vec::new()), life: PhantomData };
    share(&mut tickets, &sieve);
    let (mut survivors, mut kept) = (sieve.survivors.lock(), 0);
    survivors.sort_unstable_by_key(|stretch| stretch.start);
    for stretch in survivors.drain(..) {
        // SAFETY: the stretches lie apart in the list, and the places before this one are vacated.
        unsafe { items.raw().add(stretch.start).copy_to(items.raw().add(kept), stretch.len()) };
        kept += stretch.len();
    }
    // SAFETY: so many places hold a survivor.
    unsafe { list.set_len(kept) };
}

impl<'a, T: Send> Sieve<'a, T> {
    /// Calls `judge` with the index and the item of each ticket.
    #[inline]
    pub(crate) fn sift(
        &self,
        pieces: impl Iterator<Item = &'a mut [Ticket]>,
        mut judge: impl FnMut(usize, Judged<'_, T>),
    ) {
        let (mut survivors, mut end) = (0..0, 0);
        for piece in pieces.filter(|piece| !piece.is_empty()) {
            assert!(self.tickets.contains(&piece.as_ptr().addr()), "a ticket is of another sieve");
            let start = piece.as_ptr().addr() - self.tickets.start;
            if std::mem::replace(&mut end, start + piece.len()) != start {
                self.survivors.lock().push(std::mem::replace(&mut survivors, start..start));
            }
            for index in start..end {
                // SAFETY: this thread has its ticket. The target is a vacated place of this stretch,
                // or the item's own. The bytes of the dead are copied too, which spares a branch.
                unsafe {
                    let (item, mut lives) = (self.items.raw().add(index), true);
                    judge(index, Judged(item.cast().as_mut(), &mut lives));
                    item.copy_to(self.items.raw().add(survivors.end), 1);
                    survivors.end += usize::from(lives);
                }
            }
        }
        self.survivors.lock().push(survivors);
    }
}

impl<T> Judged<'_, T> {
    #[inline]
    pub(crate) fn kill(self) {
        *self.1 = false;
        // SAFETY: it no longer counts as a survivor.
        unsafe { ManuallyDrop::drop(self.0) };
    }
}

impl<T> Deref for Judged<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

impl<T> DerefMut for Judged<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0
    }
}
