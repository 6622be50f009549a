//! A process for each agent, on two layers: who lives where, and the lowest ticket for each cell.

use super::rules::*;
use downbeat::{Error, Grid, Layer, Runtime};

struct Board {
    homes: Layer<u8, Option<u8>>,
    claims: Layer<u64>,
}

impl Board {
    fn new(town: Town) -> Result<Self, Error> {
        let grid = Grid::bounded([town.side; 2])?;
        Ok(Self { homes: Layer::latest(grid), claims: Layer::new(grid, u64::MAX, u64::min) })
    }
}

pub fn run_direct(runtime: &Runtime, town: Town, agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let board = Board::new(town)?;
    runtime.run(|cx| {
        cx.parallel_each(agents, |cx, mut me| {
            for _ in 0..STEPS {
                cx.emit(&board.homes, (me.cell, me.group));
                let wish = {
                    let homes = cx.wait(&board.homes);
                    me.look(town, |cell| homes[cell])
                };
                match wish {
                    Some((cell, ticket)) => {
                        cx.emit(&board.claims, (cell, ticket));
                        if cx.wait(&board.claims)[cell] == ticket {
                            me.cell = cell;
                        }
                    }
                    None => cx.pause(),
                }
            }
            me
        })
    })
}

pub fn run_async(runtime: &Runtime, town: Town, agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let board = &Board::new(town)?;
    runtime.run(|cx| {
        cx.parallel_each_async(agents, |cx, mut me| async move {
            for _ in 0..STEPS {
                cx.emit(&board.homes, (me.cell, me.group));
                let wish = {
                    let homes = cx.wait(&board.homes).await;
                    me.look(town, |cell| homes[cell])
                };
                match wish {
                    Some((cell, ticket)) => {
                        cx.emit(&board.claims, (cell, ticket));
                        if cx.wait(&board.claims).await[cell] == ticket {
                            me.cell = cell;
                        }
                    }
                    None => cx.pause().await,
                }
            }
            me
        })
    })
}
