//! The generator must reach the hard cases, or agreeing with the reference means little.

use crate::generate;
use crate::language::reference::{self, Sighting};
use crate::language::{End, Outcome, Outlook, Sequel};
use std::collections::BTreeSet;
use std::sync::LazyLock;

const PROGRAMS: u64 = 2_000;

struct Sample {
    sequel: Sequel,
    outcome: Outcome,
    sightings: BTreeSet<Sighting>,
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let sample = |seed| {
        let scenario = generate::scenario(seed);
        let (outcome, sightings) = reference::run(&scenario, seed);
        Sample { sequel: scenario.sequel, outcome, sightings }
    };
    (0..PROGRAMS).map(sample).collect()
});

fn percent(what: &str, holds: impl Fn(&Sample) -> bool) -> f64 {
    let count = SAMPLES.iter().filter(|sample| holds(sample)).count();
    let percent = 100.0 * count as f64 / PROGRAMS as f64;
    println!("{percent:5.1}% {what}");
    percent
}

#[track_caller]
fn assert_percent(least: f64, what: &str, holds: impl Fn(&Sample) -> bool) {
    let percent = percent(what, holds);
    assert!(percent >= least, "{what}: {percent}% of programs, and not {least}%");
}

#[test]
fn every_hard_situation_comes_up() {
    let mut rare = Sighting::ALL.to_vec();
    rare.retain(|seen| percent(&format!("{seen:?}"), |run| run.sightings.contains(seen)) < 0.5);
    assert!(rare.is_empty(), "in fewer than 0.5% of programs: {rare:?}");
}

#[test]
fn most_programs_live_long_and_do_much() {
    let records = |run: &Sample| run.outcome.trace.iter().map(Vec::len).sum::<usize>();
    assert_percent(80.0, "no failure", |run| matches!(run.outcome.end, End::Finished | End::Alive));
    assert_percent(70.0, "five instants", |run| run.outcome.trace.len() >= 5);
    assert_percent(40.0, "twenty records", |run| records(run) >= 20);
    assert_percent(3.0, "five rows", |run| run.outcome.rows.len() >= 5);
}

#[test]
fn runs_end_in_every_way() {
    assert_percent(20.0, "finished", |run| run.outcome.end == End::Finished);
    assert_percent(20.0, "alive", |run| run.outcome.end == End::Alive);
    assert_percent(2.0, "second emission", |run| run.outcome.end == End::Duplicate);
    assert_percent(2.0, "panic", |run| matches!(run.outcome.end, End::Panic(_)));
    assert_percent(0.5, "spawn into an ended group", |run| run.outcome.end == End::GroupEnded);
}

#[test]
fn machines_wake_from_idleness_and_have_instants_to_jump() {
    assert_percent(10.0, "idle, then running", |run| {
        run.outcome.outlooks.windows(2).any(|pair| pair == [Outlook::Idle, Outlook::Running])
    });
    assert_percent(2.0, "three silent instants in `Machine::run`", |run| {
        let unstepped = &run.outcome.trace[run.outcome.outlooks.len()..];
        run.sequel == Sequel::Run
            && unstepped.windows(3).any(|three| three.iter().all(Vec::is_empty))
    });
}
