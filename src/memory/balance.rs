//! Evens out the workers' spare slabs.
//!
//! A slab goes to whoever first frees a slot there. So where processes change
//! worker, room drifts from one to another, and the first would grow for ever.

use super::slabs::{CLASSES, Class, Slabs};
use smallvec::SmallVec;

/// A smaller difference is left alone.
const FEWEST_MOVED: usize = 2;

const _: () = assert!(CLASSES <= u64::BITS as usize, "each class has a bit in `Slabs::refilled`");

/// For the sizes that have been in demand since the last call.
pub(crate) fn balance<'a>(workers: impl Iterator<Item = &'a Slabs> + Clone) {
    let in_demand = workers.clone().fold(0_u64, |classes, slabs| classes | slabs.refilled.take());
    let highest = (u64::BITS - in_demand.leading_zeros()) as usize;
    for index in (0..highest).filter(|index| in_demand >> index & 1 == 1) {
        let mut classes: SmallVec<[&Class; 8]> =
            workers.clone().map(|slabs| &slabs.classes[index]).collect();
        classes.sort_unstable_by_key(|class| class.spare.borrow().len());
        let pairs = classes.iter().zip(classes.iter().rev()).take(classes.len() / 2);
        pairs.for_each(|(poor, rich)| rich.share_with(poor));
    }
}

impl Class {
    fn share_with(&self, poor: &Self) {
        let (mut from, mut to) = (self.spare.borrow_mut(), poor.spare.borrow_mut());
        let moved = (from.len() - to.len()) / 2;
        if moved >= FEWEST_MOVED {
            // From the front, where the slabs lie that have waited longest. They stay unneeded.
            to.splice(..0, from.drain(..moved));
            let unneeded = self.unneeded.get().min(moved);
            self.unneeded.set(self.unneeded.get() - unneeded);
            poor.unneeded.set(poor.unneeded.get() + unneeded);
        }
    }
}

#[cfg(all(test, not(feature = "loom-models")))]
mod tests {
    use super::*;
    use crate::trusted::{GRAIN, Slab};

    #[test]
    fn only_a_size_that_is_in_demand_is_shared() {
        let workers = [(); 2].map(|()| Slabs::new(true));
        workers[0].classes[0].spare.borrow_mut().extend((0..10).map(|_| Slab::new(GRAIN, None)));
        let spare_after = |refilled| {
            workers[1].refilled.set(refilled);
            balance(workers.iter());
            workers.each_ref().map(|slabs| slabs.classes[0].spare.borrow().len())
        };
        assert_eq!([0b10, 0b01].map(spare_after), [[10, 0], [5, 5]]);
    }
}
