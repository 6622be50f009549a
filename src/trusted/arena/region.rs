//! Huge pages, for the slabs of a population that grows fast.
//!
//! The kernel hands out a huge page for the price of a quarter as many bytes in
//! small ones, and it takes one entry of the TLB. A region is carved up once,
//! front to back, and freed with its last plot. Plots that are vacated sooner
//! give back their pages, so that a few survivors do not keep a region resident.

use crate::trusted::pages::{self, HUGE_PAGE, span};
use crate::trusted::raw::Ptr;
use std::{ptr::NonNull, sync::Arc};

pub(super) struct Region(pub(super) Ptr<u8>);

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: `Plot::whole_region` mapped it, and every plot in it is gone.
        unsafe { pages::unmap(span(self.0.raw(), HUGE_PAGE)) };
    }
}

/// Some bytes of a region, which nothing else uses.
pub(crate) struct Plot {
    pub(super) region: Arc<Region>,
    pub(super) offset: usize,
    pub(super) bytes: usize,
}

impl Plot {
    /// Nothing where there are no huge pages to ask for, or if memory is short.
    pub(crate) fn whole_region() -> Option<Self> {
        let memory = pages::map_huge(HUGE_PAGE)?;
        pages::populate(span(memory, HUGE_PAGE));
        Some(Self { region: Arc::new(Region(Ptr::new(memory))), offset: 0, bytes: HUGE_PAGE })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Cuts off the first `bytes`, if there are so many.
    pub(super) fn cut(&mut self, bytes: usize) -> Option<Self> {
        self.bytes = self.bytes.checked_sub(bytes)?;
        self.offset += bytes;
        Some(Self { region: Arc::clone(&self.region), offset: self.offset - bytes, bytes })
    }

    pub(super) fn memory(&self) -> NonNull<u8> {
        // SAFETY: a plot lies within its region.
        unsafe { self.region.0.raw().add(self.offset) }
    }
}

/// Drops `plots`, and gives back their pages in the regions that stay.
pub(crate) fn vacate(mut plots: Vec<Plot>) {
    plots.sort_unstable_by_key(Plot::memory);
    let of_one_region = plots.chunk_by(|a, b| Arc::ptr_eq(&a.region, &b.region));
    let staying = of_one_region.filter(|plots| Arc::strong_count(&plots[0].region) > plots.len());
    for stretch in staying.flat_map(|plots| plots.chunk_by(|a, b| a.offset + a.bytes == b.offset)) {
        let bytes = span(stretch[0].memory(), stretch.iter().map(Plot::bytes).sum());
        // SAFETY: these plots adjoin, and nothing uses them.
        unsafe { pages::discard(bytes, span(stretch[0].region.0.raw(), HUGE_PAGE)) };
    }
}

#[cfg(all(test, target_os = "linux"))]
#[path = "../../../tests/unit/region.rs"]
mod tests;
