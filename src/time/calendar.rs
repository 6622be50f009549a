//! What is due in which instant: a wheel of 64 slots for each six bits of the time.
//!
//! An entry lies on the wheel of the highest digit in which its instant differs from the last one
//! taken. Taking an instant moves the rest of its slot to finer wheels. So adding takes constant
//! time, however far ahead, and the entries of one instant keep their order.

use crate::memory::recycle;

const BITS: u32 = 6;
const SLOTS: usize = 1 << BITS;

struct Slot<T> {
    earliest: u64,
    entries: Vec<(u64, T)>,
}

struct Wheel<T> {
    /// A bit for each slot that has entries.
    occupied: u64,
    slots: [Slot<T>; SLOTS],
}

pub(crate) struct Calendar<T> {
    taken: u64,
    next: Option<u64>,
    wheels: Vec<Wheel<T>>,
    /// A bit for each wheel that has entries.
    occupied: u32,
    /// An empty list, for its memory.
    spare: Vec<(u64, T)>,
}

impl<T> Default for Calendar<T> {
    fn default() -> Self {
        Self { taken: 0, next: None, wheels: Vec::new(), occupied: 0, spare: Vec::new() }
    }
}

impl<T> Calendar<T> {
    /// The first instant that has entries.
    #[inline]
    pub(crate) fn next(&self) -> Option<u64> {
        self.next
    }

    /// `due` is later than the last instant taken.
    #[inline]
    pub(crate) fn add(&mut self, due: u64, entry: T) {
        self.next = Some(self.next.map_or(due, |next| next.min(due)));
        self.place(due, entry);
    }

    #[inline]
    fn place(&mut self, due: u64, entry: T) {
        let level = ((due ^ self.taken) | 1).ilog2() / BITS;
        if self.wheels.len() <= level as usize {
            self.add_wheels(level as usize + 1);
        }
        let (wheel, index) =
            (&mut self.wheels[level as usize], (due >> (BITS * level)) as usize % SLOTS);
        let slot = &mut wheel.slots[index];
        slot.earliest = slot.earliest.min(due);
        slot.entries.push((due, entry));
        wheel.occupied |= 1 << index;
        self.occupied |= 1 << level;
    }

    #[cold]
    fn add_wheels(&mut self, count: usize) {
        let slot = |_| Slot { earliest: u64::MAX, entries: Vec::new() };
        self.wheels.resize_with(count, || Wheel { occupied: 0, slots: std::array::from_fn(slot) });
    }

    /// Hands `take` the entries of the next instant, in the order that they were added.
    #[inline]
    pub(crate) fn take_next(&mut self, mut take: impl FnMut(T)) {
        let Some(now) = self.next else { return };
        let wheel = &mut self.wheels[self.occupied.trailing_zeros() as usize];
        let slot = &mut wheel.slots[wheel.occupied.trailing_zeros() as usize];
        let mut entries = std::mem::replace(&mut slot.entries, std::mem::take(&mut self.spare));
        (self.taken, slot.earliest) = (now, u64::MAX);
        wheel.occupied &= wheel.occupied - 1;
        if wheel.occupied == 0 {
            self.occupied &= self.occupied - 1;
        }
        for (due, entry) in entries.drain(..) {
            if due == now { take(entry) } else { self.place(due, entry) }
        }
        recycle(&mut entries);
        self.spare = entries;
        let wheel = self.wheels.get(self.occupied.trailing_zeros() as usize);
        self.next =
            wheel.map(|wheel| wheel.slots[wheel.occupied.trailing_zeros() as usize].earliest);
    }
}

#[cfg(all(test, not(feature = "loom-models")))]
mod tests {
    use super::*;
    use crate::mix::mix;
    use std::collections::BTreeSet;

    #[test]
    fn entries_come_out_by_instant_and_then_in_the_order_added() {
        let (mut calendar, mut sorted, mut now) = (Calendar::default(), BTreeSet::new(), 0);
        for serial in 0..20_000_u64 {
            let draw = mix(serial, 1);
            let due = now + 1 + (mix(serial, 2) >> (14 + draw % 50)) / 4 * 4;
            calendar.add(due, serial);
            sorted.insert((due, serial));
            while mix(serial, sorted.len() as u64) % 3 == 0 && calendar.next().is_some() {
                now = calendar.next().unwrap();
                calendar.take_next(|serial| assert_eq!(sorted.pop_first(), Some((now, serial))));
                assert_eq!(calendar.next(), sorted.first().map(|entry| entry.0));
                assert_ne!(calendar.next(), Some(now));
            }
        }
        assert!(now > 0);
    }
}
