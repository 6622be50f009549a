//! A process for each bird, in a space.

use super::data::{fly, space};
use super::rules::*;
use downbeat::{Error, Runtime};

pub fn run_direct(runtime: &Runtime, sky: Sky, birds: Vec<Bird>) -> Result<Vec<Bird>, Error> {
    let flock = space(sky)?;
    runtime.run(|cx| {
        cx.parallel_each(birds, |cx, mut me| {
            for _ in 0..STEPS {
                cx.emit(&flock, (me.pos, me));
                fly(&mut me, sky, &cx.wait(&flock));
            }
            me
        })
    })
}

pub fn run_async(runtime: &Runtime, sky: Sky, birds: Vec<Bird>) -> Result<Vec<Bird>, Error> {
    let flock = &space(sky)?;
    runtime.run(|cx| {
        cx.parallel_each_async(birds, |cx, mut me| async move {
            for _ in 0..STEPS {
                cx.emit(flock, (me.pos, me));
                let flock = cx.wait(flock).await;
                fly(&mut me, sky, &flock);
            }
            me
        })
    })
}
