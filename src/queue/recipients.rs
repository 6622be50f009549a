//! Those who have got mail in one round, by id.
//!
//! That is mostly their order in memory and in the program, so what they send needs no sorting.
//! Only speed depends on it.

use crate::memory::recycle;
use crate::trusted::Pager;

/// Fewer are sorted by comparison.
const MANY: usize = 48;
const DIGIT: u32 = 8;

#[derive(Default)]
pub(crate) struct Recipients {
    pagers: Vec<Pager>,
    /// The low half of an id, above the index of its pager.
    keys: Vec<u64>,
    spare: Vec<u64>,
}

impl Recipients {
    #[inline]
    pub(super) fn add(&mut self, id: u64, pager: Pager) {
        let index = u32::try_from(self.pagers.len()).expect("fewer than 2^32 recipients");
        self.keys.push(id << u32::BITS | u64::from(index));
        self.pagers.push(pager);
    }

    #[inline]
    pub(super) fn drain_by_id(&mut self, mut call: impl FnMut(Pager)) {
        match self.keys.len() {
            0 => return,
            1 => {}
            2..MANY => self.keys.sort_unstable(),
            _ => self.sort_by_digits(),
        }
        self.keys.iter().for_each(|&key| call(self.pagers[key as u32 as usize]));
        recycle(&mut self.keys);
        recycle(&mut self.pagers);
    }

    #[inline(never)]
    fn sort_by_digits(&mut self) {
        let differing = self.keys.iter().fold(0, |bits, key| bits | (key ^ self.keys[0]));
        self.spare.resize(self.keys.len(), 0);
        for shift in (u32::BITS..u64::BITS).step_by(DIGIT as usize) {
            let digit_of = |key: u64| usize::from((key >> shift) as u8);
            if digit_of(differing) == 0 {
                continue;
            }
            let mut places = [0; 1 << DIGIT];
            self.keys.iter().for_each(|&key| places[digit_of(key)] += 1);
            places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
            for &key in &self.keys {
                let place = &mut places[digit_of(key)];
                self.spare[*place] = key;
                *place += 1;
            }
            std::mem::swap(&mut self.keys, &mut self.spare);
        }
        recycle(&mut self.spare);
    }
}
