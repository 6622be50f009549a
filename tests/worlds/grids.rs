//! Grids and what is laid on them, against a search of every cell.

use crate::{agreed, direct};
use downbeat::Neighbourhood::{Moore, VonNeumann};
use downbeat::{Bins, Generator, Grid, Layer};
use rand::RngExt;

fn random_grid<const D: usize>(dice: &mut Generator) -> Grid<D> {
    let size = [(); D].map(|()| dice.random_range(1..=8));
    if dice.random() { Grid::wrapped(size) } else { Grid::bounded(size) }.unwrap()
}

/// The shortest signed distance along each axis; for a tie, the positive one.
fn offset<const D: usize>(grid: Grid<D>, from: usize, to: usize) -> [isize; D] {
    let (from, to) = (grid.coordinates(from), grid.coordinates(to));
    std::array::from_fn(|axis| {
        let (straight, side) =
            (to[axis] as isize - from[axis] as isize, grid.size()[axis] as isize);
        let turns: &[isize] = if grid.is_wrapped() { &[1, 0, -1] } else { &[0] };
        turns.iter().map(|turn| straight + turn * side).min_by_key(|way| way.abs()).unwrap()
    })
}

fn neighbourhoods_are_right<const D: usize>() {
    let mut dice = Generator::new(1, D);
    for _ in 0..2000 {
        let grid = random_grid::<D>(&mut dice);
        let cell = dice.random_range(0..grid.cells());
        let radius = if dice.random_bool(0.05) { usize::MAX } else { dice.random_range(0..=6) };
        assert_eq!(grid.cell(grid.coordinates(cell)), cell);
        for neighbourhood in [Moore(radius), VonNeumann(radius)] {
            let is_near = |&other: &usize| {
                let along = offset(grid, cell, other).map(isize::unsigned_abs).into_iter();
                let distance =
                    if neighbourhood == Moore(radius) { along.max().unwrap() } else { along.sum() };
                other != cell && distance <= radius
            };
            let mut expected = Vec::from_iter((0..grid.cells()).filter(is_near));
            let (mut stepped, mut folded) = (Vec::new(), Vec::new());
            for other in grid.nearby(cell, neighbourhood) {
                stepped.push(other);
            }
            grid.nearby(cell, neighbourhood).for_each(|other| folded.push(other));
            assert_eq!(stepped, folded);
            let (mut rest, mut resumed) = (grid.nearby(cell, neighbourhood), Vec::new());
            resumed.extend(rest.next());
            rest.for_each(|other| resumed.push(other));
            assert_eq!(stepped, resumed);
            if grid.size().iter().all(|side| !grid.is_wrapped() || radius < side / 2) {
                expected.sort_by_key(|&other| offset(grid, cell, other));
            } else {
                stepped.sort_unstable();
            }
            assert_eq!(stepped, expected, "{neighbourhood:?} of {cell} in {grid:?}");
        }

        let step = [(); D].map(|()| dice.random_range(-20..=20_i32) as isize);
        let to = (0..grid.cells()).find(|&other| {
            (0..D).all(|axis| {
                let miss = offset(grid, cell, other)[axis] - step[axis];
                miss == 0 || grid.is_wrapped() && miss % grid.size()[axis] as isize == 0
            })
        });
        assert_eq!(grid.step(cell, step), to, "{step:?} from {cell} in {grid:?}");
    }
}

#[test]
fn neighbourhoods_and_steps_agree_with_a_search_in_one_to_three_dimensions() {
    neighbourhoods_are_right::<1>();
    neighbourhoods_are_right::<2>();
    neighbourhoods_are_right::<3>();
}

#[test]
fn a_fold_far_from_the_edges_takes_the_order_of_single_steps() {
    let grid = Grid::bounded([7, 8, 9]).unwrap();
    for neighbourhood in (0..=3).flat_map(|radius| [Moore(radius), VonNeumann(radius)]) {
        for cell in 0..grid.cells() {
            let mut stepped = grid.nearby(cell, neighbourhood);
            grid.nearby(cell, neighbourhood)
                .for_each(|other| assert_eq!(Some(other), stepped.next()));
            assert_eq!(stepped.next(), None);
        }
    }
}

#[test]
fn the_largest_grid_and_the_longest_steps_do_not_overflow() {
    let last = u32::MAX as usize - 1;
    let ring = Grid::wrapped([last + 1]).unwrap();
    assert_eq!(Vec::from_iter(ring.nearby(last, Moore(1))), [last - 1, 0]);
    let there = ring.step(last, [isize::MIN]).unwrap();
    assert_eq!(ring.step(there, [isize::MAX]), Some(last - 1));
    assert_eq!(Grid::bounded([5]).unwrap().step(4, [isize::MAX]), None);
}

#[test]
fn layers_and_bins_equal_a_plain_loop_while_crowds_come_and_go() {
    let fold = |hash: u64, value: u64| hash.wrapping_mul(31).wrapping_add(value);
    agreed(move |runtime| {
        let grid = Grid::wrapped([37, 50]).unwrap();
        let (fresh, bins) = (Layer::new(grid, 7, fold), Bins::new(grid));
        let memory = Layer::memory(grid, |cell| cell as u64, fold);
        let mut remembered = Vec::from_iter(0..grid.cells() as u64);
        let mut dice = Generator::new(2, "crowds");
        let outcome = runtime.run(|cx| {
            assert_eq!(cx.last(&memory).unwrap().as_slice(), remembered);
            for crowd in [3000, 2, 0, 40, 700, 1, 3000, 0] {
                let mut agents =
                    Vec::from_iter((0..crowd).map(|id| (dice.random_range(0..grid.cells()), id)));
                let (data, processes) = agents.split_at_mut(crowd as usize * 9 / 10);
                cx.for_each(data, |cx, agent| {
                    cx.emit(&fresh, *agent);
                    cx.emit(&memory, *agent);
                    cx.emit(&bins, *agent);
                });
                let worlds = (&fresh, &memory, &bins);
                cx.parallel_each_async(processes, |cx, agent| async move {
                    cx.emit(worlds.0, *agent);
                    cx.emit(worlds.1, *agent);
                    cx.emit(worlds.2, *agent);
                });
                let found =
                    cx.join3(|cx| cx.next(&fresh), |cx| cx.next(&memory), |cx| cx.next(&bins));

                let mut lists = vec![Vec::new(); grid.cells()];
                agents.iter().for_each(|&(cell, id)| lists[cell].push(id));
                for (cell, list) in lists.iter().enumerate() {
                    remembered[cell] = list.iter().copied().fold(remembered[cell], fold);
                    assert_eq!(found.0[cell], list.iter().copied().fold(7, fold));
                    assert_eq!(found.2[grid.coordinates(cell)], list[..]);
                }
                assert_eq!(found.1.as_slice(), remembered);
                let occupied = lists.iter().map(Vec::as_slice).enumerate();
                assert!(found.2.iter().eq(occupied.filter(|(_, list)| !list.is_empty())));
                let around = || grid.nearby(0, Moore(3));
                assert!(
                    found.1.nearby(0, Moore(3)).eq(around().map(|cell| (cell, &remembered[cell])))
                );
                let items = around().flat_map(|cell| lists[cell].iter().map(move |id| (cell, id)));
                assert!(found.2.nearby(0, Moore(3)).eq(items));
            }
        });
        outcome.unwrap();
    });
}

#[test]
fn values_that_own_memory_are_folded_and_listed() {
    let (words, letters) = direct(|cx| {
        let grid = Grid::bounded([2]).unwrap();
        let words = Layer::new(grid, String::new(), |word, letter: String| word + &letter);
        let letters = Bins::new(grid);
        for text in ["stale", "beat"] {
            cx.pause();
            cx.for_each(&mut Vec::from_iter(text.chars()), |cx, letter| {
                cx.emit(&words, (cx.index() % 2, letter.to_string()));
                cx.emit(&letters, (cx.index() / 3, letter.to_string()));
            });
        }
        (format!("{:?}", cx.next(&words)), format!("{:?}", cx.last(&letters).unwrap()))
    });
    assert_eq!((&*words, &*letters), (r#"["ba", "et"]"#, r#"{0: ["b", "e", "a"], 1: ["t"]}"#));
}

#[test]
fn every_empty_cell_is_drawn_as_often_however_full_the_grid() {
    for (cells, empty) in [(8, 4), (1000, 4), (1000, 0)] {
        let counts = agreed(move |runtime| {
            let grid = Grid::bounded([cells]).unwrap();
            let (layer, bins) = (Layer::latest(grid), Bins::new(grid));
            let outcome = runtime.run(|cx| {
                for cell in empty..cells {
                    cx.emit(&layer, (cell, ()));
                    cx.emit(&bins, (cell, ()));
                }
                let (layer, bins) = cx.join(|cx| cx.next(&layer), |cx| cx.next(&bins));
                let mut draws = [[None; 2]; 400];
                cx.for_each(&mut draws, |cx, draws| {
                    *draws = [layer.random_empty(cx.rng()), bins.random_empty(cx.rng())];
                });
                [None, Some(0), Some(1), Some(2), Some(3)]
                    .map(|cell| draws.as_flattened().iter().filter(|&&drawn| drawn == cell).count())
            });
            outcome.unwrap()
        });
        if empty == 0 {
            assert_eq!(counts, [800, 0, 0, 0, 0]);
        } else {
            assert_eq!(counts[1..].iter().sum::<usize>(), 800);
            assert!(counts[1..].iter().all(|count| (150..250).contains(count)), "{counts:?}");
        }
    }
}

#[test]
fn a_named_world_is_traced_the_same_on_every_schedule() {
    let outcome = downbeat::Runtime::builder().check_determinism(|runtime| {
        let mail = Bins::new(Grid::bounded([900]).unwrap()).named("mail");
        let inside = mail.clone();
        let mut machine = runtime.start(move |cx| {
            cx.for_each(&mut [800, 3, 800], |cx, to| cx.emit(&inside, (*to, cx.index())));
        })?;
        machine.input(&mail, (800, 9));
        machine.react()?;
        Ok(machine.take_trace().to_string())
    });
    assert_eq!(outcome.unwrap(), "0: mail = {3: [1], 800: [9, 0, 2]}\n");
}
