//! What remembers clones nothing that nobody holds, and the same on any schedule if somebody does.

use crate::{agreed, panic_quietly};
use downbeat::{Aggregate, Bins, Cx, Error, Grid, Layer, Shared};
use std::sync::{Arc, Mutex};

/// The names and lengths of the queues that have been cloned.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<(usize, usize)>>>);

impl Log {
    fn queue(&self, name: usize) -> Queue {
        Queue { name, items: Vec::new(), log: self.clone() }
    }

    fn take(&self) -> Vec<(usize, usize)> {
        let mut clones = std::mem::take(&mut *self.0.lock().unwrap());
        clones.sort_unstable();
        clones
    }
}

struct Queue {
    name: usize,
    items: Vec<usize>,
    log: Log,
}

impl Queue {
    fn push(mut self, item: usize) -> Self {
        self.items.push(item);
        self
    }
}

impl Clone for Queue {
    fn clone(&self) -> Self {
        self.log.0.lock().unwrap().push((self.name, self.items.len()));
        Self { name: self.name, items: self.items.clone(), log: self.log.clone() }
    }
}

fn line(cells: usize) -> Grid<1> {
    Grid::bounded([cells]).unwrap()
}

/// The first, middle and last cells, in and around the last stripe.
fn cell_of(index: usize, cells: usize) -> usize {
    [index, cells / 2 + index, 40 * cells - 1 - index % 40][index % 3] % cells
}

#[test]
fn a_layer_that_nobody_holds_clones_no_value() {
    for cells in [1, 2, 10, 1025, 2050, 5000] {
        let (queues, clones) = agreed(move |runtime| {
            let log = Log::default();
            let layer = Layer::memory(line(cells), |cell| log.queue(cell), Queue::push);
            let last = runtime.run(|cx| {
                for _ in 0..3 {
                    cx.for_each(&mut [(); 600], |cx, ()| {
                        cx.emit(&layer, (cell_of(cx.index(), cells), cx.index()));
                    });
                    cx.pause();
                    // Enough readers for each worker to take a count of its own.
                    cx.for_each(&mut [(); 80], |cx, ()| drop(cx.last(&layer)));
                }
                cx.last(&layer).unwrap()
            });
            let contents = |queue: &Queue| (queue.name, queue.items.clone());
            (Vec::from_iter(last.unwrap().as_slice().iter().map(contents)), log.take())
        });
        let mut plain = Vec::from_iter((0..cells).map(|cell| (cell, Vec::new())));
        (0..1800).for_each(|turn| plain[cell_of(turn % 600, cells)].1.push(turn % 600));
        assert_eq!((queues, clones), (plain, vec![]), "{cells} cells");
    }
}

#[test]
fn an_aggregate_clones_its_initial_value_and_then_only_one_that_is_held() {
    let (items, clones) = agreed(|runtime| {
        let log = Log::default();
        let queue = Aggregate::memory(log.queue(0), Queue::push);
        let items = runtime.run(|cx| {
            let mut held = Vec::new();
            for turn in 0..10 {
                cx.emit(&queue, turn);
                cx.parallel_each(0..80, |cx, _| assert_eq!(cx.wait(&queue).items.len(), turn + 1));
                held.extend(cx.last(&queue).filter(|_| turn == 3 || turn == 9));
            }
            Vec::from_iter(held.iter().map(|queue| queue.items.clone()))
        });
        (items.unwrap(), log.take())
    });
    assert_eq!(items, [Vec::from_iter(0..4), Vec::from_iter(0..10)]);
    assert_eq!(clones, [(0, 0), (0, 4)]);
}

/// Closure drops the other signal's old value, on whichever worker has emitted it.
#[test]
fn a_value_that_only_an_outgoing_value_holds_is_cloned_on_every_schedule() {
    let clones = agreed(|runtime| {
        let log = Log::default();
        let queue = Aggregate::memory(log.queue(0), Queue::push);
        let echo = Aggregate::<Option<Shared<Queue>>, _>::collect();
        let outcome = runtime.run(|cx| {
            cx.emit(&queue, 0);
            for turn in 1..6 {
                cx.pause();
                cx.emit(&echo, cx.last(&queue));
                cx.pause();
                cx.join(|cx| cx.emit(&echo, None), |cx| cx.emit(&queue, turn));
            }
        });
        outcome.map(|()| log.take()).unwrap()
    });
    assert_eq!(clones, Vec::from_iter((0..6).map(|length| (0, length))));
}

#[test]
fn worlds_that_are_held_clone_the_same_values_on_every_schedule() {
    const CELLS: usize = 3000;
    let clones = agreed(|runtime| {
        let log = Log::default();
        let memory = Layer::memory(line(CELLS), |cell| log.queue(cell), Queue::push);
        let (fresh, bins) =
            (Layer::new(line(CELLS), log.queue(0), Queue::push), Bins::new(line(CELLS)));
        let outcome = runtime.run(|cx| {
            let mut held = None;
            let turn = |(turn, agents): (usize, usize)| {
                cx.for_each(&mut vec![(); agents], |cx, ()| {
                    let cell = cell_of(cx.index() + turn, CELLS);
                    cx.emit(&memory, (cell, turn));
                    cx.emit(&fresh, (cell, turn));
                    cx.emit(&bins, (cell, log.queue(CELLS + cx.index())));
                });
                cx.pause();
                held = (turn % 3 > 0).then(|| (cx.last(&memory), cx.last(&fresh), cx.last(&bins)));
                log.take()
            };
            Vec::from_iter([5, 900, 7, 40, 900, 3, 3].into_iter().enumerate().map(turn))
        });
        outcome.unwrap()
    });
    // Only the first value that is held costs a whole copy.
    let whole = |clones: &Vec<(usize, usize)>| clones.iter().any(|(name, _)| *name == CELLS / 3);
    assert_eq!(clones.iter().position(whole), Some(2));
    assert!(clones[6].len() < CELLS, "{}", clones[6].len());
}

#[test]
fn of_folds_that_panic_on_values_that_own_memory_that_of_the_lowest_cell_is_reported() {
    for cells in [&[2049, 1500, 3, 1500][..], &[2049, 2047, 2048], &[2048, 2049]] {
        let error = agreed(move |runtime| {
            let refuse = |name: String, ()| panic_quietly(name);
            let layer = Layer::memory(line(2050), |cell| cell.to_string(), refuse);
            let root = |cx: &Cx| cx.parallel_each(cells, |cx, &cell| cx.emit(&layer, (cell, ())));
            runtime.run(root).unwrap_err()
        });
        let lowest = cells.iter().min().unwrap().to_string();
        assert!(matches!(&error, Error::Panic { message, .. } if *message == lowest), "{error}");
    }
}
