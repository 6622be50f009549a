//! Draws an empty cell, each with the same chance.

use rand_core::Rng;
use std::sync::OnceLock;

/// Blind draws before the empty cells are listed. They nearly always find one
/// in a grid that is up to nine tenths full.
const BLIND_DRAWS: usize = 64;

/// The empty cells of one value, listed when the first draw needs them.
#[derive(Default)]
pub(super) struct Vacancies(OnceLock<Vec<u32>>);

impl Vacancies {
    #[inline]
    pub(super) fn draw(
        &self,
        cells: usize,
        mut rng: impl Rng,
        is_empty: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let mut draws = (0..BLIND_DRAWS).map(|_| below(cells, rng.next_u64()));
        draws.find(|&cell| is_empty(cell)).or_else(|| {
            let list = || (0..cells as u32).filter(|&cell| is_empty(cell as usize)).collect();
            let empty = self.0.get_or_init(list);
            empty.get(below(empty.len(), rng.next_u64())).map(|&cell| cell as usize)
        })
    }
}

/// Scales random `bits` to a number below `bound`, the same on every platform.
#[inline]
pub(super) fn below(bound: usize, bits: u64) -> usize {
    ((bound as u128 * u128::from(bits)) >> u64::BITS) as usize
}
