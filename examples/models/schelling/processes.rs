//! A process for each agent, on the same two layers.

use super::data::Board;
use super::rules::*;
use downbeat::{Error, Runtime};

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
