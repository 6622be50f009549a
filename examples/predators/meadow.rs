//! Wolves and sheep, one process an animal and one instant a day.
//!
//! A birth is a `spawn`. A sheep dies by a `watch` on the wolves of its patch,
//! and a wolf by a `timeout` on its hunt.

use crate::common::checksum::checksum;
use downbeat::{Aggregate, Cx, Error, Group, Keyed, Runtime};
use rand::RngExt;

/// Patches along each side of the meadow, which wraps round at its edges.
const SIDE: i32 = 48;
/// The most patches that an animal crosses in a day, along each axis.
const STRIDE: i32 = 2;
const FIRST_SHEEP: u32 = 600;
const FIRST_WOLVES: u32 = 100;
/// For a sheep that has had a patch to itself for a day.
const CHANCE_OF_A_LAMB: f64 = 0.1;
/// For a wolf that has just eaten.
const CHANCE_OF_A_CUB: f64 = 0.12;
const DAYS_TO_STARVE: u64 = 9;

type Patch = [i32; 2];

enum Species {
    Sheep,
    Wolf,
}

/// Who was alive on one day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Census {
    pub sheep: u32,
    pub wolves: u32,
    /// A checksum of every animal's patch, in program order.
    pub whereabouts: u64,
}

impl Census {
    fn count(mut self, (species, [x, y]): (Species, Patch)) -> Self {
        match species {
            Species::Sheep => self.sheep += 1,
            Species::Wolf => self.wolves += 1,
        }
        self.whereabouts = checksum([self.whereabouts, x as u64, y as u64]);
        self
    }
}

struct Meadow {
    sheep_on: Keyed<Patch, Aggregate<u32>>,
    wolves_on: Keyed<Patch, Aggregate<u32>>,
    census: Aggregate<(Species, Patch), Census>,
}

fn sheep<'a>(cx: &Cx, animals: &Group<'a>, meadow: &'a Meadow, mut patch: Patch) {
    loop {
        patch = wander(cx, patch);
        cx.emit(&meadow.census, (Species::Sheep, patch));
        let grazing = cx.watch(&meadow.wolves_on.get(patch), |cx| {
            let herd = meadow.sheep_on.get(patch);
            cx.emit(&herd, 1);
            *cx.wait(&herd)
        });
        let Some(herd) = grazing else { return };
        if herd == 1 && cx.rng().random_bool(CHANCE_OF_A_LAMB) {
            cx.spawn(animals, move |cx, animals| sheep(cx, animals, meadow, patch));
        }
    }
}

fn wolf<'a>(cx: &Cx, animals: &Group<'a>, meadow: &'a Meadow, mut patch: Patch) {
    while let Some(kill) = cx.timeout(DAYS_TO_STARVE, |cx| hunt(cx, meadow, patch)) {
        patch = kill;
        if cx.rng().random_bool(CHANCE_OF_A_CUB) {
            cx.spawn(animals, move |cx, animals| wolf(cx, animals, meadow, patch));
        }
    }
}

/// Roams until it shares a patch with a sheep, and gives that patch.
fn hunt(cx: &Cx, meadow: &Meadow, mut patch: Patch) -> Patch {
    loop {
        patch = wander(cx, patch);
        cx.emit(&meadow.census, (Species::Wolf, patch));
        cx.emit(&meadow.wolves_on.get(patch), 1);
        cx.pause();
        if cx.pre(&meadow.sheep_on.get(patch)).is_some() {
            return patch;
        }
    }
}

fn wander(cx: &Cx, from: Patch) -> Patch {
    from.map(|along| (along + cx.rng().random_range(-STRIDE..=STRIDE)).rem_euclid(SIDE))
}

/// Gives the census of each of `days`, and shows it to `on_day` as it is taken.
pub fn simulate(
    runtime: &Runtime,
    days: u32,
    mut on_day: impl FnMut(Census) + Send,
) -> Result<Vec<Census>, Error> {
    let meadow = &Meadow {
        sheep_on: Keyed::new(|_| Aggregate::sum()),
        wolves_on: Keyed::new(|_| Aggregate::sum()),
        census: Aggregate::new(Census::default(), Census::count),
    };
    let mut history = Vec::new();
    runtime.run(|cx| {
        cx.join(
            |cx| cx.timeout(days.into(), |cx| populate(cx, meadow)),
            |cx| {
                for _ in 0..days {
                    cx.pause();
                    let census = cx.pre(&meadow.census).as_deref().copied().unwrap_or_default();
                    on_day(census);
                    history.push(census);
                }
            },
        )
    })?;
    Ok(history)
}

/// Goes on for as long as any animal lives.
fn populate(cx: &Cx, meadow: &Meadow) {
    cx.group(|cx, animals| {
        cx.parallel_each(0..FIRST_SHEEP + FIRST_WOLVES, |cx, number| {
            let animal = if number < FIRST_SHEEP { sheep } else { wolf };
            animal(cx, animals, meadow, [SIDE; 2].map(|side| cx.rng().random_range(0..side)));
        });
    });
}
