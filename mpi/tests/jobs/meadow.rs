//! Births and deaths on a grid: two species, in bins, in a layer that remembers, and with claims.
//!
//! Every read is hashed into its reader, so one item missing or out of order changes all.

use crate::launch::{Jobs, Outcome};
use downbeat::Neighbourhood::{Moore, VonNeumann};
use downbeat::{Aggregate, Bins, Claims, Generator, Grid, Layer, Runtime};
use downbeat_mpi::{Agent, Population, Ranks, Regions};
use rand::RngExt;
use serde::{Deserialize, Serialize};

const DAYS: u64 = 12;

#[derive(Clone, Copy)]
struct Meadow {
    grid: Grid,
    sight: usize,
    herd: u64,
    /// The chances of death and of a litter, each day.
    rates: (f64, f64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Animal {
    cell: usize,
    wish: usize,
    energy: f64,
    memory: u64,
}

impl Agent for Animal {
    type Place = usize;

    fn place(&self) -> usize {
        self.cell
    }
}

#[derive(Debug, Default, PartialEq)]
struct History {
    /// For each day and species: the head count, and the bits of their energy.
    census: Vec<(u64, u64)>,
    survivors: Vec<Vec<(u64, Animal)>>,
}

impl Animal {
    fn new(meadow: Meadow, mut rng: Generator) -> Self {
        let cell = rng.random_range(0..meadow.grid.cells());
        // Of all magnitudes, so that their sum depends on its order.
        Self {
            cell,
            wish: cell,
            energy: 10_f64.powi(rng.random_range(-8..8)) / 3.0,
            memory: rng.random(),
        }
    }

    fn remember<'a>(&mut self, seen: impl Iterator<Item = (usize, &'a u64)>) {
        self.memory =
            seen.fold(self.memory, |memory, (cell, word)| stir(memory, word ^ cell as u64));
    }

    /// Two marks on its own cell, and one anywhere.
    fn marks(&self, meadow: Meadow) -> [(usize, u64); 3] {
        [(self.cell, self.memory), (self.memory as usize % meadow.grid.cells(), 1), (self.cell, 2)]
    }

    fn wish(&mut self, meadow: Meadow, mut rng: Generator) {
        let offset = [(); 2]
            .map(|()| rng.random_range(0..=2 * meadow.sight) as isize - meadow.sight as isize);
        self.wish = meadow.grid.step(self.cell, offset).unwrap_or(self.cell);
    }

    /// One in ten leaps to any cell, and a firstborn is left in any.
    fn live(&mut self, meadow: Meadow, has_won: bool) -> (bool, Vec<Self>) {
        let mut rng = Generator::new(self.memory, "live");
        self.energy *= rng.random_range(0.5..1.5);
        if rng.random_bool(0.1) {
            self.cell = rng.random_range(0..meadow.grid.cells());
        } else if has_won {
            self.cell = self.wish;
        }
        let mut young = Vec::new();
        if rng.random_bool(meadow.rates.1) {
            young.push(Self::new(meadow, Generator::new(self.memory, 1)));
            young.push(Self {
                cell: self.cell,
                ..Self::new(meadow, Generator::new(self.memory, 2))
            });
        }
        (!rng.random_bool(meadow.rates.0), young)
    }
}

fn stir(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn worlds(grid: Grid) -> (Bins<u64>, Layer<u64>, Claims<u64>) {
    (Bins::new(grid), Layer::memory(grid, |cell| cell as u64, stir), Claims::new(grid))
}

/// With `Vec`s, on downbeat alone.
fn plain(meadow: Meadow) -> History {
    let ((guests, scent, moves), total) = (worlds(meadow.grid), Aggregate::<f64>::sum());
    let history = Runtime::builder().seed(3).threads(1).build().unwrap().run(|cx| {
        let make = |kind: u8, id| (id, Animal::new(meadow, cx.rng_for((kind, id))));
        let mut herds =
            [0, 1].map(|kind| Vec::from_iter((0..meadow.herd).map(|id| make(kind, id))));
        let (mut next_ids, mut history) = ([meadow.herd; 2], History::default());
        for _ in 0..DAYS {
            for herd in &mut herds {
                cx.for_each(herd, |cx, (id, me)| cx.emit(&guests, (me.cell, *id)));
                cx.for_each(herd, |cx, (_, me)| {
                    me.marks(meadow).into_iter().for_each(|mark| cx.emit(&scent, mark))
                });
            }
            let (guests, scent) = (cx.next(&guests), cx.next(&scent));
            for herd in &mut herds {
                cx.for_each(herd, |cx, (id, me)| {
                    me.remember(guests.nearby(me.cell, Moore(meadow.sight)));
                    me.remember(scent.nearby(me.cell, VonNeumann(meadow.sight)));
                    me.remember(
                        [(guests[me.cell].len(), &scent[meadow.grid.coordinates(me.cell)])]
                            .into_iter(),
                    );
                    me.wish(meadow, cx.rng_for((*id, cx.instant())));
                    cx.emit(&moves, (me.wish, me.memory));
                });
            }
            let moves = cx.next(&moves);
            for (herd, next_id) in herds.iter_mut().zip(&mut next_ids) {
                cx.retain_each(herd, |_, (_, me)| {
                    let (lives, young) = me.live(meadow, moves[me.wish] == [me.memory]);
                    (lives, young.into_iter().map(|child| (u64::MAX, child)))
                });
                for (id, _) in herd.iter_mut().filter(|(id, _)| *id == u64::MAX) {
                    (*id, *next_id) = (*next_id, *next_id + 1);
                }
                cx.emit(&total, 0.0);
                cx.for_each(herd, |cx, (_, me)| cx.emit(&total, me.energy));
                history.census.push((herd.len() as u64, cx.wait(&total).to_bits()));
            }
        }
        History { survivors: herds.into(), ..history }
    });
    history.unwrap()
}

fn spread(meadow: Meadow, ranks: Ranks, runtime: &Runtime) -> Outcome<History> {
    let (guests, scent, moves) = worlds(meadow.grid);
    let regions = Regions::on_grid(ranks, meadow.grid, meadow.sight);
    let (census, owned) = runtime.run(|cx| {
        let mut herds = [0, 1].map(|kind| {
            Population::new(cx, &regions, meadow.herd, |cx| {
                Animal::new(meadow, cx.rng_for((kind, cx.id())))
            })
        });
        let mut census = Vec::new();
        for _ in 0..DAYS {
            for herd in &mut herds {
                herd.emit(cx, &guests, |cx, me| [(me.cell, cx.id())]);
                herd.emit(cx, &scent, |_, me| me.marks(meadow));
            }
            let (guests, scent) = (regions.next(cx, &guests), regions.next(cx, &scent));
            for herd in &mut herds {
                herd.for_each(cx, |cx, me| {
                    me.remember(guests.nearby(me.cell, Moore(meadow.sight)));
                    me.remember(scent.nearby(me.cell, VonNeumann(meadow.sight)));
                    me.remember(
                        [(guests[me.cell].len(), &scent[meadow.grid.coordinates(me.cell)])]
                            .into_iter(),
                    );
                    me.wish(meadow, cx.rng_for((cx.id(), cx.instant())));
                });
                herd.emit(cx, &moves, |_, me| Some((me.wish, me.memory)));
            }
            let moves = regions.next(cx, &moves);
            for herd in &mut herds {
                herd.retain_each(cx, |_, me| me.live(meadow, moves[me.wish] == [me.memory]));
                census.push((herd.count(cx), herd.sum(cx, |me| me.energy).to_bits()));
                // The plain program's sum takes an instant.
                cx.pause();
            }
        }
        (census, herds.map(|herd| Vec::from_iter(herd.local().map(|(id, me)| (id, me.clone())))))
    })?;
    let survivors = owned.map(|owned| {
        let mut all = ranks.gather(&owned).concat();
        all.sort_by_key(|(id, _)| *id);
        all
    });
    Ok(History { census, survivors: survivors.into() })
}

/// Compares on one thread, on two, and under a shuffle.
fn agrees(meadow: Meadow, ranks: Ranks) -> Outcome<History> {
    let (expected, builder) = (plain(meadow), Runtime::builder().seed(3));
    for builder in [
        builder.clone().threads(1),
        builder.clone().threads(2),
        builder.threads(2).shuffle(ranks.rank() as u64),
    ] {
        let found = spread(meadow, ranks, &builder.build()?)?;
        assert_eq!(found.census, expected.census);
        assert!(found.survivors == expected.survivors, "the survivors differ");
    }
    Ok(expected)
}

fn lively(grid: Grid) -> Meadow {
    Meadow { grid, sight: 1, herd: 600, rates: (0.2, 0.1) }
}

#[test]
fn births_and_deaths_are_those_of_one_machine() {
    let jobs = Jobs::new();
    for ranks in [1, 2, 3, 5] {
        jobs.run(ranks, |ranks| agrees(lively(Grid::wrapped([31, 17])?), ranks).map(drop))
            .succeeds();
    }
}

#[test]
fn without_mpi_they_are_too() {
    let meadow = lively(Grid::wrapped([31, 17]).unwrap());
    let history = agrees(meadow, Ranks::alone()).unwrap();
    let (founders, young): (Vec<_>, Vec<_>) =
        history.survivors[0].iter().partition(|(id, _)| *id < meadow.herd);
    assert!((1..100).contains(&founders.len()) && young.len() > 300, "too few were born or died");
    let energies = || history.survivors[0].iter().map(|(_, me)| me.energy);
    assert_ne!(energies().sum::<f64>(), energies().rev().sum::<f64>(), "any order would pass");
}

#[test]
fn regions_may_be_blocks_of_a_bounded_grid() {
    Jobs::new()
        .run(6, |ranks| agrees(lively(Grid::bounded([30, 30])?), ranks).map(drop))
        .succeeds();
}

#[test]
fn a_region_may_be_narrower_than_the_radius() {
    let job = |ranks| {
        for grid in [Grid::wrapped([10, 3])?, Grid::bounded([10, 3])?] {
            agrees(Meadow { sight: 3, herd: 30, ..lively(grid) }, ranks)?;
        }
        Ok(())
    };
    Jobs::new().run(5, job).succeeds();
}

#[test]
fn there_may_be_more_ranks_than_cells_or_agents() {
    let job = |ranks| {
        agrees(Meadow { herd: 20, ..lively(Grid::wrapped([2, 1])?) }, ranks)?;
        let pair = agrees(
            Meadow { herd: 2, rates: (0.0, 0.05), ..lively(Grid::bounded([40, 4])?) },
            ranks,
        )?;
        assert!(pair.census[0].0 < 5);
        Ok(())
    };
    Jobs::new().run(5, job).succeeds();
}

#[test]
fn all_may_die_and_none_need_live() {
    let job = |ranks| {
        for herd in [0, 20] {
            let history = agrees(
                Meadow { herd, rates: (0.7, 0.0), ..lively(Grid::bounded([9, 9])?) },
                ranks,
            )?;
            assert_eq!(history.census.last(), Some(&(0, 0)));
        }
        Ok(())
    };
    Jobs::new().run(3, job).succeeds();
}

#[test]
fn agents_and_emissions_may_be_cut_across_messages() {
    let job =
        |ranks| agrees(Meadow { herd: 40, ..lively(Grid::wrapped([9, 9])?) }, ranks).map(drop);
    Jobs::new().run_with(3, &[("DOWNBEAT_MPI_MESSAGE_BYTES", "37")], job).succeeds();
}
