//! Which cells of a stripe a build must visit, so that few emissions cost little.

/// Cells of one stripe, counted from its first. Some may be listed twice.
#[derive(Default)]
pub(super) struct Changes {
    listed: Vec<u32>,
    /// There were too many to list.
    all: bool,
}

impl Changes {
    pub(super) fn clear(&mut self) {
        self.listed.clear();
        self.all = false;
    }

    /// Adds `count` cells, or gives up listing them if there are then more than `most`.
    pub(super) fn add(&mut self, cells: impl Iterator<Item = u32>, count: usize, most: usize) {
        self.all |= self.listed.len() + count > most;
        if !self.all {
            cells.for_each(|cell| self.listed.push(cell));
        }
    }

    pub(super) fn add_all_of(&mut self, other: &Self, most: usize) {
        self.all |= other.all;
        self.add(other.listed.iter().copied(), other.listed.len(), most);
    }

    /// Leaves each cell listed once, in ascending order.
    pub(super) fn sort(&mut self) {
        self.listed.sort_unstable();
        self.listed.dedup();
    }

    /// The cells, unless that is all of them.
    #[inline]
    pub(super) fn listed(&self) -> Option<&[u32]> {
        (!self.all).then_some(&self.listed)
    }

    /// The cells of a stripe that has `cells` of them.
    #[inline]
    pub(super) fn iter(&self, cells: usize) -> impl Iterator<Item = usize> {
        let listed = self.listed().unwrap_or_default().iter().map(|&cell| cell as usize);
        listed.chain(0..if self.all { cells } else { 0 })
    }
}
