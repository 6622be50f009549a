//! The animals as data: grass is a layer that remembers, and they meet in bins.

use super::rules::*;
use downbeat::{Bins, Cx, Error, Grid, Layer};

pub struct Meadow {
    pub side: usize,
    pub grass: Layer<(u32, u64), Grass>,
    pub guests: Bins<Guest>,
}

impl Meadow {
    pub fn new(side: usize, grass: Vec<Grass>) -> Result<Self, Error> {
        let grid = Grid::bounded([side; 2])?;
        let grass = Layer::memory(grid, |cell| grass[cell], Grass::bite);
        Ok(Self { side, grass, guests: Bins::new(grid) })
    }
}

pub fn simulate(cx: &Cx, start: Start) -> Result<Vec<(bool, Animal)>, Error> {
    let Start { side, grass, mut sheep, mut wolves } = start;
    let meadow = Meadow::new(side, grass)?;
        for step in 0..STEPS {
            cx.for_each(&mut sheep, |cx, me| {
                me.walk(side);
                cx.emit(&meadow.grass, (me.cell, (step, me.ticket)));
            });
            let grass = cx.next(&meadow.grass);
            cx.retain_each(&mut sheep, |_, me| {
                let lives = me.digest(SHEEP, grass[me.cell].eater == (step, me.ticket));
                (lives, if lives { me.breed(SHEEP) } else { None })
            });
            cx.for_each(&mut sheep, |cx, me| cx.emit(&meadow.guests, (me.cell, (false, me.ticket))));
            cx.for_each(&mut wolves, |cx, me| {
                me.walk(side);
                cx.emit(&meadow.guests, (me.cell, (true, me.ticket)));
            });
            let guests = cx.next(&meadow.guests);
            cx.retain_each(&mut sheep, |_, me| (!paired(&guests[me.cell], (false, me.ticket)), None));
            cx.retain_each(&mut wolves, |_, me| {
                let lives = me.digest(WOLF, paired(&guests[me.cell], (true, me.ticket)));
                (lives, if lives { me.breed(WOLF) } else { None })
            });
        }
    let (sheep, wolves) = (sheep.into_iter(), wolves.into_iter());
    Ok(sheep.map(|me| (false, me)).chain(wolves.map(|me| (true, me))).collect())
}
