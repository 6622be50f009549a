//! The agents as data, on two layers: who lives where, and the lowest ticket for each cell.

use super::rules::*;
use downbeat::{Cx, Error, Grid, Layer};

pub struct Board {
    pub homes: Layer<u8, Option<u8>>,
    pub claims: Layer<u64>,
}

impl Board {
    pub fn new(town: Town) -> Result<Self, Error> {
        let grid = Grid::bounded([town.side; 2])?;
        Ok(Self { homes: Layer::latest(grid), claims: Layer::new(grid, u64::MAX, u64::min) })
    }
}

pub fn simulate(cx: &Cx, town: Town, agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let Board { homes, claims } = Board::new(town)?;
    let mut agents = Vec::from_iter(agents.into_iter().map(|me| (me, None)));
        for _ in 0..STEPS {
            cx.for_each(&mut agents, |cx, (me, _)| cx.emit(&homes, (me.cell, me.group)));
            let homes = cx.next(&homes);
            cx.for_each(&mut agents, |cx, (me, wish)| {
                *wish = me.look(town, |cell| homes[cell]);
                if let Some(claim) = *wish {
                    cx.emit(&claims, claim);
                }
            });
            let claims = cx.next(&claims);
            cx.for_each(&mut agents, |_, (me, wish)| match *wish {
                Some((cell, ticket)) if claims[cell] == ticket => me.cell = cell,
                _ => {}
            });
        }
    Ok(agents.into_iter().map(|(me, _)| me).collect())
}
