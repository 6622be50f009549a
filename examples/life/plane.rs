//! Conway's Life on an unbounded plane. Only the live cells are agents.
//!
//! They meet in the bins of a small torus. Cells that are a whole turn apart share a bin, and
//! are told apart by the place that each leaves there.

use downbeat::Neighbourhood::Moore;
use downbeat::{Bins, Error, Grid, Lists, Runtime};

pub type Place = (i64, i64);

const TORUS: usize = 64;
const DIRECTIONS: [Place; 8] =
    [(-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)];

fn bin(torus: Grid, (x, y): Place) -> usize {
    torus.cell([x, y].map(|along| along.rem_euclid(TORUS as i64) as usize))
}

/// Whether a cell lives on, and the births beside it for which it answers.
fn fate(living: &Lists<Place>, (x, y): Place) -> (bool, impl Iterator<Item = Place> + use<>) {
    let mut window = [[false; 5]; 5];
    window[2][2] = true;
    living.nearby(bin(living.grid(), (x, y)), Moore(2)).for_each(|(_, other)| {
        let (dx, dy) = (other.0 - x, other.1 - y);
        if dx.abs() <= 2 && dy.abs() <= 2 {
            window[(dx + 2) as usize][(dy + 2) as usize] = true;
        }
    });
    let lives = move |(dx, dy): Place| window[(dx + 2) as usize][(dy + 2) as usize];
    let neighbours = move |(dx, dy): Place| {
        DIRECTIONS.into_iter().map(move |(ex, ey)| (dx + ex, dy + ey)).filter(move |&at| lives(at))
    };
    // Of the three parents of a new cell, the first answers for it.
    let is_born = move |&at: &Place| {
        !lives(at) && neighbours(at).count() == 3 && neighbours(at).next() == Some((0, 0))
    };
    let young = DIRECTIONS.into_iter().filter(is_born).map(move |(dx, dy)| (x + dx, y + dy));
    (matches!(neighbours((0, 0)).count(), 2 | 3), young)
}

/// Gives the live cells after `generations`. `on_generation` is shown every
/// generation, from `pattern` to the last.
pub fn evolve(
    runtime: &Runtime,
    pattern: Vec<Place>,
    generations: u32,
    mut on_generation: impl FnMut(&[Place]) + Send,
) -> Result<Vec<Place>, Error> {
    let torus = Grid::wrapped([TORUS; 2])?;
    let (mut cells, living) = (pattern, Bins::new(torus));
    runtime.run(|cx| {
        on_generation(&cells);
        for _ in 0..generations {
            cx.for_each(&mut cells, |cx, &mut place| cx.emit(&living, (bin(torus, place), place)));
            let living = cx.next(&living);
            cx.retain_each(&mut cells, |_, &mut place| fate(&living, place));
            on_generation(&cells);
        }
    })?;
    Ok(cells)
}
