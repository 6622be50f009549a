//! Schelling's model of segregation: whoever has too few neighbours of their own group moves.

use downbeat::Neighbourhood::Moore;
use downbeat::{Cells, Claims, Cx, Grid, Layer};
use rand::RngExt;

const OCCUPIED: f64 = 0.9;

/// The group that lives in each cell, if any.
pub type Map = Cells<Option<bool>>;

/// Plays `rounds`, and shows the map before each. Nobody is content with fewer than `wanted`
/// alike among their eight neighbours.
pub fn settle(cx: &Cx, grid: Grid, wanted: usize, rounds: u32, mut show: impl FnMut(&Map)) {
    let (homes, moves) = (Layer::latest(grid), Claims::new(grid));
    let occupied = (0..grid.cells()).filter(|_| cx.rng().random_bool(OCCUPIED));
    let mut town = Vec::from_iter(occupied.map(|cell| (cell, cx.rng().random::<bool>())));
    for _ in 0..rounds {
        cx.for_each(&mut town, |cx, me| cx.emit(&homes, *me));
        let homes = cx.next(&homes);
        show(&homes);
        cx.for_each(&mut town, |cx, &mut (cell, group)| {
            let alike = homes.nearby(cell, Moore(1)).filter(|(_, home)| **home == Some(group));
            if alike.count() >= wanted {
                return;
            }
            if let Some(empty) = homes.random_empty(cx.rng()) {
                cx.emit(&moves, (empty, cx.index()));
            }
        });
        for (cell, winners) in cx.next(&moves).iter() {
            town[winners[0]].0 = cell;
        }
    }
}
