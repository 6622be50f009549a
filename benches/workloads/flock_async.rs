//! The example's flock, with async birds.

use crate::flock::Bird;
use downbeat::{Aggregate, Runtime};

pub fn fly_async(runtime: &Runtime, birds: Vec<Bird>, instants: u64) -> Vec<Bird> {
    let flock = Aggregate::collect();
    let flight = runtime.run_async(|cx| {
        cx.parallel_each(birds, |mut bird| {
            let flock = flock.clone();
            async move {
                for _ in 0..instants {
                    cx.emit(&flock, bird);
                    bird.steer(&cx.wait(&flock).await);
                }
                bird
            }
        })
    });
    flight.unwrap()
}
