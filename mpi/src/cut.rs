//! The unit cube, cut into one equal block for each rank.
//!
//! A rank *owns* the points of its block, and *sees* those within reach of it. What it *knows*, and
//! may read, stops a little short of what it sees and a little beyond its reach. So rounding can
//! neither hide a point from a query nor refuse an agent's own surroundings.

use crate::shape::{Point, Shape};
use std::array::from_fn;

/// Far more than the rounding of a share, and far less than a cell of the finest grid.
const SLACK: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cut([Axis; 3]);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Axis {
    parts: usize,
    /// The part that this rank has.
    own: usize,
    reach: f64,
    wrapped: bool,
}

impl Cut {
    pub(crate) fn new(shape: &Shape, reach: f64, rank: usize, ranks: usize) -> Self {
        let parts = parts_that_see_least(shape, reach, ranks);
        let own = [rank / (parts[1] * parts[2]), rank / parts[2] % parts[1], rank % parts[2]];
        let (reach, wrapped) = (shape.shares(reach), shape.wrapped);
        Self(from_fn(|axis| Axis {
            parts: parts[axis],
            own: own[axis],
            reach: reach[axis],
            wrapped,
        }))
    }

    #[inline]
    pub(crate) fn owner(&self, point: Point) -> usize {
        self.0.iter().zip(point).fold(0, |rank, (axis, at)| rank * axis.parts + axis.owner(at))
    }

    /// Calls `visit` once with each rank that sees `point`.
    #[inline]
    pub(crate) fn for_each_seer(&self, point: Point, mut visit: impl FnMut(usize)) {
        let [x, y, z] = &self.0;
        let (ys, zs) = (y.seers(point[1]), z.seers(point[2]));
        for i in x.seers(point[0]) {
            for j in ys.clone() {
                zs.clone().for_each(|k| visit((i * y.parts + j) * z.parts + k));
            }
        }
    }

    #[inline]
    pub(crate) fn sees(&self, point: Point) -> bool {
        self.0.iter().zip(point).all(|(axis, at)| axis.seers(at).any(|part| part == axis.own))
    }

    /// Whether `radius` is within the reach, wherever its centre lies.
    #[inline]
    pub(crate) fn reaches(&self, radius: [f64; 3], dimensions: usize) -> bool {
        self.0
            .iter()
            .zip(radius)
            .take(dimensions)
            .all(|(axis, radius)| radius <= axis.reach + SLACK)
    }

    /// Whether this rank sees all points within `radius` of `centre`.
    #[inline]
    pub(crate) fn knows(&self, centre: Point, radius: [f64; 3]) -> bool {
        (0..3).all(|axis| self.0[axis].knows(centre[axis], radius[axis]))
    }

    /// Whether one rank has it all.
    #[inline]
    pub(crate) fn is_whole(&self) -> bool {
        self.0.iter().all(|axis| axis.parts == 1)
    }
}

impl Axis {
    #[inline]
    fn owner(&self, at: f64) -> usize {
        ((at * self.parts as f64) as usize).min(self.parts - 1)
    }

    #[inline]
    fn seers(&self, at: f64) -> impl Iterator<Item = usize> + Clone + use<> {
        let parts = self.parts as i64;
        // Two turns further on, where nothing is negative and a cast rounds down.
        let part = |at: f64| ((at + 2.0) * parts as f64) as i64 - 2 * parts;
        let margin = self.reach + 4.0 * SLACK;
        let (first, last) = match parts {
            1 => (0, 0),
            _ if self.wrapped => (part(at - margin), part(at + margin)),
            _ => (part(at - margin).max(0), part(at + margin).min(parts - 1)),
        };
        (first..(last + 1).min(first + parts)).map(move |part| {
            (if (0..parts).contains(&part) { part } else { part.rem_euclid(parts) }) as usize
        })
    }

    #[inline]
    fn knows(&self, centre: f64, radius: f64) -> bool {
        if self.parts == 1 {
            return true;
        }
        let width = 1.0 / self.parts as f64;
        let (middle, half) =
            ((self.own as f64 + 0.5) * width, width / 2.0 + self.reach + 2.0 * SLACK);
        if self.wrapped {
            let apart = (centre - middle).abs();
            half >= 0.5 || apart.min(1.0 - apart) + radius <= half
        } else {
            (centre - radius).max(0.0) >= middle - half
                && (centre + radius).min(1.0) <= middle + half
        }
    }
}

/// Of all ways to cut, the one in which a block and its border are smallest. A tie goes to the
/// first axes, along which a world's cells lie furthest apart in memory.
fn parts_that_see_least(shape: &Shape, reach: f64, ranks: usize) -> [usize; 3] {
    let shortest = shape.sides[..shape.dimensions].iter().copied().fold(f64::INFINITY, f64::min);
    // Even with no reach, a thin block loses more agents, and one thinner than a cell is idle.
    let border = shape.shares(reach.max(if shape.is_grid { 0.5 } else { shortest * 1e-6 }));
    let seen = |parts: &[usize; 3]| {
        let mut sides: [f64; 3] =
            from_fn(|axis| (1.0 / parts[axis] as f64 + 2.0 * border[axis]).min(1.0));
        // So that equal blocks tie, whichever way they lie.
        sides.sort_by(f64::total_cmp);
        sides.iter().product::<f64>()
    };
    let divisors = |whole: usize| (1..=whole).rev().filter(move |part| whole % part == 0);
    divisors(ranks)
        .flat_map(|x| divisors(ranks / x).map(move |y| [x, y, ranks / x / y]))
        .filter(|parts| parts[shape.dimensions..].iter().all(|&parts| parts == 1))
        .min_by(|a, b| seen(a).total_cmp(&seen(b)))
        .expect("the first axis alone can always be cut")
}

#[cfg(test)]
mod tests {
    use super::*;
    use downbeat::{Generator, Grid};
    use rand::RngExt;

    #[test]
    fn the_cut_has_the_smallest_border() {
        let square = Shape::of_space([100.0; 2], true);
        assert_eq!(parts_that_see_least(&square, 1.0, 2), [2, 1, 1]);
        assert_eq!(parts_that_see_least(&square, 1.0, 6), [3, 2, 1]);
        assert_eq!(parts_that_see_least(&square, 0.0, 64), [8, 8, 1]);
        assert_eq!(parts_that_see_least(&Shape::of_space([100.0; 3], true), 1.0, 64), [4, 4, 4]);
        let corridor = Shape::of_grid(Grid::bounded([1, 100]).unwrap());
        assert_eq!(parts_that_see_least(&corridor, 0.0, 5), [1, 5, 1]);
    }

    /// Points lie on twelfths, and radii are twelfths, so that many fall exactly on a border.
    #[test]
    fn a_rank_knows_what_its_agents_reach_and_sees_what_it_knows() {
        let (mut rng, mut refused) = (Generator::new(0, "cuts"), 0);
        for _ in 0..4000 {
            let (wrapped, ranks) = (rng.random(), rng.random_range(1..=36));
            let shape = Shape::of_space([12.0; 3], wrapped);
            let reach = f64::from([0, 1, 1, 1, 2, 3, 7, 30][rng.random_range(0..8)]);
            let cuts = Vec::from_iter((0..ranks).map(|rank| Cut::new(&shape, reach, rank, ranks)));
            let centre: Point = from_fn(|_| f64::from(rng.random_range(0..=12)) / 12.0);
            let radius = shape.shares(reach);
            assert!(cuts[cuts[0].owner(centre)].knows(centre, radius));

            let corner: Point = from_fn(|axis| {
                let at = centre[axis] + radius[axis] * f64::from(rng.random_range(-1..=1));
                if wrapped { at.rem_euclid(1.0) } else { at.clamp(0.0, 1.0) }
            });
            let mut told = vec![0; ranks];
            cuts[0].for_each_seer(corner, |rank| told[rank] += 1);
            for (cut, told) in cuts.iter().zip(told) {
                assert_eq!(told, i32::from(cut.sees(corner)));
                assert!(cut.sees(corner) || !cut.knows(centre, radius), "{cut:?} at {corner:?}");
                refused += usize::from(!cut.sees(corner));
            }
        }
        assert!(refused > 10_000, "only {refused} points were out of sight");
    }
}
