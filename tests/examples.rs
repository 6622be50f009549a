//! The examples' models give the right results, whatever the threads.

#[path = "../examples/common"]
mod common {
    pub mod checksum;
}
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
mod support;

use downbeat::Runtime;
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

#[test]
fn boids_on_1_2_and_16_threads_equal_a_plain_loop() {
    within_deadline(|| {
        let (start, instants) = (flock::hatch(200, 7), 25);
        let (mut birds, mut history) = (start.clone(), Vec::new());
        for _ in 0..instants {
            let before = birds.clone();
            birds.iter_mut().for_each(|bird| bird.steer(&before));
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
