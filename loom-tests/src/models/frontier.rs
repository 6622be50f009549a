//! A frontier alone: waiters that park while emitters release it.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::sync::thread::{self, JoinHandle};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Frontier, Link};
use std::sync::Arc;

#[derive(Default)]
#[repr(C)]
struct Waiter {
    link: Link,
    resumptions: Probe,
}

struct Scene {
    frontier: Frontier,
    /// Written before the release, as a signal's value is.
    value: Probe,
    waiters: [Waiter; 2],
}

// SAFETY: loom runs all of a model's threads on one real thread, and checks the cells.
unsafe impl Sync for Scene {}
// SAFETY: as for `Sync`.
unsafe impl Send for Scene {}

fn on_a_frontier(model: fn(Arc<Scene>)) {
    exhaustively(move || {
        let (value, waiters) = Default::default();
        model(Arc::new(Scene { frontier: Frontier::new(false), value, waiters }));
    });
}

impl Scene {
    fn park(&self, waiter: usize) -> bool {
        let waiter = &self.waiters[waiter];
        // Stands for the state that a process leaves behind as it suspends.
        waiter.resumptions.set(0);
        // SAFETY: a waiter starts with its link, and lives as long as the frontier.
        unsafe { self.frontier.park(Ptr::<Waiter>::new(waiter).cast().get()) }
    }

    /// Parks a waiter from another thread, which goes on by itself if it is too late.
    fn start_waiter(self: &Arc<Self>, waiter: usize) -> JoinHandle<bool> {
        let scene = Arc::clone(self);
        thread::spawn(move || {
            let parked = scene.park(waiter);
            if !parked {
                assert_eq!(scene.value.get(), 7);
                scene.waiters[waiter].resumptions.increment();
            }
            parked
        })
    }

    /// Resumes the waiters, and tells whether this call made the signal present.
    fn release(&self) -> bool {
        let resume = |link: Ptr<Link>| {
            // SAFETY: every link here is the start of a waiter of this scene.
            unsafe { link.cast::<Waiter>().get() }.resumptions.increment();
        };
        self.frontier.release().map(|links| links.for_each(resume)).is_some()
    }

    fn resumptions(&self) -> [u32; 2] {
        self.waiters.each_ref().map(|waiter| waiter.resumptions.get())
    }
}

#[test]
fn waiters_that_race_with_an_emitter_resume_once_and_see_the_value() {
    on_a_frontier(|scene| {
        let waiters = [0, 1].map(|waiter| scene.start_waiter(waiter));
        scene.value.set(7);
        assert!(scene.release());
        let parked = waiters.map(|waiter| waiter.join().unwrap());
        assert_eq!(scene.resumptions(), [1, 1]);
        witness("both park", parked == [true, true]);
        witness("the emitter comes between them", parked[0] != parked[1]);
        witness("neither parks", parked == [false, false]);
    });
}

#[test]
fn one_of_two_emitters_gets_the_waiter() {
    on_a_frontier(|scene| {
        scene.value.set(7);
        let waiter = scene.start_waiter(0);
        let rival = thread::spawn({
            let scene = Arc::clone(&scene);
            move || scene.release()
        });
        let won = scene.release();
        assert_ne!(won, rival.join().unwrap());
        let parked = waiter.join().unwrap();
        assert_eq!(scene.resumptions(), [1, 0]);
        witness("the rival gets the waiter", parked && !won);
    });
}

#[test]
fn waiters_that_parked_together_can_be_withdrawn() {
    on_a_frontier(|scene| {
        let other = scene.start_waiter(1);
        assert!(scene.park(0));
        assert!(other.join().unwrap());
        // SAFETY: the other thread has been joined.
        assert!(unsafe { scene.waiters[0].link.withdraw() });
        assert!(scene.release());
        assert_eq!(scene.resumptions(), [0, 1]);
    });
}
