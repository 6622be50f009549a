//! Makes up statements that use mailboxes, resources and stores.

use super::{Generator, Site, seq};
use crate::language::Statement::*;
use crate::language::{Program, RESOURCES, Receivers, STORES};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

/// Leaves.
impl Generator {
    fn queue(&mut self, count: usize) -> usize {
        if self.dice.random_bool(0.85) {
            self.favourite % count
        } else {
            self.dice.random_range(0..count)
        }
    }

    fn put(&mut self) -> Program {
        let put = Put(self.queue(STORES.len()), self.label());
        self.logged(put)
    }

    fn take(&mut self) -> Program {
        let take = Take(self.queue(STORES.len()));
        self.logged(take)
    }

    pub(super) fn at_a_store(&mut self) -> Program {
        if self.dice.random_bool(0.6) { self.put() } else { self.take() }
    }

    /// An emission, where there is nobody to send to.
    pub(super) fn send(&mut self) -> Program {
        let Some(&label) = self.addresses.choose(&mut self.dice) else { return self.emit() };
        let delay = match self.dice.random_range(0..25) {
            0 => self.long_delay(),
            1..12 => self.instants(),
            _ => 0,
        };
        SendAfter(delay, label, self.label()).into()
    }

    pub(super) fn at_a_mailbox(&mut self) -> Program {
        match self.inboxes.choose(&mut self.dice) {
            Some(&label) if self.dice.random() => self.logged(Receive(label)),
            _ => self.send(),
        }
    }

    pub(super) fn glance_at_a_queue(&mut self) -> Program {
        let operator = match self.dice.random_range(0..4) {
            0 => Put(self.queue(STORES.len()), self.label()),
            1 => Take(self.queue(STORES.len())),
            2 => Acquire(self.queue(RESOURCES.len()), -1, self.log()),
            _ => Using(self.queue(RESOURCES.len()), -1, self.log()),
        };
        self.with_result(Glance(operator.into()))
    }
}

/// Constructs.
impl Generator {
    /// Runs it at most once, often late, guarded, preempted or in a race.
    fn hindered(&mut self, mut program: Program, site: Site) -> Program {
        for _ in 0..self.dice.random_range(0..=2) {
            let construct = match self.dice.random_range(0..10) {
                0 | 1 => When(self.signal(), program),
                2 => Control(self.signal(), program),
                3 => Watch(self.signal(), program),
                4 => Timeout(self.dice.random_range(1..=4), program),
                5 | 6 => Seq(vec![PauseFor(self.dice.random_range(1..=3)).into(), program]),
                _ => {
                    let rival = match self.dice.random_range(0..4) {
                        0 => self.at_a_store(),
                        1 => self.at_a_mailbox(),
                        2 => PauseFor(self.instants()).into(),
                        _ => self.statement(Site { size: 1, ..site }),
                    };
                    if self.dice.random() { Race(program, rival) } else { Race(rival, program) }
                }
            };
            program = self.with_result(construct);
        }
        program
    }

    /// Makes a few attempts in a row.
    fn persistent(&mut self, site: Site, attempt: impl Fn(&mut Self, Site) -> Program) -> Program {
        let (times, site) = self.multiply(site, 3);
        let attempt = attempt(self, site);
        Repeat(times, self.hindered(attempt, site)).into()
    }

    fn side_by_side(&mut self, mut branches: Vec<Program>) -> Program {
        branches.shuffle(&mut self.dice);
        self.with_result(Par(branches))
    }

    pub(super) fn holding(&mut self, site: Site) -> Program {
        let stay = PauseFor(self.dice.random_range(0..=2)).into();
        let body = seq([self.body(site.inner()), stay]);
        let construct = [Acquire, Using, Using, Using].choose(&mut self.dice).unwrap();
        let holding = construct(self.queue(RESOURCES.len()), self.dice.random_range(-1..=1), body);
        self.with_result(holding)
    }

    pub(super) fn contention(&mut self, site: Site) -> Program {
        let count = self.dice.random_range(2..=5);
        let rivals =
            (0..count).map(|_| self.persistent(site.split(2 * count), Self::holding)).collect();
        self.side_by_side(rivals)
    }

    /// Users of a preemptive resource, of whom the later tend to be the stronger.
    pub(super) fn ambush(&mut self, site: Site) -> Program {
        let preemptive = Vec::from_iter((0..RESOURCES.len()).filter(|&index| RESOURCES[index].1));
        let resource = *preemptive.choose(&mut self.dice).unwrap();
        let mut branches = vec![self.statement(site.split(2))];
        for _ in 0..RESOURCES[resource].0 + 3 {
            let arrival = *[0, 0, 1, 2].choose(&mut self.dice).unwrap();
            let priority = self.dice.random_range(0..=1) - arrival as i32;
            let stay = PauseFor(self.dice.random_range(1..=3)).into();
            // A put takes a round, in which the holder may be evicted.
            let last = if self.dice.random() { self.put() } else { self.log() };
            let using = Using(resource, priority, seq([stay, last]));
            let user = seq([PauseFor(arrival).into(), self.with_result(using)]);
            branches.push(if self.dice.random_bool(0.3) {
                self.hindered(user, site)
            } else {
                user
            });
        }
        self.side_by_side(branches)
    }

    pub(super) fn market(&mut self, site: Site) -> Program {
        let mut branches = vec![self.statement(site.split(3))];
        for _ in 0..self.dice.random_range(1..=2) {
            branches.push(self.persistent(site, |g, _| g.put()));
            branches.push(self.persistent(site, |g, _| g.take()));
        }
        self.side_by_side(branches)
    }

    /// A mailbox, its owner, and some who write to it.
    pub(super) fn correspondence(&mut self, site: Site) -> Program {
        let label = self.label();
        self.addresses.push(label);
        let mut branches = vec![self.owner(label, site.split(3)), self.statement(site.split(3))];
        for _ in 0..self.dice.random_range(1..=3) {
            branches.push(self.persistent(site, |g, _| seq([g.send(), g.send()])));
        }
        self.addresses.pop();
        Mailbox(label, self.side_by_side(branches)).into()
    }

    fn owner(&mut self, label: u64, site: Site) -> Program {
        let receive = |g: &mut Self, _| {
            let receive = g.logged(Receive(label));
            match g.dice.random_range(0..6) {
                0 => When(g.signal(), receive).into(),
                1 => Control(g.signal(), receive).into(),
                _ => receive,
            }
        };
        let owner = if self.dice.random() {
            let steps = [
                self.persistent(site, receive),
                self.statement(site),
                self.persistent(site, receive),
            ];
            Own(label, Receivers::One, seq(steps))
        } else {
            self.inboxes.push(label);
            let branches = vec![
                self.persistent(site, receive),
                self.statement(site),
                self.persistent(site, receive),
            ];
            let latecomer = seq([Pause.into(), receive(self, site)]);
            let branches = [branches, vec![latecomer]].concat();
            self.inboxes.pop();
            Own(label, Receivers::Many, self.side_by_side(branches))
        };
        self.hindered(owner.into(), site)
    }
}
