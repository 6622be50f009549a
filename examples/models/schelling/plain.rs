//! The plain loop, on one thread and without the library.

use super::rules::*;

pub fn run(town: Town, mut agents: Vec<Agent>) -> Vec<Agent> {
    let mut homes = vec![None; town.side * town.side];
    let mut claims = vec![u64::MAX; homes.len()];
    agents.iter().for_each(|me| homes[me.cell] = Some(me.group));
    for _ in 0..STEPS {
        let mut movers = Vec::new();
        for me in &mut agents {
            if let Some((cell, ticket)) = me.look(town, |cell| homes[cell]) {
                claims[cell] = claims[cell].min(ticket);
                movers.push((me, cell, ticket));
            }
        }
        for (me, cell, ticket) in movers {
            if claims[cell] == ticket {
                (homes[cell], claims[cell]) = (homes[me.cell].take(), u64::MAX);
                me.cell = cell;
            }
        }
    }
    agents
}
