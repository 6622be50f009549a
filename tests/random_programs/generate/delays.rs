//! Makes up statements that send ahead, or that wait with a deadline.

use super::{Generator, Site, seq};
use crate::language::Program;
use crate::language::Statement::*;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

impl Generator {
    /// Seldom long, since a run goes on until everything has arrived.
    pub(super) fn delay(&mut self) -> u64 {
        if self.dice.random_bool(0.02) { self.long_delay() } else { self.instants() }
    }

    pub(super) fn long_delay(&mut self) -> u64 {
        *[63, 64, 64, 65, 66, 70, 128].choose(&mut self.dice).unwrap()
    }

    pub(super) fn emit_after(&mut self) -> Program {
        EmitAfter(self.delay(), self.target(), self.label()).into()
    }

    pub(super) fn wait_within(&mut self) -> Program {
        let wait = WaitWithin(self.instants(), self.signal());
        self.with_result(wait)
    }

    /// Emissions and letters that are sent at different times for one distant instant.
    pub(super) fn rendezvous(&mut self, site: Site) -> Program {
        let (name, due) = (self.target(), self.long_delay());
        let mut branches = vec![
            seq([PauseFor(due).into(), self.logged(Await(name.clone()))]),
            self.statement(site.split(2)),
        ];
        for _ in 0..self.dice.random_range(2..=4) {
            let start = *[0, 0, 1, 2, 7, due - 1, due].choose(&mut self.dice).unwrap();
            let mut sends = vec![EmitAfter(due - start, name.clone(), self.label()).into()];
            if let Some(&label) = self.addresses.last() {
                sends.push(SendAfter(due - start, label, self.label()).into());
            }
            let sends = Seq(sends).into();
            let sender = if self.dice.random() { Loop(3, sends).into() } else { sends };
            branches.push(seq([PauseFor(start).into(), sender]));
        }
        branches.shuffle(&mut self.dice);
        Par(branches).into()
    }
}
