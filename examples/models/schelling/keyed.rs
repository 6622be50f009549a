//! An async process for each agent, and a signal for each cell.

use super::rules::*;
use downbeat::{Aggregate, Error, Keyed, Runtime, Signal};

pub fn run(runtime: &Runtime, town: Town, agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let homes = Keyed::new(|_| Signal::new());
    let claims = Keyed::new(|_| Aggregate::min());
    runtime.run_async(|cx| {
        cx.parallel_each(agents, |mut me| {
            let (homes, claims) = (homes.clone(), claims.clone());
            async move {
                for _ in 0..STEPS {
                    cx.emit(&homes.get(me.cell), me.group);
                    cx.pause().await;
                    match me.look(town, |cell| cx.pre(&homes.get(cell)).map(|group| *group)) {
                        Some((cell, ticket)) => {
                            cx.emit(&claims.get(cell), ticket);
                            if *cx.wait(&claims.get(cell)).await == ticket {
                                me.cell = cell;
                            }
                        }
                        None => cx.pause().await,
                    }
                }
                me
            }
        })
    })
}
