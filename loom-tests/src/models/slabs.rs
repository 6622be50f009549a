//! A slab whose slots are freed on other threads while its owner claims or leaves.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::poison;
use crate::sync::thread;
use crate::trusted::arena::slab::{Freed, Slab};

const SIZE: usize = 16;

/// A new slab, and the mask of its slots, which are all claimed.
fn claimed_slab() -> (Slab, u64) {
    let slab = Slab::new(SIZE);
    // SAFETY: its maker owns it.
    (slab, unsafe { slab.claim_or_give_up() }.expect("a new slab has free slots"))
}

/// Frees a slot that is in use, and tells whether the caller now owns the slab.
fn free(slab: Slab, slot: u8, adopt: bool) -> bool {
    // SAFETY: the models free each slot once.
    matches!(unsafe { Slab::free(slab.slot(slot, SIZE), slot, SIZE, adopt) }, Freed::Adopted(_))
}

#[test]
fn a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner() {
    exhaustively(|| {
        let (slab, slots) = claimed_slab();
        let (in_slot, owners_own) = (Probe::default(), Probe::default());
        let user = thread::spawn({
            let (in_slot, owners_own) = (in_slot.clone(), owners_own.clone());
            move || {
                in_slot.increment();
                let adopted = free(slab, 0, true);
                if adopted {
                    owners_own.increment();
                    // SAFETY: this thread has adopted the slab.
                    assert_eq!(unsafe { slab.claim_or_give_up() }, Some(1));
                    in_slot.increment();
                }
                adopted
            }
        });
        owners_own.increment();
        // SAFETY: this thread has owned the slab since it made it.
        let kept = unsafe { slab.claim_or_give_up() }.inspect(|&claimed| {
            assert_eq!(claimed, 1);
            in_slot.increment();
        });
        let adopted = user.join().unwrap();
        assert_ne!(kept.is_some(), adopted);
        assert_eq!(in_slot.get(), 2);
        witness("the owner keeps the slab", !adopted);
        witness("the user adopts the slab", adopted);
        // SAFETY: the one owner is this thread or has been joined, and no slot is in use.
        unsafe { slab.give_up(slots, SIZE) };
    });
}

/// The owner gives the slab up while a worker, which may adopt it, and an outsider free a slot each.
#[test]
fn a_slab_is_freed_once_after_all_its_users() {
    exhaustively(|| {
        let (slab, slots) = claimed_slab();
        // SAFETY: every slab has a first slot.
        poison::watch(unsafe { slab.slot(0, SIZE) });
        let uses: [Probe; 3] = Default::default();
        let leave = move |who: usize, uses: [Probe; 3]| {
            uses[who].increment();
            match who {
                // SAFETY: the first thread owns the slab, and only slots 1 and 2 were used.
                0 => _ = unsafe { slab.give_up(slots & !0b110, SIZE) },
                // SAFETY: it has just adopted the slab.
                1 if free(slab, 1, true) => _ = unsafe { slab.give_up(0, SIZE) },
                1 => {}
                _ => assert!(!free(slab, 2, false)),
            }
            let freed_it = poison::take_freed();
            if freed_it {
                assert_eq!(uses.each_ref().map(Probe::get), [1; 3]);
            }
            freed_it
        };
        let users = [1, 2].map(|who| {
            let uses = uses.clone();
            thread::spawn(move || leave(who, uses))
        });
        let owner = leave(0, uses);
        let [worker, outsider] = users.map(|user| user.join().unwrap());
        assert!(owner || worker || outsider, "the slab has leaked");
        witness("the owner frees the slab", owner);
        witness("the worker frees the slab", worker);
        witness("the outsider frees the slab", outsider);
    });
}
