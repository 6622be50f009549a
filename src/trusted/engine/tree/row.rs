//! Builds the block of a fork whose width is known only as it runs.

use super::block::{Child, Children};
use super::{Block, Hook, Kind, Scope};
use crate::trusted::arena::Origin;
use crate::trusted::engine::Here;
use crate::trusted::pages::{self, HUGE_PAGE};
use crate::trusted::raw::Ptr;
use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// Allocators mostly get blocks of this size fresh from the system.
const LIKELY_UNTOUCHED: usize = 128 << 10;

/// A block of equal children that grows like a `Vec`. The scope is written last.
pub(super) struct Row<P> {
    memory: NonNull<u8>,
    origin: Origin,
    capacity: usize,
    count: usize,
    child: PhantomData<P>,
}

impl<P> Row<P> {
    /// The layout for `capacity` children, and the offset of the first.
    fn layout(capacity: usize) -> (Layout, usize) {
        Layout::array::<Child<P>>(capacity)
            .and_then(|children| Layout::new::<Scope>().extend(children))
            .expect("too many branches for one fork")
    }

    /// Takes all of its last huge page if it fills half: one costs less than so many small ones.
    fn padded(capacity: usize, origin: Origin) -> Layout {
        let (layout, _) = Self::layout(capacity);
        let is_padded = origin == Origin::HUGE && layout.size() % HUGE_PAGE >= HUGE_PAGE / 2;
        let bytes = layout.size().next_multiple_of(if is_padded { HUGE_PAGE } else { 1 });
        Layout::from_size_align(bytes, layout.align()).expect("too many branches for one fork")
    }

    pub(super) fn with_capacity(capacity: usize) -> Self {
        let is_wide = cfg!(target_os = "linux") && Self::layout(capacity).0.size() >= HUGE_PAGE / 2;
        let origin = if is_wide { Origin::HUGE } else { Origin::GLOBAL };
        let layout = origin.aligned(Self::padded(capacity, origin));
        // SAFETY: a scope is not zero-sized.
        let memory = NonNull::new(unsafe { alloc::alloc(layout) });
        let memory = memory.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        if layout.size() >= LIKELY_UNTOUCHED {
            prefault_on_all_workers(memory, layout.size());
        }
        Self { memory, origin, capacity, count: 0, child: PhantomData }
    }

    #[inline]
    pub(super) fn push(&mut self, child: Child<P>) {
        if self.count == self.capacity {
            self.grow();
        }
        let (_, first) = Self::layout(0);
        // SAFETY: there is room for child `count`.
        unsafe { self.memory.add(first).cast::<Child<P>>().add(self.count).write(child) };
        self.count += 1;
    }

    #[cold]
    fn grow(&mut self) {
        let capacity = (self.capacity * 2).max(4);
        let [old, new] = [self.capacity, capacity]
            .map(|capacity| self.origin.aligned(Self::padded(capacity, self.origin)));
        // SAFETY: it was allocated with `old`, and nothing points to a child yet.
        let memory = NonNull::new(unsafe { alloc::realloc(self.memory.as_ptr(), old, new.size()) });
        self.memory = memory.unwrap_or_else(|| alloc::handle_alloc_error(new));
        self.capacity = capacity;
    }

    /// # Safety
    /// The row is not used again.
    unsafe fn take_block(&mut self) -> Block {
        let layout = Self::padded(self.capacity, self.origin);
        let children = Children::new(layout, self.origin, size_of::<Child<P>>(), self.count);
        let scope = self.memory.cast::<Scope>();
        // SAFETY: the layout starts with a scope, and the tree's rules take over.
        unsafe {
            scope.write(Scope::new(Kind::Fork, Hook::None, children));
            Block(Ptr::new(scope))
        }
    }

    pub(super) fn finish(self) -> Block {
        // SAFETY: the row is forgotten.
        unsafe { ManuallyDrop::new(self).take_block() }
    }
}

impl<P> Drop for Row<P> {
    /// Reached only if the user's iterator panics.
    fn drop(&mut self) {
        // SAFETY: this is the row's last use.
        drop(unsafe { self.take_block() });
    }
}

/// As [`pages::prefault`]. Clearing the pages of a wide fork takes longer than filling them.
/// Not inlined, so that a stack which has changed thread finds its worker anew.
#[inline(never)]
fn prefault_on_all_workers(memory: NonNull<u8>, bytes: usize) {
    Here::with(|here| match here.filter(|_| bytes >= 2 * HUGE_PAGE) {
        None => pages::prefault(memory, bytes),
        Some(Here { worker, .. }) => {
            pages::ask_for_huge(memory, bytes);
            let (start, end) = (memory.addr().get(), memory.addr().get() + bytes);
            let mut huge_pages =
                Vec::from_iter((start - start % HUGE_PAGE..end).step_by(HUGE_PAGE));
            worker.split(&mut huge_pages, &|_, pieces| {
                for &mut page in pieces.flat_map(|piece| piece.items) {
                    pages::populate(page.max(start)..end.min(page + HUGE_PAGE));
                }
            });
        }
    });
}
