//! The lots of several `Claims`, and those that a key fixes.

use crate::{agreed, direct};
use downbeat::{Bins, Claims, Cx, Generator, Grid, Runtime};
use rand::Rng;
use std::collections::BTreeMap;

fn line(cells: usize) -> Grid<1> {
    Grid::bounded([cells]).unwrap()
}

#[test]
fn claims_of_one_instant_draw_independently() {
    const CELLS: usize = 400;
    const DAYS: usize = 5;
    let counts = direct(|cx| {
        // All come from one line, and each worker may meet another first.
        let (prizes, mut counts) = ([(); 3].map(|()| Claims::new(line(CELLS))), [0_u32; 8]);
        for _ in 0..DAYS {
            cx.parallel_each(&prizes, |cx, prize| {
                let claim = |index| (index % CELLS, index / CELLS);
                cx.for_each(&mut [(); 2 * CELLS], |cx, ()| cx.emit(prize, claim(cx.index())));
            });
            let won = cx.parallel_each(&prizes, |cx, prize| cx.next(prize));
            for cell in 0..CELLS {
                counts[won.iter().fold(0, |bits, won| 2 * bits + won[cell][0])] += 1;
            }
        }
        counts
    });
    let expected = (CELLS * DAYS / 8) as f64;
    let chi_squared: f64 = counts.iter().map(|&it| (f64::from(it) - expected).powi(2)).sum();
    // With 7 degrees of freedom, independent lots go over this once in a thousand.
    assert!(chi_squared / expected < 24.3, "{counts:?}");
}

/// A hash of the winners of one `Claims` over some days, while `others` runs first on each.
fn hash_of_winners(others: fn(&Cx)) -> u64 {
    agreed(move |runtime| {
        let (seats, mut hash) = (Claims::with_room(line(3000), |cell| cell % 3), 0_u64);
        let outcome = runtime.run(|cx| {
            for day in 0..4 {
                others(cx);
                cx.for_each(&mut [(); 600], |cx, ()| {
                    cx.emit(&seats, (cx.index() % 100 * 29, cx.index() as u64));
                });
                for (_, winners) in cx.next(&seats).iter() {
                    hash = winners.iter().fold(hash, |hash, id| hash.wrapping_mul(1009) ^ id);
                }
                cx.pause_for(day);
            }
        });
        outcome.map(|()| hash).unwrap()
    })
}

/// Stored studies depend on it.
const FROZEN: u64 = 0x783a_e3e1_944b_4448;

#[test]
fn one_claims_an_instant_keeps_its_frozen_winners_beside_any_other_world() {
    assert_eq!(hash_of_winners(|_| ()), FROZEN);
    let without_a_lot = |cx: &Cx| {
        cx.emit(&Bins::new(line(1)), (0, ()));
        cx.emit(&Claims::by_key(line(1), |_| 1, |id: &u32| *id), (0, 7));
    };
    assert_eq!(hash_of_winners(without_a_lot), FROZEN);
    assert_ne!(hash_of_winners(|cx| cx.emit(&Claims::new(line(1)), (0, ()))), FROZEN);
}

#[test]
fn claims_that_nobody_makes_change_no_lot() {
    let winners = |has_empty_rival: bool| {
        agreed(move |runtime| {
            let (empty, seats) =
                (Claims::<u32, 1>::new(line(1)), Claims::with_room(line(1), |_| 20));
            let claim = |cx: &Cx| {
                (0..20).for_each(|id| cx.emit(&seats, (0, id)));
                cx.next(&seats)[0].to_vec()
            };
            runtime.run(|cx| cx.join(|cx| has_empty_rival.then(|| cx.next(&empty)), claim).1)
        })
    };
    assert_eq!(winners(true).unwrap(), winners(false).unwrap());
}

/// Its cell, and its key and number. Many share a key.
fn claim(index: usize) -> (usize, (usize, usize)) {
    (index % 70 * 41, (index % 3 + index / 400, index))
}

const CLAIMS: usize = 1200;

fn room(cell: usize) -> usize {
    [0, 1, 3, usize::MAX][cell % 4]
}

type Winners = BTreeMap<usize, Vec<(usize, usize)>>;

fn winners_by_key(runtime: &Runtime, before: fn(&Cx)) -> Winners {
    let seats = Claims::by_key(line(3000), room, |(key, _): &(usize, usize)| ("seat", *key));
    let won = runtime.run(|cx| {
        before(cx);
        cx.for_each(&mut [(); CLAIMS], |cx, ()| cx.emit(&seats, claim(cx.index())));
        cx.next(&seats)
    });
    won.unwrap().iter().map(|(cell, winners)| (cell, winners.to_vec())).collect()
}

fn plain_winners(seed: u64) -> Winners {
    let (mut generators, mut tickets) = (BTreeMap::new(), Vec::new());
    for (cell, claim @ (key, _)) in (0..CLAIMS).map(claim) {
        let new = || Generator::new(seed, (cell, ("seat", key)));
        tickets.push((generators.entry((cell, key)).or_insert_with(new).next_u64(), cell, claim));
    }
    tickets.sort_unstable();
    let mut winners = Winners::new();
    for (_, cell, claim) in tickets {
        if winners.get(&cell).map_or(0, Vec::len) < room(cell) {
            winners.entry(cell).or_default().push(claim);
        }
    }
    winners
}

#[test]
fn a_lot_by_key_is_that_of_a_plain_loop_whatever_came_before() {
    let (seed, winners) = agreed(|runtime| (runtime.seed(), winners_by_key(runtime, |_| ())));
    assert_eq!(winners, plain_winners(seed));
    let later = |cx: &Cx| {
        cx.pause_for(3);
        cx.emit(&Claims::new(line(1)), (0, ()));
    };
    let runtime = Runtime::builder().seed(seed + 1).build().unwrap();
    assert_eq!(winners_by_key(&runtime, later), plain_winners(seed + 1));
    assert_ne!(plain_winners(seed), plain_winners(seed + 1));
}
