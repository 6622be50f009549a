//! A slab whose slots are freed on other threads while its owner claims or leaves.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::poison;
use crate::sync::thread;
use crate::trusted::{Slab, Slot};

/// A slot that can go to another thread, as the value in it would.
struct InUse(Slot);

// SAFETY: a slot may be freed on any thread.
unsafe impl Send for InUse {}

impl InUse {
    fn take(slab: &mut Slab) -> Option<Self> {
        slab.take_slot().map(Self)
    }

    /// Gives the slab, if the caller now owns it.
    fn free(self, adopt: bool) -> Option<Slab> {
        self.0.free(adopt)
    }
}

/// A new slab, which has claimed all its slots.
fn claimed_slab() -> Slab {
    Slab::new(16, None).claim_or_give_up().expect("a new slab has free slots")
}

#[test]
fn a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner() {
    exhaustively(|| {
        let mut slab = claimed_slab();
        let first = InUse::take(&mut slab).unwrap();
        let others = Vec::from_iter(std::iter::from_fn(|| InUse::take(&mut slab)));
        let (in_slot, owners_own) = (Probe::default(), Probe::default());
        let user = thread::spawn({
            let (in_slot, owners_own) = (in_slot.clone(), owners_own.clone());
            move || {
                in_slot.increment();
                first.free(true).map(|slab| {
                    owners_own.increment();
                    let slab = slab.claim_or_give_up().expect("a slot is free");
                    in_slot.increment();
                    slab
                })
            }
        });
        owners_own.increment();
        let kept = slab.claim_or_give_up().inspect(|_| in_slot.increment());
        let adopted = user.join().unwrap();
        assert_eq!(in_slot.get(), 2);
        witness("the owner keeps the slab", kept.is_some());
        witness("the user adopts the slab", adopted.is_some());

        let mut slab = kept.xor(adopted).expect("it has one owner");
        let first = InUse::take(&mut slab).expect("the owner has claimed the slot");
        assert!(first.0.index == 0 && slab.is_spent());
        assert!(others.into_iter().chain([first]).all(|slot| slot.free(false).is_none()));
        slab.give_up();
    });
}

/// The owner gives the slab up while a worker, which may adopt it, and an outsider free a slot each.
#[test]
fn a_slab_is_freed_once_after_all_its_users() {
    /// Tells whether `letting_go` has freed the slab.
    fn leave(who: usize, uses: &[Probe; 3], letting_go: impl FnOnce()) -> bool {
        uses[who].increment();
        letting_go();
        let freed_it = poison::take_freed();
        if freed_it {
            assert_eq!(uses.each_ref().map(Probe::get), [1; 3]);
        }
        freed_it
    }

    exhaustively(|| {
        let (mut slab, uses) = (claimed_slab(), <[Probe; 3]>::default());
        let [workers, outsiders] = [(); 2].map(|()| InUse::take(&mut slab).unwrap());
        poison::watch(workers.0.memory);
        let worker = thread::spawn({
            let uses = uses.clone();
            move || leave(1, &uses, || _ = workers.free(true).map(Slab::give_up))
        });
        let outsider = thread::spawn({
            let uses = uses.clone();
            move || leave(2, &uses, || assert!(outsiders.free(false).is_none()))
        });
        let owner = leave(0, &uses, || _ = slab.give_up());
        let [worker, outsider] = [worker, outsider].map(|user| user.join().unwrap());
        assert!(owner || worker || outsider, "the slab has leaked");
        witness("the owner frees the slab", owner);
        witness("the worker frees the slab", worker);
        witness("the outsider frees the slab", outsider);
    });
}
