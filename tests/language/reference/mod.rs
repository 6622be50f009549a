//! The semantics, written as plainly as possible: one thread, and no scheduler.
//!
//! A program is a tree of processes. An instant walks the whole tree again and again
//! until nothing moves, and once more to close. Nothing here uses the library.

mod closure;
mod process;
mod queue;
mod queueing;
mod round;
mod sighting;
mod signal;
mod step;
mod stream;
mod transit;
mod world;

pub use sighting::Sighting;

use super::{End, Outcome, Outlook, Scenario, Sequel};
use process::{Environment, Process};
use signal::Signal;
use std::collections::BTreeSet;
use stream::Stream;
use world::World;

/// A point in program order, which is the lexicographic order of places. From the root
/// down, it alternates the number of a child with the number of one of that child's acts.
type Place = Vec<u64>;

/// What `scenario` must do with the run's `seed`, and the situations that it goes through.
pub fn run(scenario: &Scenario, seed: u64) -> (Outcome, BTreeSet<Sighting>) {
    let signals = scenario.signals.iter().map(|name| (name.clone(), Signal::named(name)));
    let globals = Environment::new(signals.collect());
    let mut root = Process::new(&scenario.program, globals.clone(), 0, vec![0], Stream::root(seed));
    let mut world = World::new(seed);
    let mut outcome = Outcome::new(Vec::new(), End::Alive);
    let mut outlook = Outlook::Running;
    while outlook != Outlook::Finished {
        let inputs = scenario.inputs.get(outcome.trace.len());
        if inputs.is_none() && (scenario.sequel == Sequel::Abandon || outlook == Outlook::Idle) {
            break;
        }
        for (name, value) in inputs.into_iter().flatten() {
            // The empty place stands before every process.
            world.emit(globals.signal(name), Vec::new(), *value);
        }
        world.deliver_emissions();
        world.deliver_letters();
        while root.advance(&mut world, false)
            || world.hold_round(&mut root)
            || root.end_empty_groups(&mut world)
        {}
        if let Some(failure) = world.failure() {
            outcome.end = failure;
            break;
        }
        outcome.trace.push(world.take_records());
        outcome.rows.extend(world.take_rows());
        world.close(&mut root);

        outlook = if root.has_ended() {
            (outcome.end, outcome.result) = (End::Finished, Some(root.x));
            Outlook::Finished
        } else if root.is_due(true) || world.expects_arrivals() {
            Outlook::Running
        } else {
            Outlook::Idle
        };
        if inputs.is_some() || scenario.sequel == Sequel::Step {
            let output = |name: &_| globals.signal(name).pre(world.instant);
            outcome.outputs.push(scenario.signals.iter().map(|name| output(name)).collect());
            outcome.outlooks.push(outlook);
            if outlook != Outlook::Finished {
                outcome.inventories.push(world.inventory(&mut root));
            }
        }
    }
    let sightings = std::mem::take(&mut world.sightings);
    // Pending members and their group point at each other.
    root.kill(&mut world);
    (outcome, sightings)
}
