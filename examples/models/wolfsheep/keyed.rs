//! An async process for each agent, and a signal for each cell.
//!
//! Two instants a step: sheep walk and bite in the first; wolves walk, and all meet, in the second.
use super::rules::*;
use downbeat::{Aggregate, AsyncCx, Group, Error, Keyed, Process, Runtime};
use std::sync::Arc;

struct World {
    side: usize,
    grass: Vec<Aggregate<(u32, u64), Grass>>,
    guests: Keyed<usize, Aggregate<Guest, Vec<Guest>>>,
    alive: Aggregate<(bool, Animal), Vec<(bool, Animal)>>,
}

fn sheep(
    cx: AsyncCx,
    herd: Group<'static>,
    world: Arc<World>,
    mut me: Animal,
    from: u32,
) -> impl Process<Output = ()> {
    async move {
        for step in from..STEPS {
            me.walk(world.side);
            cx.emit(&world.grass[me.cell], (step, me.ticket));
            let ate = cx.wait(&world.grass[me.cell]).await.eater == (step, me.ticket);
            if !me.digest(SHEEP, ate) {
                return;
            }
            let here = world.guests.get(me.cell);
            if let Some(lamb) = me.breed(SHEEP) {
                cx.emit(&here, (false, lamb.ticket));
                let (its_herd, world) = (herd.clone(), world.clone());
                cx.spawn(&herd, async move {
                    if !paired(&cx.pre(&world.guests.get(lamb.cell)).unwrap(), (false, lamb.ticket))
                    {
                        sheep(cx, its_herd, world, lamb, step + 1).await
                    }
                });
            }
            cx.emit(&here, (false, me.ticket));
            if paired(&cx.wait(&here).await, (false, me.ticket)) {
                return;
            }
        }
        cx.emit(&world.alive, (false, me));
    }
}

fn wolf(
    cx: AsyncCx,
    herd: Group<'static>,
    world: Arc<World>,
    mut me: Animal,
    from: u32,
) -> impl Process<Output = ()> {
    async move {
        for step in from..STEPS {
            me.walk(world.side);
            let here = world.guests.get(me.cell);
            cx.emit(&here, (true, me.ticket));
            if !me.digest(WOLF, paired(&cx.wait(&here).await, (true, me.ticket))) {
                return;
            }
            if let Some(cub) = me.breed(WOLF) {
                cx.spawn(&herd, wolf(cx, herd.clone(), world.clone(), cub, step + 1));
            }
            cx.pause().await;
        }
        cx.emit(&world.alive, (true, me));
    }
}

pub fn run(runtime: &Runtime, start: Start) -> Result<Vec<(bool, Animal)>, Error> {
    let world = Arc::new(World {
        side: start.side,
        grass: start.grass.iter().map(|&grass| Aggregate::memory(grass, Grass::bite)).collect(),
        guests: Keyed::new(|_| Aggregate::collect()),
        alive: Aggregate::memory(Vec::new(), |mut all, animal| {
            all.push(animal);
            all
        }),
    });
    runtime.run_async(|cx| async move {
        let alive = world.alive.clone();
        cx.group(|herd| async move {
            for me in start.sheep {
                cx.spawn(&herd, sheep(cx, herd.clone(), world.clone(), me, 0));
            }
            cx.pause().await;
            for me in start.wolves {
                cx.spawn(&herd, wolf(cx, herd.clone(), world.clone(), me, 0));
            }
        })
        .await;
        cx.pause().await;
        cx.last(&alive).map_or(Vec::new(), |all| all.to_vec())
    })
}
