//! Ranks that differ, and values that would change on their way, get an error and no result.

use crate::launch::{Jobs, Outcome};
use downbeat::{Bins, Claims, Cx, Grid, Runtime};
use downbeat_mpi::{Agent, Population, Ranks, Regions};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Health {
    #[serde(skip)]
    _Unset,
    Susceptible,
    Infected,
}

#[derive(Serialize, Deserialize)]
struct Animal<T>(usize, T);

impl<T: Serialize + serde::de::DeserializeOwned + Send + Sync> Agent for Animal<T> {
    type Place = usize;

    fn place(&self) -> usize {
        self.0
    }
}

fn in_meadow<T: Send>(
    ranks: Ranks,
    model: impl FnOnce(&Cx, &Regions<usize>, Grid<1>) -> T + Send,
) -> Outcome<T> {
    let grid = Grid::bounded([30])?;
    let regions = Regions::on_grid(ranks, grid, 1);
    Ok(Runtime::builder().threads(1).build()?.run(|cx| model(cx, &regions, grid))?)
}

fn herd(cx: &Cx, regions: &Regions<usize>, kind: usize) -> Population<Animal<usize>> {
    Population::new(cx, regions, 30, |cx| Animal(cx.id() as usize, kind))
}

#[test]
fn a_variant_that_would_arrive_as_the_next() {
    let job = |ranks| {
        in_meadow(ranks, |cx, regions, _| {
            drop(Population::new(cx, regions, 10, |_| Animal(0, Health::Susceptible)));
        })
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["Health", "would arrive as another value"]);

    let sweep = Ranks::alone().share(Runtime::builder().sweep([1], 1).unwrap());
    let (_, result) = sweep.run(|_, _| Ok::<_, String>(Health::Susceptible)).remove(0);
    assert!(result.unwrap_err().contains("would arrive as another value"));
}

#[test]
fn a_hash_table_travels_though_its_order_changes() {
    let set = HashSet::<u32>::from_iter(0..100);
    assert_eq!(Ranks::alone().gather(&set), [set]);
}

#[test]
fn populations_walked_in_another_order() {
    let job = |ranks: Ranks| {
        in_meadow(ranks, |cx, regions, _| {
            let mut herds = [0, 1].map(|kind| herd(cx, regions, kind));
            herds[ranks.rank()].for_each(cx, |_, me| me.0 = 0);
        })
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["on population 2", "on population 1"]);
}

#[test]
fn populations_made_in_another_order() {
    let job =
        |ranks: Ranks| in_meadow(ranks, |cx, regions, _| drop(herd(cx, regions, ranks.rank())));
    Jobs::new().run(2, job).fails_everywhere_with(&["the same calls", "a first agent"]);
}

#[test]
fn worlds_filled_in_another_order() {
    let job = |ranks: Ranks| {
        in_meadow(ranks, |cx, regions, grid| {
            let worlds = ["food", "water"].map(|name| Bins::new(grid).named(name));
            herd(cx, regions, 0).emit(cx, &worlds[ranks.rank()], |_, me| [(me.0, ())]);
        })
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["food", "water"]);
}

#[test]
fn parameters_in_another_order() {
    let jobs = Jobs::new();
    let job = |ranks: Ranks| {
        let (own, echo) = (ranks.rank() as u32, |_: &Runtime, _: &_| Ok::<_, String>(()));
        if std::env::var_os("SAVING").is_some() {
            let sweep = Runtime::builder().sweep([(own, "a"), (1 - own, "a")], 2)?;
            ranks.share(sweep).run_saving(&jobs.folder, echo)?;
        } else {
            _ = ranks
                .share(Runtime::builder().sweep([own, 1 - own], 2)?)
                .run(|_, _| Ok::<_, String>(()));
        }
        Ok(())
    };
    for variables in [&[][..], &[("SAVING", "")]] {
        jobs.run_with(2, variables, job).fails_everywhere_with(&["in their order hash to"]);
    }
}

/// Food is claimed at one end only, so most ranks have no claim on it.
#[test]
fn a_second_lot_is_that_of_one_machine_even_where_the_first_has_no_claim() {
    let winners = |ranks| {
        in_meadow(ranks, |cx, regions, grid| {
            let (food, water, mut herd) =
                (Claims::new(grid), Claims::new(grid), herd(cx, regions, 0));
            for day in 0..6 {
                herd.emit(cx, &food, |cx, me| (me.0 < day).then(|| (0, cx.id())));
                herd.emit(cx, &water, |cx, me| [(me.0 / 2 * 2, cx.id())]);
                let water = regions.next(cx, &water);
                herd.for_each(cx, |cx, me| {
                    me.1 = 2 * me.1 + usize::from(water[me.0 / 2 * 2] == [cx.id()])
                });
            }
            herd.fold(cx, |me| me.1, Vec::new(), |all, wins| [all, vec![wins]].concat())
        })
    };
    let job = |ranks| {
        assert_eq!(winners(ranks)?, winners(Ranks::alone())?);
        Ok(())
    };
    Jobs::new().run(3, job).succeeds();
}
