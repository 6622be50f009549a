//! The lot of claims is fair, and fixed by the seed.

use crate::agreed;
use downbeat::{Claims, Grid, Runtime};

const CELLS: usize = 500;
const CLAIMANTS: usize = 5;

/// The winners of each cell in two instants, where cell `c` has room for `c % 7`.
fn winners(runtime: &Runtime) -> [Vec<Vec<usize>>; 2] {
    let claims = Claims::with_room(Grid::bounded([CELLS]).unwrap(), |cell| cell % 7);
    let outcome = runtime.run(|cx| {
        [(); 2].map(|()| {
            cx.for_each(&mut [(); CELLS * CLAIMANTS], |cx, ()| {
                cx.emit(&claims, (cx.index() % CELLS, cx.index() / CELLS))
            });
            let won = cx.next(&claims);
            Vec::from_iter((0..CELLS).map(|cell| won[cell].to_vec()))
        })
    });
    outcome.unwrap()
}

fn with_seed(seed: u64) -> [Vec<Vec<usize>>; 2] {
    winners(&Runtime::builder().threads(1).seed(seed).build().unwrap())
}

#[test]
fn as_many_win_as_there_is_room_for_and_nobody_wins_twice() {
    for (cell, mut won) in agreed(winners)[0].clone().into_iter().enumerate() {
        won.sort_unstable();
        won.dedup();
        assert_eq!(won.len(), CLAIMANTS.min(cell % 7), "cell {cell}");
    }
}

#[test]
fn the_lot_changes_with_the_seed_and_the_instant() {
    let [first, second] = with_seed(1);
    assert_ne!(first, second);
    assert_ne!(first, with_seed(2)[0]);
    // Stored studies depend on it.
    assert_eq!(first[1..4], [vec![3], vec![1, 2], vec![1, 3, 2]]);
}

#[test]
fn every_claimant_comes_first_and_second_equally_often() {
    let lots = Vec::from_iter((0..10).flat_map(with_seed).flatten().filter(|won| won.len() >= 2));
    let pairs = CLAIMANTS * (CLAIMANTS - 1);
    let mut counts = [[0; CLAIMANTS]; CLAIMANTS];
    lots.iter().for_each(|won| counts[won[0]][won[1]] += 1);
    let expected = lots.len() as f64 / pairs as f64;
    let seen = counts.as_flattened().iter().filter(|&&count| count > 0);
    assert_eq!(seen.clone().count(), pairs);
    let chi_squared: f64 =
        seen.map(|&count| (f64::from(count) - expected).powi(2) / expected).sum();
    // With 19 degrees of freedom, a fair lot goes over this once in a thousand.
    assert!(chi_squared < 43.8, "{counts:?}");
}
