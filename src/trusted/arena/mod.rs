//! Memory for scopes and signals, laid out in the order that they are made.
//!
//! A general allocator hands back freed blocks in an order that soon has nothing
//! to do with the order in which processes run, and every step then misses the
//! cache. Here each worker takes slots of one size from a [`slab`] in address
//! order. Outside a run, and for large blocks, the global allocator serves.

mod balance;
mod region;
pub(crate) mod slab;

pub(crate) use balance::balance;

use crate::sync::{Cell, RefCell, SLABS, thread_local};
use crate::trusted::pages::HUGE_PAGE;
use crate::trusted::raw::{Ptr, prefetch};
use region::Plot;
use slab::{Freed, Slab};
use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Sizes are rounded up to this, which is also the alignment of every slot.
const GRAIN: usize = 16;
const CLASSES: usize = 64;

thread_local! {
    static CURRENT: std::cell::Cell<Option<Ptr<Arena>>> = const { std::cell::Cell::new(None) };
}

/// Where a block came from: one more than its slot in a slab, or else the global allocator.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Origin(u8);

impl Origin {
    pub(crate) const GLOBAL: Self = Self(0);
    /// As `GLOBAL`, at the start of a huge page.
    pub(crate) const HUGE: Self = Self(u8::MAX);

    #[inline]
    fn slot(self) -> Option<u8> {
        self.0.checked_sub(1).filter(|_| self != Self::HUGE)
    }

    /// What the global allocator is asked, for a block of `layout`.
    #[inline]
    pub(crate) fn aligned(self, layout: Layout) -> Layout {
        layout.align_to(if self == Self::HUGE { HUGE_PAGE } else { 1 }).expect("too large a block")
    }
}

/// The slabs of one size that a worker owns.
#[derive(Default)]
struct Class {
    current: Cell<Option<Slab>>,
    /// The slots of `current` that this worker has claimed and not yet used.
    claimed: Cell<u64>,
    /// The others, each with a free slot; the last is used next.
    spare: RefCell<Vec<Slab>>,
    /// The fewest spare slabs since the last trim: so many were not needed.
    unneeded: Cell<usize>,
    /// Slabs adopted since `spare` was last sorted.
    unsorted: Cell<usize>,
}

/// One worker's slabs. Only whoever may touch that worker may touch these.
pub(crate) struct Arena {
    classes: Box<[Class]>,
    /// Slots freed since the slabs were last looked through.
    freed: Cell<usize>,
    /// A bit for each class that has needed more slots since the arenas were last balanced.
    refilled: Cell<u64>,
    /// The highest address that a slab has had, in any run.
    high_water: Cell<usize>,
    /// The bytes of the slabs that have been made since the last trim.
    growth: Cell<usize>,
    /// What is left of the newest region.
    rest: RefCell<Option<Plot>>,
}

/// Never inlined, so that a stack which has changed thread finds its arena anew.
#[inline(never)]
fn current() -> Option<Ptr<Arena>> {
    CURRENT.with(std::cell::Cell::get)
}

/// Makes `arena` the one that this thread uses, and returns the previous.
#[inline]
pub(crate) fn switch_to(arena: Option<Ptr<Arena>>) -> Option<Ptr<Arena>> {
    CURRENT.with(|current| current.replace(arena))
}

#[inline]
fn class_of(layout: Layout) -> Option<usize> {
    let class = layout.size().saturating_sub(1) / GRAIN;
    (SLABS && class < CLASSES && layout.align() <= GRAIN).then_some(class)
}

#[inline]
fn slot_size(class: usize) -> usize {
    (class + 1) * GRAIN
}

/// Memory for `layout`, whose size is not zero.
#[inline(always)]
pub(crate) fn allocate(layout: Layout) -> (NonNull<u8>, Origin) {
    if let (Some(arena), Some(index)) = (current(), class_of(layout)) {
        let class = &arena.classes[index];
        if let Some(slab) = class.current.get().filter(|_| class.claimed.get() != 0) {
            return class.take_slot(slab, slot_size(index));
        }
    }
    allocate_slowly(layout)
}

#[cold]
#[inline(never)]
fn allocate_slowly(layout: Layout) -> (NonNull<u8>, Origin) {
    if let (Some(arena), Some(index)) = (current(), class_of(layout)) {
        let class = &arena.classes[index];
        arena.refilled.set(arena.refilled.get() | 1 << index);
        return class.take_slot(class.refill(slot_size(index), &arena), slot_size(index));
    }
    assert!(layout.size() > 0);
    // SAFETY: the size is not zero.
    let memory = NonNull::new(unsafe { alloc::alloc(layout) });
    (memory.unwrap_or_else(|| alloc::handle_alloc_error(layout)), Origin::GLOBAL)
}

/// Frees a block, on any thread, even after its arena is gone.
///
/// # Safety
/// It came with `origin` for `layout`, and is not used again.
#[inline]
pub(crate) unsafe fn free(memory: NonNull<u8>, layout: Layout, origin: Origin) {
    let Some(slot) = origin.slot() else {
        // SAFETY: the caller's promise.
        return unsafe { alloc::dealloc(memory.as_ptr(), origin.aligned(layout)) };
    };
    let (arena, index) = (current(), (layout.size() - 1) / GRAIN);
    // SAFETY: the caller's promise.
    let freed = unsafe { Slab::free(memory, slot, slot_size(index), arena.is_some()) };
    if let Some(arena) = arena {
        arena.freed.set(arena.freed.get() + 1);
        if let Freed::Adopted(slab) = freed {
            arena.classes[index].adopt(slab);
        }
    }
}

impl Class {
    #[inline(always)]
    fn take_slot(&self, current: Slab, size: usize) -> (NonNull<u8>, Origin) {
        let claimed = self.claimed.get();
        self.claimed.set(claimed & (claimed - 1));
        let slot = claimed.trailing_zeros() as u8;
        // SAFETY: the slot was claimed from this slab, which is of this class.
        let memory = unsafe { current.slot(slot, size) };
        prefetch(memory.addr().get() + 4 * size, size);
        (memory, Origin(slot + 1))
    }

    #[cold]
    #[inline(never)]
    fn adopt(&self, slab: Slab) {
        self.spare.borrow_mut().push(slab);
        self.unsorted.set(self.unsorted.get() + 1);
    }

    /// Claims more slots, and gives their slab.
    fn refill(&self, size: usize, arena: &Arena) -> Slab {
        let mut spare = self.spare.borrow_mut();
        // So that a population that is made anew lies in order across slabs too.
        if self.unsorted.get() > spare.len() / 2 {
            spare.sort_unstable_by_key(|slab| std::cmp::Reverse(slab.address()));
            self.unsorted.set(0);
        }
        let mut slab = self.current.get();
        loop {
            // SAFETY: this worker owns its slabs, and forgets each that it gives up.
            let claim = |slab: Slab| Some((slab, unsafe { slab.claim_or_give_up() }?));
            if let Some((slab, claimed)) = slab.and_then(claim) {
                self.current.set(Some(slab));
                self.unneeded.set(self.unneeded.get().min(spare.len()));
                self.claimed.set(claimed);
                return slab;
            }
            slab = Some(spare.pop().unwrap_or_else(|| arena.new_slab(size)));
        }
    }
}

impl Arena {
    pub(crate) fn new() -> Self {
        let classes = if SLABS { CLASSES } else { 0 };
        Self {
            classes: (0..classes).map(|_| Class::default()).collect(),
            freed: Cell::new(0),
            refilled: Cell::new(0),
            high_water: Cell::new(0),
            growth: Cell::new(0),
            rest: RefCell::new(None),
        }
    }

    fn new_slab(&self, size: usize) -> Slab {
        let growth = self.growth.get().saturating_add(slab::layout(size).size());
        self.growth.set(growth);
        let mut rest = self.rest.borrow_mut();
        let cut = |rest: &mut Option<Plot>| Slab::cut_from(rest.as_mut()?, size);
        let from_new_region = |rest: &mut Option<Plot>| {
            *rest = Some((growth > region::WORTHWHILE).then(Plot::whole_region)??);
            cut(rest)
        };
        cut(&mut rest)
            .or_else(|| from_new_region(&mut rest))
            .unwrap_or_else(|| self.lone_slab(size))
    }

    fn lone_slab(&self, size: usize) -> Slab {
        let slab = Slab::new(size);
        // Heaps grow upwards, so memory below the mark has most likely been touched.
        if slab.address() > self.high_water.get() {
            self.high_water.set(slab.address());
            slab.prefault(size);
        }
        slab
    }

    /// Ends a burst of growth. A current slab is never trimmed, so it would keep its region.
    #[cold]
    fn leave_regions(&self, rest: Plot) {
        let mut vacated = vec![rest];
        for (index, class) in self.classes.iter().enumerate() {
            if let Some(slab) = class.current.take() {
                // SAFETY: this worker owns it, and forgets it.
                vacated.extend(unsafe { slab.give_up(class.claimed.take(), slot_size(index)) });
            }
        }
        region::vacate(vacated);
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
        for (index, class) in self.classes.iter().enumerate() {
            let mut spare = class.spare.borrow_mut();
            let unneeded = class.unneeded.get();
            all_seen &= unneeded == spare.len();
            let mut places = 0..;
            spare.retain(|slab| {
                let surplus = places.next() < Some(unneeded) && slab.is_empty();
                if surplus {
                    // SAFETY: this worker owns it, and forgets it.
                    vacated.extend(unsafe { slab.give_up(0, slot_size(index)) });
                }
                !surplus
            });
            let keep = 2 * spare.len() + 16;
            spare.shrink_to(keep);
            class.unneeded.set(spare.len());
        }
        region::vacate(vacated);
        if all_seen {
            self.freed.set(0);
        }
    }

    /// Gives up every slab. One that is still in use is freed with its last slot.
    pub(crate) fn release(&self) {
        let mut vacated = Vec::from_iter(self.rest.take());
        for (index, class) in self.classes.iter().enumerate() {
            let current = class.current.take().map(|slab| (slab, class.claimed.take()));
            for (slab, claimed) in
                class.spare.take().into_iter().map(|slab| (slab, 0)).chain(current)
            {
                // SAFETY: this worker owns it, and forgets it.
                vacated.extend(unsafe { slab.give_up(claimed, slot_size(index)) });
            }
            class.unneeded.set(0);
        }
        region::vacate(vacated);
        self.growth.set(0);
        self.freed.set(0);
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        self.release();
    }
}
