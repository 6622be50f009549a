//! Finds points in the entries of a folded table that hold a crowd from far and wide.
//!
//! A line of agents along one axis falls into few entries, and so does a crowd in a
//! space so vast that its cells are wider than the reach. To test all points of such an
//! entry in each query would be quadratic, so it gets a k-d tree. The tree only finds
//! the points: their order is still the table's.

use super::geometry::{Bounds, Geometry};
use super::points::Point;
use super::table::Table;
use std::ops::Range;
use std::sync::OnceLock;

/// Up to so many points, testing each is quicker than a tree.
pub(super) const FEW: usize = 48;
/// Likewise if they lie within so many reaches, as a fair share of them is then near.
const COMPACT: f64 = 4.0;
/// The most points in a leaf of a tree.
const LEAF: usize = 8;

/// The crowded entries of one value, ascending. They are listed, and each tree is
/// built, by the first query that needs it.
#[derive(Default)]
pub(super) struct Crowds<const D: usize>(OnceLock<Vec<(usize, OnceLock<Tree<D>>)>>);

impl<const D: usize> Crowds<D> {
    /// The points of the row `entries` whose squared distance from `centre` is at most
    /// `limit`, last first. Nothing, if testing each point is as quick.
    #[cold]
    pub(super) fn search<'a, T>(
        &self,
        (geometry, table): (&Geometry<D>, &'a Table<Point<T, D>>),
        entries: Range<usize>,
        centre: [f64; D],
        limit: f64,
    ) -> Option<Vec<&'a Point<T, D>>> {
        let crowds = self.0.get_or_init(|| {
            let crowded = table.iter().filter(|(_, points)| is_crowd(points, geometry.reach));
            crowded.map(|(entry, _)| (entry, OnceLock::new())).collect()
        });
        let [first, end] = [entries.start, entries.end]
            .map(|bound| crowds.partition_point(|(entry, _)| *entry < bound));
        if first == end {
            return None;
        }
        let query = Query { geometry, centre, limit };
        let (mut crowds, mut found) = (crowds[first..end].iter().peekable(), Vec::new());
        for entry in entries {
            let (points, earlier) = (table.row(entry..entry + 1), found.len());
            if let Some((_, tree)) = crowds.next_if(|(crowded, _)| *crowded == entry) {
                let tree = tree.get_or_init(|| Tree::new(points));
                tree.search(0, &tree.points, &query, &mut |index| found.push(&points[index]));
                // Within a slice, the order of addresses is that of indices.
                found[earlier..].sort_unstable_by_key(|point| std::ptr::from_ref(*point));
            } else {
                found.extend(points.iter().filter(|(position, _)| query.finds(*position)));
            }
        }
        found.reverse();
        Some(found)
    }
}

fn is_crowd<T, const D: usize>(points: &[Point<T, D>], reach: f64) -> bool {
    points.len() > FEW && Bounds::of(points).widest().1 > COMPACT * reach
}

struct Query<'a, const D: usize> {
    geometry: &'a Geometry<D>,
    centre: [f64; D],
    limit: f64,
}

impl<const D: usize> Query<'_, D> {
    fn finds(&self, position: [f64; D]) -> bool {
        self.geometry.squared_distance(self.centre, position) <= self.limit
    }
}

/// Node 0 has all the points, and nodes `2n + 1` and `2n + 2` have the halves of node `n`.
struct Tree<const D: usize> {
    /// Each with its index in the entry.
    points: Vec<Point<u32, D>>,
    nodes: Vec<Bounds<D>>,
}

impl<const D: usize> Tree<D> {
    fn new<T>(entry: &[Point<T, D>]) -> Self {
        let mut points = Vec::from_iter(entry.iter().map(|(position, _)| *position).zip(0..));
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut nodes = vec![Bounds::EMPTY; 2 * leaves - 1];
        Self::split(0, &mut points, &mut nodes);
        Self { points, nodes }
    }

    fn split(node: usize, points: &mut [Point<u32, D>], nodes: &mut [Bounds<D>]) {
        nodes[node] = Bounds::of(points);
        if points.len() > LEAF {
            let ((axis, _), half) = (nodes[node].widest(), points.len() / 2);
            points.select_nth_unstable_by(half, |(a, _), (b, _)| a[axis].total_cmp(&b[axis]));
            Self::split(2 * node + 1, &mut points[..half], nodes);
            Self::split(2 * node + 2, &mut points[half..], nodes);
        }
    }

    fn search(
        &self,
        node: usize,
        points: &[Point<u32, D>],
        query: &Query<'_, D>,
        visit: &mut impl FnMut(usize),
    ) {
        if query.geometry.squared_gap(query.centre, &self.nodes[node]) > query.limit {
            return;
        }
        if points.len() > LEAF {
            let (lower, upper) = points.split_at(points.len() / 2);
            self.search(2 * node + 1, lower, query, visit);
            self.search(2 * node + 2, upper, query, visit);
        } else {
            let near = points.iter().filter(|(position, _)| query.finds(*position));
            near.for_each(|(_, index)| visit(*index as usize));
        }
    }
}

// The feature keeps these runs out of the build under loom.
#[cfg(all(test, feature = "direct"))]
mod tests {
    use super::super::geometry::DISTANCES_TAKEN;
    use crate::{Runtime, Space};

    /// The distances taken in each query, when each agent asks for its neighbours.
    fn work<const D: usize>(space: Space<(), D>, agents: u32, place: fn(f64) -> [f64; D]) -> u64 {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        let places = (0..agents).map(f64::from).map(place);
        let emitted = places.clone();
        let points = runtime.run_async(|cx| async move {
            emitted.for_each(|at| cx.emit(&space, (at, ())));
            cx.next(&space).await
        });
        let points = points.unwrap();
        DISTANCES_TAKEN.set(0);
        let found: usize = places.map(|at| points.nearby(at, 1.0).count()).sum();
        assert!(found >= agents as usize);
        DISTANCES_TAKEN.get() / u64::from(agents)
    }

    fn is_linear<const D: usize>(extent: f64, agents: u32, place: fn(f64) -> [f64; D]) {
        for make in [Space::bounded, Space::wrapped] {
            let [small, large] = [agents, 4 * agents]
                .map(|agents| work(make([extent; D], 1.0).unwrap(), agents, place));
            assert!(small > 0 && large < 150, "{large} distances in a query, at {extent:e}");
            assert!(2 * large < 3 * small, "from {small} to {large} distances, at {extent:e}");
        }
    }

    #[test]
    fn a_crowd_in_a_vast_space_takes_the_same_work_for_each_agent() {
        for extent in [1e15, 1e100] {
            is_linear(extent, 1000, |n| [n % 50.0, (n / 50.0).floor()]);
            is_linear(extent, 1000, |n| [n % 10.0, (n / 10.0).floor() % 10.0, (n / 100.0).floor()]);
        }
    }

    #[test]
    fn a_line_in_a_large_cube_takes_the_same_work_for_each_agent() {
        is_linear(1_048_576.0, 8000, |n| [n, 5.5, 5.5]);
    }

    #[test]
    fn agents_that_lie_whole_tables_apart_take_the_same_work_each() {
        let extent = f64::from(1 << 30);
        is_linear(extent, 500, |n| [n * 4096.0, 0.0]);
        is_linear(extent, 500, |n| [0.0, 0.0, n * 256.0]);
        is_linear(extent, 500, |n| [n * 256.0; 3]);
    }
}
