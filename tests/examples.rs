//! The examples' models give the right results, whatever the threads.

#[path = "../examples/models/catalogue.rs"]
mod catalogue;
#[path = "../examples/common"]
mod common {
    pub mod checksum;
}
#[path = "../examples/models/events/mod.rs"]
mod events;
#[path = "../examples/boids/flock.rs"]
mod flock;
#[path = "../examples/million/game.rs"]
mod game;
#[path = "../examples/predators/meadow.rs"]
mod meadow;
#[path = "../examples/life/pattern.rs"]
mod pattern;
#[path = "../examples/life/plane.rs"]
mod plane;
#[path = "../examples/shop/model.rs"]
mod shop;
mod support;
#[path = "../examples/schelling/town.rs"]
mod town;

use catalogue::{Model, Size, Way};
use downbeat::{Grid, Neighbourhood::Moore, Runtime};
use events::queues::{LOAD, SERVERS};
use events::{EventModel, Knobs, Setting};
use flock::Bird;
use pattern::Pattern;
use plane::Place;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use support::{Schedule, on_every_schedule, within_deadline};

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).build().unwrap()
}

/// Also checks that the seed matters, or agreeing would prove little.
fn assert_only_the_seed_matters<T: PartialEq + Debug>(model: fn(&Runtime) -> T) {
    let expected = model(&runtime(1));
    for schedule in Schedule::all() {
        assert_eq!(model(&schedule.builder().build().unwrap()), expected, "{schedule:?}");
    }
    assert_ne!(model(&Runtime::builder().threads(1).seed(1).build().unwrap()), expected);
}

/// Looks at every bird, and lists those in sight in the order that a space documents.
fn in_sight(from: [f64; 2], birds: &[Bird]) -> Vec<([f64; 2], &[f64; 2])> {
    let sky = flock::sky(birds.len());
    let offset = |bird: &Bird| {
        [0, 1].map(|axis| {
            let (straight, size) = (bird.position[axis] - from[axis], sky[axis]);
            straight - if straight.abs() > size / 2.0 { size.copysign(straight) } else { 0.0 }
        })
    };
    let is_seen = |bird: &&Bird| offset(bird)[0].hypot(offset(bird)[1]) <= flock::SIGHT;
    let mut seen = Vec::from_iter(birds.iter().filter(is_seen));
    seen.sort_by_key(|bird| {
        let cell_size = sky.map(|size| size / (size / flock::SIGHT).floor());
        [0, 1].map(|axis| ((from[axis] + offset(bird)[axis]) / cell_size[axis]).floor() as i64)
    });
    seen.into_iter().map(|bird| (offset(bird), &bird.velocity)).collect()
}

#[test]
fn boids_on_1_2_and_16_threads_equal_a_plain_loop() {
    within_deadline(|| {
        let (start, instants) = (flock::hatch(200, 7), 25);
        let (mut birds, mut history) = (start.clone(), Vec::new());
        for _ in 0..instants {
            let before = birds.clone();
            for bird in &mut birds {
                bird.steer(flock::sky(200), in_sight(bird.position, &before).into_iter());
            }
            history.push(flock::checksum(&before));
        }
        assert_ne!(flock::checksum(&birds), flock::checksum(&start));

        for threads in [1, 2, 16] {
            for shuffle in [None, Some(1)] {
                let schedule = Schedule { threads, shuffle };
                let (runtime, mut shown) = (schedule.builder().build().unwrap(), Vec::new());
                let show = |birds: &[Bird]| shown.push(flock::checksum(birds));
                let flown = flock::fly(&runtime, start.clone(), instants, show).unwrap();
                assert_eq!(flock::checksum(&flown), flock::checksum(&birds), "{schedule:?}");
                assert_eq!(shown, history, "{schedule:?}");
            }
        }
    });
}

#[test]
fn the_standard_models_equal_their_plain_loops_in_every_way() {
    within_deadline(|| {
        for model in [Model::Flocking, Model::Schelling, Model::Wolfsheep] {
            let run = |way, threads| {
                model.run(way, Size { scale: 1, seed: 42 }, Runtime::builder().threads(threads))
            };
            let expected = run(Way::Loop, 1).unwrap();
            for (way, threads) in
                [(Way::Data, 1), (Way::Data, 3), (Way::Async, 2), (Way::Direct, 2)]
            {
                assert_eq!(run(way, threads).unwrap(), expected, "{model:?}, {way:?}, {threads}");
            }
        }
    });
}

/// In each round: the agents, and how many of them have four neighbours like themselves.
fn contentment(runtime: &Runtime) -> Vec<(usize, usize)> {
    let (grid, mut history) = (Grid::wrapped([20; 2]).unwrap(), Vec::new());
    let count = |map: &town::Map| {
        let homes = (0..grid.cells()).filter(|&cell| map[cell].is_some());
        let alike =
            |cell| map.nearby(cell, Moore(1)).filter(|(_, home)| **home == map[cell]).count();
        history.push((homes.clone().count(), homes.filter(|&cell| alike(cell) >= 4).count()));
    };
    runtime.run(|cx| town::settle(cx, grid, 4, 40, count)).unwrap();
    history
}

#[test]
fn schellings_town_sorts_itself_and_loses_nobody() {
    within_deadline(|| {
        assert_only_the_seed_matters(contentment);
        let history = contentment(&runtime(2));
        let ((agents, at_first), (_, at_last)) = (history[0], history[39]);
        assert!(history.iter().all(|(count, _)| *count == agents));
        assert!(at_first < agents * 6 / 10 && at_last > agents * 9 / 10, "{history:?}");
    });
}

#[test]
fn million_agrees_across_threads() {
    within_deadline(|| {
        assert_only_the_seed_matters(|runtime| game::play(runtime, 5_000, 5).unwrap());
    });
}

#[test]
fn predators_agree_across_threads() {
    within_deadline(|| {
        assert_only_the_seed_matters(|runtime| meadow::simulate(runtime, 30, |_| ()).unwrap());
    });
}

#[test]
fn wolves_and_sheep_rise_and_fall_without_dying_out() {
    let history = within_deadline(|| meadow::simulate(&runtime(1), 400, |_| ()).unwrap());
    let (sheep, wolves) = history.iter().map(|day| (day.sheep, day.wolves)).unzip();
    let populations: [Vec<u32>; 2] = [sheep, wolves];
    for counts in populations {
        assert!(!counts.contains(&0));
        // The margin keeps noise round the mean from counting as a swing.
        let mean = counts.iter().sum::<u32>() / counts.len() as u32;
        let extremes = counts.iter().filter(|count| count.abs_diff(mean) > mean / 10);
        let mut swings: Vec<bool> = extremes.map(|&count| count > mean).collect();
        swings.dedup();
        assert!(swings.len() >= 4, "{counts:?}");
    }
}

#[test]
fn the_r_pentomino_has_116_cells_at_generation_1103() {
    let evolve = || plane::evolve(&runtime(2), Pattern::RPentomino.cells(), 1103, |_| ());
    assert_eq!(within_deadline(evolve).unwrap().len(), 116);
}

fn next_generation(living: &BTreeSet<Place>) -> BTreeSet<Place> {
    let mut in_block = BTreeMap::new();
    for (x, y) in living {
        for index in 0..9 {
            *in_block.entry((x + index % 3 - 1, y + index / 3 - 1)).or_insert(0) += 1;
        }
    }
    in_block.retain(|place, count| *count == 3 || *count == 4 && living.contains(place));
    in_block.into_keys().collect()
}

#[test]
fn life_equals_a_plain_loop_in_every_generation() {
    on_every_schedule(|runtime| {
        let doomed_pair = vec![(0, 0), (1, 0)];
        for pattern in [Pattern::Acorn.cells(), doomed_pair] {
            let (mut expected, mut shown) = (BTreeSet::from_iter(pattern.clone()), 0);
            let check = |living: &[Place]| {
                let mut living = living.to_vec();
                living.sort_unstable();
                assert_eq!(living, Vec::from_iter(expected.clone()), "generation {shown}");
                (expected, shown) = (next_generation(&expected), shown + 1);
            };
            plane::evolve(runtime, pattern, 50, check).unwrap();
            assert_eq!(shown, 51);
        }
    });
}

fn run_events(model: EventModel, way: Way, flags: &str, schedule: Schedule) -> u64 {
    let knobs = <Knobs as clap::Parser>::parse_from([""].into_iter().chain(flags.split(' ')));
    model.run(way, Setting { scale: 1, seed: 3, knobs }, schedule.builder()).unwrap().0
}

#[test]
fn the_event_models_equal_their_event_loops() {
    within_deadline(|| {
        let cases = [
            (EventModel::Phold, "--lps 300 --hops 4"),
            (EventModel::Phold, "--lps 40 --hops 4 --mean 100000"),
            (EventModel::Queues, "--customers 300"),
            (EventModel::Queues, "--customers 300 --ticks 10"),
            (EventModel::Spikes, "--steps 25"),
        ];
        for (model, flags) in cases {
            let expected =
                run_events(model, Way::Loop, flags, Schedule { threads: 1, shuffle: None });
            for &way in model.ways().iter().filter(|&&way| way != Way::Loop) {
                for (threads, shuffle) in [(1, None), (3, Some(1))] {
                    let found = run_events(model, way, flags, Schedule { threads, shuffle });
                    assert_eq!(found, expected, "{model:?} {flags}, {way:?}, {threads}");
                }
            }
        }
    });
}

#[test]
fn the_queue_waits_as_long_as_erlangs_formula_says() {
    let (servers, offered) = (SERVERS as f64, LOAD * SERVERS as f64);
    let blocked =
        (1..=SERVERS).fold(1.0, |blocked, k| offered * blocked / (k as f64 + offered * blocked));
    let expected = blocked / (1.0 - LOAD * (1.0 - blocked)) / (servers - offered);
    let schedule = Schedule { threads: 1, shuffle: None };
    let total = within_deadline(move || {
        run_events(EventModel::Queues, Way::Async, "--customers 40000", schedule)
    });
    // Waits are correlated, so the mean of so many has a standard error of about 7%.
    let found = total as f64 / 40_000.0 / 1e6;
    assert!((found / expected - 1.0).abs() < 0.15, "{found} for {expected}");
}

#[test]
fn the_shop_sells_what_it_makes_on_any_schedule() {
    let run = |runtime: &Runtime| runtime.run(|cx| shop::shop(cx, 400)).unwrap();
    let counts = within_deadline(move || run(&Runtime::builder().threads(1).build().unwrap()));
    let [parts, _, _, sales, _] = counts;
    assert!(
        !counts.contains(&0) && (sales..=sales + 5).contains(&parts),
        "{:?}: {counts:?}",
        shop::EVENTS
    );
    on_every_schedule(move |runtime| assert_eq!(run(runtime), counts));
}
