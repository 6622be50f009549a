//! Small patterns that take long to settle.

use crate::plane::Place;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Pattern {
    /// Five cells, which settle at generation 1103
    RPentomino,
    /// Seven cells, which settle at generation 5206
    Acorn,
}

impl Pattern {
    pub fn cells(self) -> Vec<Place> {
        let rows = match self {
            Self::RPentomino => [".##", "##.", ".#."],
            Self::Acorn => [".#.....", "...#...", "##..###"],
        };
        let live_in = |(y, row): (i64, &'static str)| {
            (0..).zip(row.chars()).filter(|&(_, mark)| mark == '#').map(move |(x, _)| (x, y))
        };
        (0..).zip(rows).flat_map(live_in).collect()
    }
}
