//! Closure reuses a world's buffers, but never one that somebody holds.

use crate::{agreed, direct};
use downbeat::{Bins, Generator, Grid, Layer, Runtime, Space};
use rand::RngExt;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

#[test]
fn a_value_that_is_held_never_changes_and_the_next_is_right() {
    agreed(|runtime| {
        let grid = Grid::bounded([600]).unwrap();
        let (fresh, memory) =
            (Layer::sum(grid), Layer::memory(grid, |_| 0, |sum, one: u32| sum + one));
        let (bins, space) = (Bins::new(grid), Space::bounded([600.0, 1.0], 1.0).unwrap());
        let (mut dice, mut totals, mut held) =
            (Generator::new(3, "holds"), vec![0; 600], Vec::new());
        let outcome = runtime.run(|cx| {
            for _ in 0..60 {
                let mut counts = vec![0; 600];
                for _ in 0..if dice.random_bool(0.1) { 300 } else { 4 } {
                    let cell = dice.random_range(0..600);
                    (counts[cell], totals[cell]) = (counts[cell] + 1, totals[cell] + 1);
                    cx.emit(&fresh, (cell, 1));
                    cx.emit(&memory, (cell, 1));
                    cx.emit(&bins, (cell, ()));
                    cx.emit(&space, ([cell as f64, 0.0], ()));
                }
                cx.pause();
                // Enough readers for each worker to take a count of its own.
                cx.for_each(&mut [(); 40], |cx, ()| drop(cx.last(&memory)));
                let values = (cx.last(&fresh), cx.last(&memory), cx.last(&bins), cx.last(&space));
                held.push((values, counts, totals.clone()));
                for ((fresh, memory, bins, space), counts, totals) in &held {
                    assert_eq!(fresh.as_ref().unwrap().as_slice(), counts);
                    assert_eq!(memory.as_ref().unwrap().as_slice(), totals);
                    let (bins, space) = (bins.as_ref().unwrap(), space.as_ref().unwrap());
                    assert!((0..600).all(|cell| bins[cell].len() == counts[cell] as usize));
                    let mut seen = vec![0; 600];
                    space.iter().for_each(|([x, _], ())| seen[x as usize] += 1);
                    assert_eq!(&seen, counts);
                }
                held.retain(|_| dice.random_bool(0.6));
            }
        });
        outcome.unwrap();
    });
}

#[test]
fn one_buffer_serves_if_nobody_holds_it_and_two_if_the_last_value_is_held() {
    let buffers = direct(|cx| {
        [false, true].map(|holds| {
            let (layer, mut previous) =
                (Layer::<u8, u8, 1>::sum(Grid::bounded([64]).unwrap()), None);
            let address = |_| {
                let cells = cx.next(&layer);
                previous = holds.then(|| cells.clone());
                cells.as_slice().as_ptr().addr()
            };
            BTreeSet::from_iter((0..20).map(address)).len()
        })
    });
    assert_eq!(buffers, [1, 2]);
}

/// Counts the times that any is cloned.
struct Counted(Arc<AtomicUsize>);

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.0.fetch_add(1, Ordering::Relaxed);
        Self(self.0.clone())
    }
}

#[test]
fn a_few_emissions_into_a_large_layer_touch_a_few_cells() {
    for (remembers, holds) in [(false, false), (false, true), (true, false), (true, true)] {
        let (grid, clones) = (Grid::bounded([300, 300]).unwrap(), Arc::new(AtomicUsize::new(0)));
        let (empty, keep) = (Counted(clones.clone()), |value, ()| value);
        let layer = if remembers {
            Layer::memory(grid, |_| empty.clone(), keep)
        } else {
            Layer::new(grid, empty, keep)
        };
        let outcome = Runtime::builder().threads(2).build().unwrap().run(|cx| {
            let mut _previous = None;
            for instant in 0..30 {
                if instant == 10 {
                    clones.store(0, Ordering::Relaxed);
                }
                cx.emit(&layer, (instant * 2999, ()));
                _previous = Some(cx.next(&layer)).filter(|_| holds);
            }
        });
        outcome.unwrap();
        assert!(clones.load(Ordering::Relaxed) <= 20 * 3, "{clones:?}, {remembers}, {holds}");
    }
}

/// If an instant cost the area, this would take hours.
#[test]
fn a_few_emissions_into_huge_bins_and_spaces_are_quick() {
    let total = crate::support::within_deadline(|| {
        let bins = Bins::new(Grid::wrapped([8000, 8000]).unwrap());
        let space = Space::wrapped([1e9; 3], 1.0).unwrap();
        Runtime::builder().threads(1).build().unwrap().run(|cx| {
            let instant = |instant: usize| {
                cx.emit(&bins, (instant % 50 * 999_983, ()));
                cx.emit(&space, ([(instant % 50) as f64 * 1e7; 3], ()));
                cx.next(&bins).iter().count() + cx.pre(&space).unwrap().iter().count()
            };
            (0..10_000).map(instant).sum::<usize>()
        })
    });
    assert_eq!(total, Ok(20_000));
}

/// A worker guesses that a waiter will read the cell of its last emission, here that of another world.
#[test]
fn waiters_of_large_worlds_read_right_wherever_they_last_emitted() {
    const AGENTS: usize = 100;
    let read = agreed(|runtime| {
        let wide = &Layer::<usize, usize, 1>::sum(Grid::bounded([200_000]).unwrap());
        let narrow = &Bins::new(Grid::bounded([50_000]).unwrap());
        let outcome = runtime.run(|cx| {
            cx.parallel_each_async(0..AGENTS, |cx, index| async move {
                cx.emit(narrow, (index, index));
                cx.emit(wide, (199_999 - index, index));
                let first = cx.wait(narrow).await[index].to_vec();
                cx.emit(wide, (index, 2 * index));
                (first, cx.wait(wide).await[index])
            })
        });
        outcome.unwrap()
    });
    assert_eq!(read, Vec::from_iter((0..AGENTS).map(|index| (vec![index], 2 * index))));
}
