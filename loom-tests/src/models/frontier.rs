//! A frontier alone: waiters that park while emitters release it.

use super::probe::Probe;
use crate::explore::{exhaustively, witness};
use crate::sync::thread::{self, JoinHandle};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Frontier, Link};
use std::ptr::NonNull;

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

/// Gives `model` a fresh scene. It must join the threads that it starts.
fn on_a_frontier(model: fn(Ptr<Scene>)) {
    exhaustively(move || {
        let (value, waiters) = Default::default();
        let scene = Scene { frontier: Frontier::new(false), value, waiters };
        // SAFETY: the scene outlives the model's threads, and loom checks its cells.
        model(unsafe { Ptr::new(NonNull::from(&scene)) });
    });
}

impl Ptr<Scene> {
    fn link(self, waiter: usize) -> Ptr<Link> {
        // SAFETY: the waiter is part of the scene, and starts with its link.
        unsafe { Ptr::new(NonNull::from(&self.waiters[waiter]).cast()) }
    }

    fn park(self, waiter: usize) -> bool {
        // Stands for the state that a process leaves behind as it suspends.
        self.waiters[waiter].resumptions.set(0);
        // SAFETY: the frontier lives as long as the waiters.
        unsafe { self.frontier.park(self.link(waiter)) }
    }

    /// Parks a waiter from another thread, which goes on by itself if it is too late.
    fn start_waiter(self, waiter: usize) -> JoinHandle<bool> {
        thread::spawn(move || {
            let parked = self.park(waiter);
            if !parked {
                assert_eq!(self.value.get(), 7);
                self.waiters[waiter].resumptions.increment();
            }
            parked
        })
    }

    /// Resumes the waiters, and tells whether this call made the signal present.
    fn release(self) -> bool {
        // SAFETY: every link here is the start of a waiter.
        let resume = |link: Ptr<Link>| unsafe { link.cast::<Waiter>() }.resumptions.increment();
        self.frontier.release().map(|links| links.for_each(resume)).is_some()
    }

    fn resumptions(self) -> [u32; 2] {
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
        let rival = thread::spawn(move || scene.release());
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
        assert!(scene.link(0).withdraw());
        assert!(scene.release());
        assert_eq!(scene.resumptions(), [0, 1]);
    });
}
