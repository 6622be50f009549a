//! The birds as data, in a space.

use super::rules::*;
use downbeat::{Cx, Error, Points, Space};

pub fn space(sky: Sky) -> Result<Space<Bird>, Error> {
    Space::wrapped([sky.extent; 2], VISION)
}

pub fn fly(me: &mut Bird, sky: Sky, flock: &Points<Bird>) {
    let mut steer = Steer::default();
    for (_, other) in flock.nearby(me.pos, VISION) {
        steer.see(sky, me, &[*other]);
    }
    steer.fly(sky, me);
}

pub fn simulate(cx: &Cx, sky: Sky, mut birds: Vec<Bird>) -> Result<Vec<Bird>, Error> {
    let flock = space(sky)?;
        for _ in 0..STEPS {
            cx.for_each(&mut birds, |cx, me| cx.emit(&flock, (me.pos, *me)));
            let flock = cx.next(&flock);
            cx.for_each(&mut birds, |_, me| fly(me, sky, &flock));
        }
    Ok(birds)
}
