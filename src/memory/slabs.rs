//! One worker's slabs, which lay scopes and signals out in the order that they are made.
//!
//! A general allocator hands back freed blocks in an order that soon has nothing
//! to do with the order in which processes run, and every step then misses the
//! cache. Here each worker takes slots of one size from a slab in address order.

use super::prefetch;
use crate::sync::{Cell, RefCell};
use crate::trusted::{GRAIN, HUGE_PAGE, LARGEST_SLOT, Plot, Slab, Slot, populate, vacate};

pub(super) const CLASSES: usize = LARGEST_SLOT / GRAIN;
/// So much growth has cost as much as a huge page would have.
const WORTH_A_REGION: usize = HUGE_PAGE / 4;

/// The slabs of one size.
#[derive(Default)]
pub(super) struct Class {
    current: RefCell<Option<Slab>>,
    /// The others, each with a free slot; the last is used next.
    pub(super) spare: RefCell<Vec<Slab>>,
    /// The fewest spare slabs since the last trim: so many were not needed.
    pub(super) unneeded: Cell<usize>,
    /// Slabs adopted since `spare` was last sorted.
    unsorted: Cell<usize>,
}

pub(crate) struct Slabs {
    pub(super) classes: Box<[Class]>,
    /// Slots freed since the slabs were last looked through.
    freed: Cell<usize>,
    /// A bit for each class that has needed more slots since the workers were last balanced.
    pub(super) refilled: Cell<u64>,
    /// The highest address that a slab has had, in any run.
    high_water: Cell<usize>,
    /// The bytes of the slabs that have been made since the last trim.
    growth: Cell<usize>,
    /// What is left of the newest region.
    rest: RefCell<Option<Plot>>,
}

#[inline(always)]
fn class_of(size: usize) -> usize {
    size / GRAIN - 1
}

impl Default for Slabs {
    fn default() -> Self {
        Self::new(false)
    }
}

impl Slabs {
    /// One that is not `in_use` is never asked for a slot.
    pub(crate) fn new(in_use: bool) -> Self {
        Self {
            classes: (0..if in_use { CLASSES } else { 0 }).map(|_| Class::default()).collect(),
            freed: Cell::new(0),
            refilled: Cell::new(0),
            high_water: Cell::new(0),
            growth: Cell::new(0),
            rest: RefCell::new(None),
        }
    }

    #[inline(always)]
    pub(crate) fn take_slot(&self, size: usize) -> Option<Slot> {
        let mut current = self.classes[class_of(size)].current.borrow_mut();
        if current.as_ref().is_none_or(Slab::is_spent) {
            self.refill(&mut current, size);
        }
        current.as_mut()?.take_slot().inspect(|slot| prefetch(slot.address() + 4 * size, size))
    }

    /// A slot of this `size` has been freed, and its slab may have come to this worker.
    #[inline]
    pub(crate) fn note_freed(&self, size: usize, adopted: Option<Slab>) {
        self.freed.set(self.freed.get() + 1);
        if let Some(slab) = adopted {
            self.adopt(size, slab);
        }
    }

    #[cold]
    #[inline(never)]
    fn adopt(&self, size: usize, slab: Slab) {
        let class = &self.classes[class_of(size)];
        class.spare.borrow_mut().push(slab);
        class.unsorted.set(class.unsorted.get() + 1);
    }

    /// Claims more slots, of the `current` slab or of another.
    #[cold]
    #[inline(never)]
    fn refill(&self, current: &mut Option<Slab>, size: usize) {
        self.refilled.set(self.refilled.get() | 1 << class_of(size));
        let class = &self.classes[class_of(size)];
        let mut spare = class.spare.borrow_mut();
        // So that a population that is made anew lies in order across slabs too.
        if class.unsorted.get() > spare.len() / 2 {
            spare.sort_unstable_by_key(|slab| std::cmp::Reverse(slab.address()));
            class.unsorted.set(0);
        }
        let others = std::iter::repeat_with(|| spare.pop().unwrap_or_else(|| self.new_slab(size)));
        *current = current.take().into_iter().chain(others).find_map(Slab::claim_or_give_up);
        class.unneeded.set(class.unneeded.get().min(spare.len()));
    }

    fn new_slab(&self, size: usize) -> Slab {
        let (bytes, mut rest) = (Slab::layout(size).size(), self.rest.borrow_mut());
        self.growth.set(self.growth.get().saturating_add(bytes));
        let has_room =
            |rest: &Option<Plot>| rest.as_ref().is_some_and(|rest| rest.bytes() >= bytes);
        if !has_room(&rest) && self.growth.get() > WORTH_A_REGION {
            *rest = Plot::whole_region().or(rest.take());
        }
        let (is_in_region, slab) = (has_room(&rest), Slab::new(size, rest.as_mut()));
        // Heaps grow upwards, so memory below the mark has most likely been touched.
        if !is_in_region && slab.address() > self.high_water.get() {
            self.high_water.set(slab.address());
            populate(slab.address()..slab.address() + bytes);
        }
        slab
    }

    /// Ends a burst of growth. A current slab is never trimmed, so it would keep its region.
    #[cold]
    fn leave_regions(&self, rest: Plot) {
        let current = self.classes.iter().filter_map(|class| class.current.take());
        vacate(current.filter_map(Slab::give_up).chain([rest]).collect());
    }

    /// Frees the empty slabs that were not needed since the last trim. It looks
    /// only after as many frees as pay for the look.
    pub(crate) fn trim(&self) {
        if self.growth.take() == 0 {
            self.rest.take().into_iter().for_each(|rest| self.leave_regions(rest));
        }
        if self.freed.get() == 0 {
            return;
        }
        let slabs: usize = self.classes.iter().map(|class| class.spare.borrow().len()).sum();
        if self.freed.get() < slabs {
            return;
        }
        let (mut all_seen, mut vacated) = (true, Vec::new());
        for class in &self.classes {
            let (mut spare, unneeded) = (class.spare.borrow_mut(), class.unneeded.get());
            all_seen &= unneeded == spare.len();
            if spare.iter().take(unneeded).any(Slab::is_empty) {
                for (place, slab) in std::mem::take(&mut *spare).into_iter().enumerate() {
                    if place < unneeded && slab.is_empty() {
                        vacated.extend(slab.give_up());
                    } else {
                        spare.push(slab);
                    }
                }
            }
            let keep = 2 * spare.len() + 16;
            spare.shrink_to(keep);
            class.unneeded.set(spare.len());
        }
        vacate(vacated);
        if all_seen {
            self.freed.set(0);
        }
    }

    /// Gives up every slab. One that is still in use is freed with its last slot.
    pub(crate) fn release(&self) {
        let mut vacated = Vec::from_iter(self.rest.take());
        for class in &self.classes {
            let all = class.spare.take().into_iter().chain(class.current.take());
            vacated.extend(all.filter_map(Slab::give_up));
            class.unneeded.set(0);
        }
        vacate(vacated);
        self.growth.set(0);
        self.freed.set(0);
    }
}

impl Drop for Slabs {
    fn drop(&mut self) {
        self.release();
    }
}
