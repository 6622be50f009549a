//! A process for each animal, on the same worlds.
//!
//! A step takes two instants: sheep walk and bite in the first; wolves walk, and all meet, in
//! the second. A lamb starts an instant too late to show itself, so its parent does that.

use super::data::Meadow;
use super::rules::*;
use downbeat::{Aggregate, Error, Runtime};

type Census = Vec<(bool, Animal)>;

struct World {
    meadow: Meadow,
    alive: Aggregate<(bool, Animal), Census>,
}

impl World {
    fn new(side: usize, grass: Vec<Grass>) -> Result<Self, Error> {
        let alive = Aggregate::memory(Vec::new(), |mut all: Census, animal| {
            all.push(animal);
            all
        });
        Ok(Self { meadow: Meadow::new(side, grass)?, alive })
    }
}

mod direct {
    use super::*;
    use downbeat::{Cx, Group};

    pub fn sheep<'a>(cx: &Cx, herd: &Group<'a>, world: &'a World, mut me: Animal, from: u32) {
        let Meadow { side, grass, guests } = &world.meadow;
        if from > 0 && cx.pre(guests).is_some_and(|all| paired(&all[me.cell], (false, me.ticket))) {
            return;
        }
        for step in from..STEPS {
            me.walk(*side);
            cx.emit(grass, (me.cell, (step, me.ticket)));
            let ate = cx.wait(grass)[me.cell].eater == (step, me.ticket);
            if !me.digest(SHEEP, ate) {
                return;
            }
            if let Some(lamb) = me.breed(SHEEP) {
                cx.emit(guests, (lamb.cell, (false, lamb.ticket)));
                cx.spawn(herd, move |cx, herd| sheep(cx, herd, world, lamb, step + 1));
            }
            cx.emit(guests, (me.cell, (false, me.ticket)));
            if paired(&cx.wait(guests)[me.cell], (false, me.ticket)) {
                return;
            }
        }
        cx.emit(&world.alive, (false, me));
    }

    pub fn wolf<'a>(cx: &Cx, herd: &Group<'a>, world: &'a World, mut me: Animal, from: u32) {
        let Meadow { side, guests, .. } = &world.meadow;
        for step in from..STEPS {
            me.walk(*side);
            cx.emit(guests, (me.cell, (true, me.ticket)));
            let ate = paired(&cx.wait(guests)[me.cell], (true, me.ticket));
            if !me.digest(WOLF, ate) {
                return;
            }
            if let Some(cub) = me.breed(WOLF) {
                cx.spawn(herd, move |cx, herd| wolf(cx, herd, world, cub, step + 1));
            }
            cx.pause();
        }
        cx.emit(&world.alive, (true, me));
    }
}

#[expect(clippy::manual_async_fn, reason = "a future that spawns its like must declare `Send`")]
mod future {
    use super::*;
    use downbeat::{AsyncCx, Group};

    pub fn sheep<'a>(
        cx: AsyncCx,
        herd: Group<'a>,
        world: &'a World,
        mut me: Animal,
        from: u32,
    ) -> impl Future<Output = ()> + Send {
        async move {
            let Meadow { side, grass, guests } = &world.meadow;
            if from > 0 && cx.pre(guests).is_some_and(|all| paired(&all[me.cell], (false, me.ticket))) {
                return;
            }
            for step in from..STEPS {
                me.walk(*side);
                cx.emit(grass, (me.cell, (step, me.ticket)));
                let ate = cx.wait(grass).await[me.cell].eater == (step, me.ticket);
                if !me.digest(SHEEP, ate) {
                    return;
                }
                if let Some(lamb) = me.breed(SHEEP) {
                    cx.emit(guests, (lamb.cell, (false, lamb.ticket)));
                    cx.spawn(&herd, sheep(cx, herd.clone(), world, lamb, step + 1));
                }
                cx.emit(guests, (me.cell, (false, me.ticket)));
                if paired(&cx.wait(guests).await[me.cell], (false, me.ticket)) {
                    return;
                }
            }
            cx.emit(&world.alive, (false, me));
        }
    }

    pub fn wolf<'a>(
        cx: AsyncCx,
        herd: Group<'a>,
        world: &'a World,
        mut me: Animal,
        from: u32,
    ) -> impl Future<Output = ()> + Send {
        async move {
            let Meadow { side, guests, .. } = &world.meadow;
            for step in from..STEPS {
                me.walk(*side);
                cx.emit(guests, (me.cell, (true, me.ticket)));
                let ate = paired(&cx.wait(guests).await[me.cell], (true, me.ticket));
                if !me.digest(WOLF, ate) {
                    return;
                }
                if let Some(cub) = me.breed(WOLF) {
                    cx.spawn(&herd, wolf(cx, herd.clone(), world, cub, step + 1));
                }
                cx.pause().await;
            }
            cx.emit(&world.alive, (true, me));
        }
    }
}

pub fn run_direct(runtime: &Runtime, start: Start) -> Result<Census, Error> {
    let world = &World::new(start.side, start.grass)?;
    runtime.run(|cx| {
        cx.group(|cx, herd| {
            for me in start.sheep {
                cx.spawn(herd, move |cx, herd| direct::sheep(cx, herd, world, me, 0));
            }
            cx.pause();
            for me in start.wolves {
                cx.spawn(herd, move |cx, herd| direct::wolf(cx, herd, world, me, 0));
            }
        });
        cx.pause();
        cx.last(&world.alive).map_or(Vec::new(), |all| all.to_vec())
    })
}

pub fn run_async(runtime: &Runtime, start: Start) -> Result<Census, Error> {
    let world = &World::new(start.side, start.grass)?;
    runtime.run(|cx| {
        cx.group(|cx, herd| {
            for me in start.sheep {
                cx.spawn_async(herd, |cx, herd| future::sheep(cx, herd, world, me, 0));
            }
            cx.pause();
            for me in start.wolves {
                cx.spawn_async(herd, |cx, herd| future::wolf(cx, herd, world, me, 0));
            }
        });
        cx.pause();
        cx.last(&world.alive).map_or(Vec::new(), |all| all.to_vec())
    })
}
