//! Spaces, against a search of every point.

use crate::support::within_deadline;
use crate::{agreed, direct};
use downbeat::{Generator, Runtime, Space};
use rand::RngExt;
use rand::seq::IndexedRandom;

/// Often on a border or on a whole number, where cells meet and distances tie.
fn coordinate(dice: &mut Generator, length: f64, crowded: bool) -> f64 {
    let anywhere = dice.random_range(0.0..if crowded { length.min(9.0) } else { length });
    let choices = [
        0.0,
        length,
        anywhere.floor(),
        (length - anywhere).ceil().min(length),
        anywhere,
        length - anywhere,
    ];
    *choices.choose(dice).unwrap()
}

fn offset<const D: usize>(space: &Space<usize, D>, from: [f64; D], to: [f64; D]) -> [f64; D] {
    let (from, to) = (space.confine(from), space.confine(to));
    std::array::from_fn(|axis| {
        let (straight, length) = (to[axis] - from[axis], space.extent()[axis]);
        let ways = [straight, straight - length, straight + length];
        *ways[..if space.is_wrapped() { 3 } else { 1 }]
            .iter()
            .min_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap()
    })
}

fn length<const D: usize>(offset: [f64; D]) -> f64 {
    offset.iter().map(|along| along * along).sum::<f64>().sqrt()
}

/// Gives what the queries found, in their order.
fn check<const D: usize>(runtime: &Runtime, case: u64) -> Vec<usize> {
    let mut dice = Generator::new(case, D);
    let extent = [(); D].map(|()| *[0.3, 1.0, 7.0, 10.0, 33.3, 1e7].choose(&mut dice).unwrap());
    let (reach, wrapped) = (*[0.1, 1.0, 2.5, 50.0].choose(&mut dice).unwrap(), dice.random());
    let space = if wrapped { Space::wrapped(extent, reach) } else { Space::bounded(extent, reach) }
        .unwrap();
    let position = |dice: &mut Generator| {
        let turns =
            if wrapped && dice.random_bool(0.2) { dice.random_range(-2..=2).into() } else { 0.0 };
        extent.map(|length| coordinate(dice, length, length > 100.0) + turns * length)
    };
    let outcome = runtime.run(|cx| {
        let mut order = Vec::new();
        for count in [150, 3] {
            let mut positions = Vec::from_iter((0..count).map(|_| position(&mut dice)));
            cx.for_each(&mut positions, |cx, at| cx.emit(&space, (*at, cx.index())));
            let points = cx.next(&space);
            assert_eq!(points.iter().count(), count);
            assert!(points.iter().all(|(at, &id)| at == space.confine(positions[id])));
            for radius in [0.0, 0.15, 1.0, 2.5, 3.5, 5.0, 6.0] {
                let centre = position(&mut dice);
                let is_near = |(offset, _): &([f64; D], usize)| length(*offset) <= radius;
                let all = positions.iter().map(|&at| offset(&space, centre, at)).zip(0..);
                let mut found =
                    Vec::from_iter(points.nearby(centre, radius).map(|(offset, &id)| (offset, id)));
                order.extend(found.iter().map(|(_, id)| id));
                found.sort_by_key(|(_, id)| *id);
                assert_eq!(
                    found,
                    Vec::from_iter(all.filter(is_near)),
                    "case {case}: {radius} from {centre:?}"
                );
            }
        }
        order
    });
    outcome.unwrap()
}

#[test]
fn queries_agree_with_a_search_in_two_and_three_dimensions() {
    let found = within_deadline(|| {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        (0..300)
            .map(|case| check::<2>(&runtime, case).len() + check::<3>(&runtime, case).len())
            .sum::<usize>()
    });
    assert!(found > 50_000, "only {found} points were near");
}

/// Points that share few entries of a vast space's table, searched with radii that are the
/// distance of one of them, or just short of it. Gives how many were found.
fn check_crowd<const D: usize>(runtime: &Runtime, case: u64) -> usize {
    let mut dice = Generator::new(case, ("crowd", D));
    let side = *[12.0, 1_048_576.0, 1e9, 1e13, 1e15, 3e16, 1e100].choose(&mut dice).unwrap();
    let make = if dice.random() { Space::wrapped } else { Space::bounded };
    let space = make([side; D], 1.0).unwrap();
    let strides = [(); D].map(|()| *[0.0, 1.0, 4096.0, 4096.0].choose(&mut dice).unwrap());
    let mut positions = Vec::from_iter((0..400).map(|_| {
        space.confine(strides.map(|stride| {
            let along = f64::from(dice.random_range(0..4)) * stride;
            let along = along + dice.random_range(0.0..1.5) * f64::from(dice.random_range(0..2));
            if dice.random_bool(0.1) { side - along } else { along }
        }))
    }));
    let points = runtime.run(|cx| {
        cx.for_each(&mut positions, |cx, at| cx.emit(&space, (*at, cx.index())));
        cx.next(&space)
    });
    let (points, mut total) = (points.unwrap(), 0);
    for &centre in &positions[..8] {
        let offsets = Vec::from_iter(positions.iter().map(|&at| offset(&space, centre, at)));
        let near = offsets.iter().map(|&offset| length(offset)).filter(|&length| length < 9.0);
        let exact = *Vec::from_iter(near).choose(&mut dice).unwrap();
        for radius in [exact, f64::from_bits(exact.to_bits().saturating_sub(1))] {
            let mut query = points.nearby(centre, radius).map(|(offset, &id)| (offset, id));
            let mut found = Vec::from_iter(query.next());
            found.extend(query.clone());
            assert!(query.eq(found.iter().copied().skip(1)), "case {case}: a clone differs");
            if side >= 1e15 && !space.is_wrapped() {
                assert!(found.is_sorted_by_key(|(_, id)| id), "case {case}: all are in one cell");
            }
            found.sort_by_key(|(_, id)| *id);
            let all = offsets.iter().copied().zip(0..);
            let wanted = Vec::from_iter(all.filter(|(offset, _)| length(*offset) <= radius));
            assert_eq!(found, wanted, "case {case}: {radius} from {centre:?}");
            total += found.len();
        }
    }
    total
}

#[test]
fn crowds_in_vast_spaces_agree_with_a_search_at_the_very_radius() {
    let found: usize = within_deadline(|| {
        let runtime = Runtime::builder().threads(1).build().unwrap();
        (0..80)
            .map(|case| check_crowd::<2>(&runtime, case) + check_crowd::<3>(&runtime, case))
            .sum()
    });
    assert!(found > 50_000, "only {found} points were near");
}

#[test]
fn a_radius_that_is_a_root_reaches_the_points_of_a_lattice_at_that_distance() {
    let counts = direct(|cx| {
        let space = Space::wrapped([6.0; 3], 2.0).unwrap();
        (0..216).for_each(|i| cx.emit(&space, ([i / 36, i / 6 % 6, i % 6].map(f64::from), ())));
        let points = cx.next(&space);
        [1, 2, 3, 4, 5, 6].map(|square| points.nearby([0.0; 3], f64::from(square).sqrt()).count())
    });
    assert_eq!(counts, [7, 19, 27, 33, 57, 81]);
}

#[test]
fn strangers_in_a_vast_space_do_not_change_the_order_of_a_query() {
    let [alone, crowded] = direct(|cx| {
        [1, 60].map(|copies| {
            let space = Space::wrapped([1_048_576.0; 3], 1.0).unwrap();
            let mut dice = Generator::new(0, "strangers");
            for id in 0..100 {
                let [x, y, z] = [(); 3].map(|()| dice.random_range(-1.5..1.5));
                // The cells of these copies count as one, and only some cells get any.
                for copy in 0..if z < 0.0 || y > 1.0 { copies } else { 1 } {
                    cx.emit(&space, ([x + 256.0 * f64::from(copy), y, z], id));
                }
            }
            Vec::from_iter(cx.next(&space).nearby([0.0; 3], 1.7).map(|(_, &id)| id))
        })
    });
    assert!(alone.len() > 50 && !alone.is_sorted());
    assert_eq!(alone, crowded);
}

#[test]
fn the_order_of_a_query_is_the_same_on_every_schedule() {
    agreed(|runtime| {
        Vec::from_iter((0..6).map(|case| (check::<2>(runtime, case), check::<3>(runtime, case))))
    });
}

#[test]
fn points_come_cell_by_cell_from_the_lowest_offset_and_then_in_program_order() {
    let order = direct(|cx| {
        let space = Space::wrapped([10.0; 2], 1.0).unwrap();
        for point in [
            ([1.1, 0.5], 'e'),
            ([0.6, 0.6], 'c'),
            ([0.4, 0.4], 'd'),
            ([0.5, 9.9], 'b'),
            ([9.9, 0.5], 'a'),
        ] {
            cx.emit(&space, point);
        }
        String::from_iter(cx.next(&space).nearby([0.5, 0.5], 1.0).map(|(_, letter)| letter))
    });
    assert_eq!(order, "abcde");
}

#[test]
fn the_far_border_is_inside_a_bounded_space_and_is_the_near_one_of_a_wrapped_space() {
    let seen = direct(|cx| {
        [Space::bounded([10.0; 2], 3.0), Space::wrapped([10.0; 2], 3.0)].map(|space| {
            let space = space.unwrap();
            cx.emit(&space, ([10.0, 10.0], ()));
            let points = cx.next(&space);
            [[10.0, 9.0], [0.0, 0.0]]
                .map(|centre| Vec::from_iter(points.nearby(centre, 1.0).map(|(offset, ())| offset)))
        })
    });
    assert_eq!(seen, [[vec![[0.0, 1.0]], vec![]], [vec![[0.0, 1.0]], vec![[0.0, 0.0]]]]);
}

#[test]
fn a_radius_beyond_a_wrapped_space_finds_each_point_once() {
    let seen = direct(|cx| {
        let space = Space::wrapped([4.0; 2], 1.0).unwrap();
        cx.emit(&space, ([3.5, -1e-20], ()));
        let points = cx.next(&space);
        [2.1, 9.0, f64::INFINITY].map(|radius| {
            Vec::from_iter(points.nearby([0.5, 0.0], radius).map(|(offset, ())| offset))
        })
    });
    assert_eq!(seen, [[[-1.0, 0.0]]; 3]);
}
