//! Builds the block of a fork whose width is known only as it runs.

use super::block::{Child, Children};
use super::{Block, Hook, Kind, NewBlock, Process, ResultReader, Scope, ScopeRef};
use crate::error::Line;
use crate::memory::{MOST_BRANCHES, huge_size, prefault, refuse_fork};
use crate::trusted::arena::{self, Origin};
use crate::trusted::{pages, raw::Ptr};
use std::{alloc::Layout, marker::PhantomData, mem::ManuallyDrop, ptr::NonNull};

/// A block of equal children that grows like a `Vec`. The scope is written last.
struct Row<P> {
    memory: NonNull<u8>,
    layout: Layout,
    origin: Origin,
    capacity: usize,
    count: usize,
    child: PhantomData<P>,
}

impl<P> Row<P> {
    const FIRST: usize = size_of::<Scope>().next_multiple_of(align_of::<Child<P>>());

    fn try_with_capacity(capacity: usize) -> Option<Self> {
        u32::try_from(capacity.max(size_of::<Child<P>>())).ok()?;
        let (exact, _) =
            Layout::new::<Scope>().extend(Layout::array::<Child<P>>(capacity).ok()?).ok()?;
        let huge = huge_size(exact.size())
            .filter(|&bytes| bytes >= exact.size() && exact.align() <= pages::HUGE_PAGE);
        let huge = huge.and_then(|bytes| Layout::from_size_align(bytes, exact.align()).ok());
        let mapped =
            huge.and_then(|huge| Some((pages::map_huge(huge.size())?, huge, Origin::MAPPED)));
        let (memory, layout, origin) =
            mapped.or_else(|| Some((arena::from_heap(exact)?, exact, Origin::GLOBAL)))?;
        Some(Self { memory, layout, origin, capacity, count: 0, child: PhantomData })
    }

    /// Panics past the limit, or if the memory is refused.
    fn with_capacity(capacity: usize) -> Self {
        Self::try_with_capacity(capacity)
            .unwrap_or_else(|| refuse_fork(capacity, size_of::<Child<P>>()))
    }

    fn child(&self, index: usize) -> NonNull<Child<P>> {
        // SAFETY: callers stay within the capacity.
        unsafe { self.memory.add(Self::FIRST).cast().add(index) }
    }

    #[cold]
    fn grow(&mut self) {
        let mut wider = Self::with_capacity(
            self.count.saturating_mul(2).clamp(4, MOST_BRANCHES).max(self.count + 1),
        );
        // SAFETY: there is room, and nothing points to a child yet.
        unsafe { self.child(0).copy_to_nonoverlapping(wider.child(0), self.count) };
        wider.count = std::mem::take(&mut self.count);
        *self = wider;
    }

    /// # Safety
    /// The row is not used again.
    unsafe fn take_block(&self) -> Block {
        let children = Children::new(self.layout, self.origin, size_of::<Child<P>>(), self.count);
        // SAFETY: the layout starts with a scope, and the tree's rules take over.
        unsafe { self.memory.cast().write(Scope::new(Kind::Fork, Hook::None, children)) };
        Block(Ptr::new(self.memory.cast()))
    }
}

impl<P> Drop for Row<P> {
    fn drop(&mut self) {
        // SAFETY: this is the row's last use.
        drop(unsafe { self.take_block() });
    }
}

impl Block {
    pub(crate) fn many<P: Process>(
        processes: impl Iterator<Item = P>,
        line: Line,
    ) -> NewBlock<Vec<P::Output>> {
        let mut row = Row::<P>::with_capacity(processes.size_hint().0);
        prefault(pages::span(row.memory, row.layout.size()));
        processes.for_each(|process| {
            (row.count == row.capacity).then(|| row.grow());
            // SAFETY: there is room for child `count`.
            unsafe { row.child(row.count).write(Child::new(process, line)) };
            row.count += 1;
        });
        let all = |scope: ScopeRef<'_>| {
            // SAFETY: the promise of `read`.
            scope.children().map(|node| unsafe { node.output::<P>() }).collect()
        };
        // SAFETY: the row is forgotten.
        (unsafe { ManuallyDrop::new(row).take_block() }, ResultReader(all))
    }
}
