//! Hashes that let a lookup foresee the next.
//!
//! Keys are often cells, and their readers walk rows of them. Each read misses
//! the cache, and would wait for the one before. So the last integer of a key is
//! added to the hash of the rest, and the hash of the next key in a row is known.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};

/// The most keys that are foreseen at a time.
const LONGEST_ROW: u32 = 8;

#[inline]
pub(super) fn hash_of<Q: Hash + ?Sized>(seeds: &impl BuildHasher, key: &Q) -> u32 {
    let mut hasher = RowHasher { rest: seeds.build_hasher(), column: None };
    key.hash(&mut hasher);
    hasher.finish() as u32
}

struct RowHasher<H> {
    rest: H,
    /// The low bits of the latest integer.
    column: Option<u32>,
}

impl<H: Hasher> Hasher for RowHasher<H> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.column.take().into_iter().for_each(|column| self.rest.write_u32(column));
        self.rest.write(bytes);
    }

    #[inline]
    fn write_u8(&mut self, number: u8) {
        self.write_u32(number.into());
    }

    #[inline]
    fn write_u16(&mut self, number: u16) {
        self.write_u32(number.into());
    }

    #[inline]
    fn write_u32(&mut self, number: u32) {
        self.column.replace(number).into_iter().for_each(|column| self.rest.write_u32(column));
    }

    #[inline]
    fn write_u64(&mut self, number: u64) {
        self.write_u32((number >> u32::BITS) as u32);
        self.write_u32(number as u32);
    }

    #[inline]
    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.rest.finish().wrapping_add(self.column.unwrap_or(0).into())
    }
}

/// A thread's latest lookups.
#[derive(Clone, Copy)]
struct Walk {
    /// The hash that would continue the row.
    next: u32,
    length: u32,
    /// The length of recent rows, which decays while lookups are scattered.
    usual_length: u32,
}

thread_local! {
    // Not from `sync`: a hint gives loom nothing to check.
    static WALK: Cell<Walk> = const { Cell::new(Walk { next: 0, length: 0, usual_length: 0 }) };
}

/// Notes a lookup, and tells how many of the hashes after it are likely to be next.
/// Not inlined, so that a stack which has changed thread finds its thread-local anew.
#[inline(never)]
pub(super) fn foresee_after(hash: u32) -> u32 {
    let Walk { next, length, usual_length } = WALK.get();
    let (length, usual_length, foreseen) = if hash == next {
        (LONGEST_ROW.min(length + 1), usual_length, 0)
    } else {
        let usual_length = length.max(usual_length.saturating_sub(1));
        (1, usual_length, usual_length.saturating_sub(1))
    };
    WALK.set(Walk { next: hash.wrapping_add(1), length, usual_length });
    foreseen
}

#[cfg(test)]
mod tests {
    use super::*;
    use foldhash::fast::FixedState;
    use std::collections::BTreeSet;

    #[test]
    fn the_keys_of_a_row_have_consecutive_hashes_and_all_differ() {
        let hash = |x: i64, y: usize| hash_of(&FixedState::default(), &("map", x, y));
        let cells = || (-20..20).flat_map(|x| (0..40).map(move |y| (x, y)));
        assert!(cells().all(|(x, y)| hash(x, y + 1) == hash(x, y).wrapping_add(1)));
        assert_eq!(BTreeSet::from_iter(cells().map(|(x, y)| hash(x, y))).len(), 1600);
    }

    #[test]
    fn rows_are_foreseen_until_lookups_scatter() {
        let foreseen = [10, 11, 12, 20, 21, 22, 30, 40, 50, 60].map(foresee_after);
        assert_eq!(foreseen, [0, 0, 0, 2, 0, 0, 2, 1, 0, 0]);
    }
}
