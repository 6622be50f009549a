//! The agents as data: a layer that remembers who lives where, and bins of the tickets for each cell.

use super::rules::*;
use downbeat::{Bins, Cx, Error, Grid, Layer};

pub fn simulate(cx: &Cx, town: Town, mut agents: Vec<Agent>) -> Result<Vec<Agent>, Error> {
    let grid = Grid::bounded([town.side; 2])?;
    let (homes, claims) = (Layer::memory(grid, |_| None, |_, group| group), Bins::new(grid));
    let mut changes = Vec::from_iter(agents.iter().map(|me| (me.cell, Some(me.group))));
    for _ in 0..STEPS {
        cx.for_each(&mut changes, |cx, &mut change| cx.emit(&homes, change));
        changes.clear();
        let homes = cx.next(&homes);
        cx.for_each(&mut agents, |cx, me| {
            if let Some((cell, ticket)) = me.look(town, |cell| homes[cell]) {
                cx.emit(&claims, (cell, (ticket, cx.index())));
            }
        });
        for (cell, tickets) in cx.next(&claims).iter() {
            if let Some(&(_, winner)) = tickets.iter().min() {
                let me = &mut agents[winner];
                changes.extend([(me.cell, None), (cell, Some(me.group))]);
                me.cell = cell;
            }
        }
    }
    Ok(agents)
}
