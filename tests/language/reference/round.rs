//! What is decided when nothing can run: letters arrive, claims are granted, and turns are given.

use super::process::{Construct, Process, State};
use super::queue::{Claim, Queue, Want};
use super::world::World;
use super::{Place, Sighting};
use crate::language::Inventory;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A process without children, and what is around it.
struct Leaf<'a> {
    state: &'a mut State,
    guards_hold: bool,
    lanes: Vec<Lane>,
}

/// A branch of a race.
#[derive(Clone)]
struct Lane {
    race: Place,
    branch: usize,
    race_is_won: bool,
}

impl Process {
    /// Those who wait for a round, in program order.
    fn contestants(&mut self, guards_hold: bool, lanes: &[Lane]) -> Vec<Leaf<'_>> {
        match &mut self.state {
            State::Parent(construct, children) => {
                let race_is_won = children.iter().any(Self::has_ended);
                let mut leaves = Vec::new();
                for (branch, child) in children.iter_mut().enumerate() {
                    let mut lanes = lanes.to_vec();
                    if matches!(construct, Construct::Race) {
                        lanes.push(Lane { race: self.place.clone(), branch, race_is_won });
                    }
                    leaves
                        .extend(child.contestants(guards_hold && construct.lets_through(), &lanes));
                }
                leaves
            }
            state @ (State::Claiming(_) | State::AwaitingTurn) => {
                vec![Leaf { state, guards_hold, lanes: lanes.to_vec() }]
            }
            _ => Vec::new(),
        }
    }

    /// The claims that wait.
    pub fn claims(&mut self) -> Vec<Rc<Claim>> {
        self.contestants(true, &[]).iter().filter_map(Leaf::claim).collect()
    }
}

impl Leaf<'_> {
    fn claim(&self) -> Option<Rc<Claim>> {
        match &*self.state {
            State::Claiming(claim) => Some(claim.clone()),
            _ => None,
        }
    }
}

impl World {
    /// Tells whether it has decided anything.
    pub fn hold_round(&mut self, root: &mut Process) -> bool {
        if !self.faults.is_empty() {
            return false;
        }
        self.round += 1;
        self.stores.iter().for_each(|store| store.shelve_new_items());
        let (claimants, racers) =
            root.contestants(true, &[]).into_iter().partition(|leaf| leaf.claim().is_some());
        self.deliver_letters() | self.grant_claims(claimants) | self.give_turns(racers)
    }

    fn grant_claims(&mut self, mut claimants: Vec<Leaf>) -> bool {
        claimants.sort_by_key(|leaf| leaf.claim().unwrap().rank());
        let mut any = false;
        for leaf in claimants {
            let claim = leaf.claim().unwrap();
            if !claim.can_be_granted() {
                self.note(Sighting::StoreFull, claim.want == Want::Room);
            } else if leaf.guards_hold {
                claim.grant(self);
                *leaf.state = State::Ready;
                any = true;
            } else {
                self.note(Sighting::PassedOverUnderGuard, true);
                claim.is_passed_over.set(true);
            }
        }
        any
    }

    fn give_turns(&mut self, racers: Vec<Leaf>) -> bool {
        let mut favoured = BTreeMap::new();
        for Leaf { state, lanes, .. } in racers {
            let is_rival =
                |lane: &Lane| favoured.get(&lane.race).is_some_and(|branch| *branch != lane.branch);
            if lanes.iter().any(|lane| lane.race_is_won) {
                self.note(Sighting::TurnRefusedInWonRace, true);
            } else if lanes.iter().any(is_rival) {
                self.note(Sighting::TurnRefusedForRival, true);
            } else {
                self.note(Sighting::TurnUnderNestedRaces, lanes.len() > 1);
                favoured.extend(lanes.into_iter().map(|lane| (lane.race, lane.branch)));
                *state = State::Ready;
            }
        }
        !favoured.is_empty()
    }

    pub fn inventory(&self, root: &mut Process) -> Inventory {
        let mut claims = root.claims();
        claims.retain(|claim| claim.want != Want::Room);
        let waiting = |queue: &Rc<Queue>| {
            claims.iter().filter(|claim| Rc::ptr_eq(&claim.queue, queue)).count()
        };
        let all = self.resources.iter().chain(&self.stores);
        let totals = |queue: &Rc<Queue>| (queue.served.get(), queue.evicted.get());
        Inventory {
            parcels: Rc::strong_count(&self.census) - 1,
            queues: all.map(|queue| (queue.in_use(), waiting(queue))).collect(),
            totals: self.resources.iter().map(totals).collect(),
        }
    }
}
