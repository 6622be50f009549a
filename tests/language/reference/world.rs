//! What all processes share: the instant, its emissions, its records and its failures.

use super::Place;
use super::Sighting;
use super::process::{Group, Process};
use super::queue::{Claim, Mailbox, Parcel, Queue, Want};
use super::signal::Signal;
use super::transit::{Emission, Letter, Sent};
use crate::language::{End, Kind, MODULUS, RESOURCES, STORES};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

#[derive(Default)]
pub struct World {
    pub seed: u64,
    pub instant: u64,
    pub records: Vec<(u64, u64)>,
    /// Those of this instant.
    pub rows: Vec<(Place, u64)>,
    pub sightings: BTreeSet<Sighting>,
    /// The groups shared in this instant.
    pub offered_groups: Vec<(Place, Rc<Group>)>,
    pub shared_group: Option<Rc<Group>>,
    /// Panics, and spawns into groups that have ended.
    pub faults: Vec<(Place, End)>,
    pub present: Vec<Rc<Signal>>,
    pub emissions_on_the_way: Vec<Sent<Emission>>,
    pub letters_on_the_way: Vec<Sent<Letter>>,
    pub mailboxes: Vec<Rc<Mailbox>>,
    pub resources: [Rc<Queue>; RESOURCES.len()],
    pub stores: [Rc<Queue>; STORES.len()],
    /// The rounds that have been held in the whole run.
    pub round: u64,
    /// Every parcel has a handle to it.
    pub census: Rc<()>,
    keyed: BTreeMap<(Kind, u64), Rc<Signal>>,
    reclaimed_values: BTreeSet<(Kind, u64)>,
    emitted_twice: bool,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let resources =
            RESOURCES.map(|(capacity, is_preemptive)| Queue::new(capacity, is_preemptive));
        let stores = STORES.map(|capacity| Queue::new(capacity, false));
        Self { seed, resources, stores, ..Self::default() }
    }

    pub fn parcel(&self, value: u64) -> Parcel {
        Parcel { value: value % MODULUS, _census: self.census.clone() }
    }

    pub fn note(&mut self, sighting: Sighting, seen: bool) {
        if seen {
            self.sightings.insert(sighting);
        }
    }

    pub fn emit(&mut self, signal: &Rc<Signal>, place: Place, value: u64) {
        if !signal.is_present() {
            self.present.push(signal.clone());
        } else if signal.kind == Kind::Event {
            self.emitted_twice = true;
        }
        signal.add(place, value);
    }

    pub fn keyed(&mut self, name: &str, key: u64) -> Rc<Signal> {
        let entry = (Kind::of(name), key);
        self.note(Sighting::KeyUsedAfterReclamation, self.reclaimed_values.contains(&entry));
        let signal = self.keyed.entry(entry).or_insert_with(|| Signal::named(name)).clone();
        let kept = signal.last().is_some() && signal.pre(self.instant).is_none();
        self.note(Sighting::KeyKeptByHolder, kept);
        signal
    }

    /// Its `pre` and its `last`.
    pub fn past_of_key(&self, name: &str, key: u64) -> [Option<u64>; 2] {
        let signal = self.keyed.get(&(Kind::of(name), key));
        signal.map_or([None; 2], |signal| [signal.pre(self.instant), signal.last()])
    }

    pub fn pre_keys(&self, name: &str) -> Vec<u64> {
        let family = self.keyed.iter().filter(|((kind, _), _)| *kind == Kind::of(name));
        let present = family.filter(|(_, signal)| signal.pre(self.instant).is_some());
        present.map(|((_, key), _)| *key).collect()
    }

    /// Why this instant fails, if it does.
    pub fn failure(&mut self) -> Option<End> {
        if self.emitted_twice {
            self.note(Sighting::SecondEmissionHidesPanic, !self.faults.is_empty());
            return Some(End::Duplicate);
        }
        self.note(Sighting::SeveralPanics, self.faults.len() > 1);
        self.faults.iter().min_by_key(|(place, _)| place).map(|(_, end)| end.clone())
    }

    pub fn take_records(&mut self) -> Vec<(u64, u64)> {
        self.records.sort_unstable();
        std::mem::take(&mut self.records)
    }

    pub fn take_rows(&mut self) -> Vec<(u64, u64)> {
        self.rows.sort();
        self.rows.drain(..).map(|(_, value)| (self.instant, value)).collect()
    }

    pub fn close(&mut self, root: &mut Process) {
        let reordered = |signal: &Rc<Signal>| {
            matches!(signal.kind, Kind::Ordered | Kind::Memory) && signal.is_out_of_order()
        };
        self.note(Sighting::FoldAgainstArrivalOrder, self.present.iter().any(reordered));
        root.close(self, true);
        // After the kills: the dead hold nothing.
        self.reclaim_keys();
        self.drop_dead_letters();
        let is_freed = |claim: &Rc<Claim>| {
            matches!(claim.want, Want::Unit | Want::EvictableUnit)
                && claim.can_be_granted()
                && !claim.is_passed_over.get()
        };
        self.note(Sighting::UnitFreedAtClosure, root.claims().iter().any(is_freed));
        for signal in self.present.drain(..) {
            signal.close(self.instant);
        }
        if let Some((_, group)) = self.offered_groups.drain(..).max_by(|(a, _), (b, _)| a.cmp(b)) {
            self.shared_group = Some(group);
        }
        self.instant += 1;
    }

    fn reclaim_keys(&mut self) {
        self.keyed.retain(|entry, signal| {
            let stays = signal.is_present() || Rc::strong_count(signal) > 1;
            if !stays && signal.last().is_some() {
                self.reclaimed_values.insert(*entry);
            }
            stays
        });
    }
}
