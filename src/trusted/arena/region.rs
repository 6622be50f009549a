//! Huge pages, for the slabs of a population that grows fast.
//!
//! The kernel hands out a huge page for the price of a quarter as many bytes in
//! small ones, and it takes one entry of the TLB. A region is carved up once,
//! front to back, and freed with its last plot. Plots that are vacated sooner
//! give back their pages, so that a few survivors do not keep a region resident.

use crate::trusted::pages::{self, HUGE_PAGE};
use crate::trusted::raw::Ptr;
use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::Arc;

/// So much growth has cost as much as a huge page would have.
pub(super) const WORTHWHILE: usize = HUGE_PAGE / 4;

const LAYOUT: Layout = match Layout::from_size_align(HUGE_PAGE, HUGE_PAGE) {
    Ok(layout) => layout,
    Err(_) => panic!("a page's size is a power of two"),
};

pub(super) struct Region(Ptr<u8>);

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: `Plot::whole_region` allocated it, and every plot in it is gone.
        unsafe { alloc::dealloc(self.0.raw().as_ptr(), LAYOUT) };
    }
}

/// Some bytes of a region, which nothing else uses.
pub(crate) struct Plot {
    region: Arc<Region>,
    offset: usize,
    bytes: usize,
}

impl Plot {
    /// Nothing where there are no huge pages to ask for, or if memory is short.
    pub(super) fn whole_region() -> Option<Self> {
        // SAFETY: the layout's size is not zero.
        let allocate = || NonNull::new(unsafe { alloc::alloc(LAYOUT) });
        let memory = cfg!(target_os = "linux").then(allocate)??;
        pages::prefault(memory, HUGE_PAGE);
        // SAFETY: the pointer is never dereferenced, only offset and freed.
        let region = Arc::new(Region(unsafe { Ptr::new(memory) }));
        Some(Self { region, offset: 0, bytes: HUGE_PAGE })
    }

    /// Cuts off the first `bytes`, if there are so many.
    pub(super) fn cut(&mut self, bytes: usize) -> Option<Self> {
        self.bytes = self.bytes.checked_sub(bytes)?;
        self.offset += bytes;
        Some(Self { region: Arc::clone(&self.region), offset: self.offset - bytes, bytes })
    }

    fn memory(&self) -> NonNull<u8> {
        // SAFETY: a plot lies within its region.
        unsafe { self.region.0.raw().add(self.offset) }
    }

    pub(super) fn into_parts(self) -> (NonNull<u8>, Arc<Region>) {
        (self.memory(), self.region)
    }

    /// # Safety
    /// These are the parts and the size of one plot, whose memory is no longer in use.
    pub(super) unsafe fn from_parts(
        memory: NonNull<u8>,
        region: Arc<Region>,
        bytes: usize,
    ) -> Self {
        Self { offset: memory.addr().get() - region.0.raw().addr().get(), region, bytes }
    }
}

/// Drops `plots`, and gives back their pages in the regions that stay.
pub(super) fn vacate(mut plots: Vec<Plot>) {
    plots.sort_unstable_by_key(Plot::memory);
    for plots in plots.chunk_by(|a, b| Arc::ptr_eq(&a.region, &b.region)) {
        let region = &plots[0].region;
        if Arc::strong_count(region) > plots.len() {
            pages::keep_small(region.0.raw(), HUGE_PAGE);
            for stretch in plots.chunk_by(|a, b| a.offset + a.bytes == b.offset) {
                let bytes = stretch.iter().map(|plot| plot.bytes).sum();
                // SAFETY: these plots adjoin, and nothing uses them.
                unsafe { pages::discard(stretch[0].memory(), bytes) };
            }
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn vacated_plots_lose_their_pages_and_their_neighbours_keep_every_byte() {
        // Larger than any small page, and a multiple of none.
        const BYTES: usize = 200_016;
        let mut rest = Plot::whole_region().unwrap();
        // SAFETY: the plot is this test's own.
        unsafe { rest.memory().write_bytes(7, HUGE_PAGE) };
        let [before, first, second, after] = [(); 4].map(|()| rest.cut(BYTES).unwrap());
        assert!(rest.cut(HUGE_PAGE).is_none());
        let seam = second.memory();
        vacate(vec![second, rest, first]);
        // SAFETY: `before` and `after` keep the region alive, and all of it has been written.
        let contents = |at: NonNull<u8>| unsafe { std::slice::from_raw_parts(at.as_ptr(), BYTES) };
        assert_eq!(contents(seam)[0], 0);
        assert!([&before, &after].iter().all(|plot| contents(plot.memory()) == [7; BYTES]));
    }
}
