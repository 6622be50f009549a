//! The agents as data: a layer of who lives where, and bins of the tickets for each cell.

use super::rules::*;
use downbeat::{Bins, Cx, Error, Grid, Layer};

pub fn simulate(cx: &Cx, town: Town, mut agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let grid = Grid::bounded([town.side; 2])?;
    let (homes, claims) = (Layer::latest(grid), Bins::new(grid));
    for _ in 0..STEPS {
        cx.for_each(&mut agents, |cx, me| cx.emit(&homes, (me.cell, me.group)));
        let homes = cx.next(&homes);
        cx.for_each(&mut agents, |cx, me| {
            if let Some((cell, ticket)) = me.look(town, |cell| homes[cell]) {
                cx.emit(&claims, (cell, (ticket, cx.index())));
            }
        });
        for (cell, tickets) in cx.next(&claims).iter() {
            if let Some(&(_, winner)) = tickets.iter().min() {
                agents[winner].cell = cell;
            }
        }
    }
    Ok(agents)
}
