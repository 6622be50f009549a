//! Streams by key.

use crate::harness::agreed;
use downbeat::{Generator, Runtime, StreamKey};
use rand::{Rng, RngExt, SeedableRng};
use std::collections::BTreeSet;

fn first(key: impl StreamKey) -> u64 {
    Generator::new(7, key).next_u64()
}

#[test]
fn the_numbers_of_each_kind_of_key_are_frozen() {
    let found = [
        first(()),
        first(3_usize),
        first(-1_isize),
        first(u128::MAX / 3),
        first("a key of over eight bytes"),
        first(("move", 12_u32, 'x', true)),
        first([4_usize, 2]),
    ];
    assert_eq!(
        found,
        [
            0x4e96f76be7f920a,
            0x11d67d3b22952a27,
            0x83defeb76ae80d95,
            0x3bc45d26e8a58cda,
            0xba1db7a2b1590ca1,
            0xcbe9bb908e35b1c3,
            0x95a969039e234b3a
        ]
    );
}

#[test]
fn a_key_counts_by_its_value_and_not_by_its_type() {
    assert_eq!([first(3_u8), first(3_i32), first(3_u128)], [first(3_usize); 3]);
    assert_eq!(first(-2_i8), first(-2_i64));
    assert_eq!(first(String::from("birth")), first("birth"));
    assert_eq!(first(vec![1_u8, 2]), first([1_u64, 2]));
    assert_eq!(first((1, (2, 3))), first((1, 2, 3)));
}

#[test]
fn keys_that_differ_give_streams_that_differ() {
    let mut firsts = vec![first(()), first(""), first("\0"), first([0; 0]), first([0]), first(0)];
    firsts.extend([first(-1), first(u64::MAX), first(("ab", "c")), first(("a", "bc"))]);
    firsts.extend([first(([1], [2, 3])), first(([1, 2], [3]))]);
    for seed in 0..40 {
        let pairs = (0..40).flat_map(|id| (0..40).map(move |day| (id, day)));
        firsts.extend(pairs.map(|key| Generator::new(seed, key).next_u64()));
    }
    assert_eq!(BTreeSet::from_iter(&firsts).len(), firsts.len());
}

#[test]
fn the_first_draws_of_neighbouring_keys_are_independent() {
    let die = |id: u32, day: u32| Generator::new(0, (id, day)).random_range(0..8_usize);
    for (next_id, next_day) in [(1, 0), (0, 1)] {
        let mut counts = [0.0_f64; 64];
        for (id, day) in (0..200).flat_map(|id| (0..160).map(move |day| (2 * id, 2 * day))) {
            counts[8 * die(id, day) + die(id + next_id, day + next_day)] += 1.0;
        }
        let chi_squared: f64 = counts.iter().map(|count| (count - 500.0).powi(2) / 500.0).sum();
        // With 63 degrees of freedom, one in a thousand is over 103.
        assert!(chi_squared < 103.0, "{chi_squared}");
    }
}

#[test]
fn both_styles_draw_what_the_host_does() {
    let runtime = Runtime::builder().seed(7).build().unwrap();
    assert_eq!(runtime.seed(), 7);
    assert_eq!(runtime.run(|cx| cx.rng_for(("a", 1)).next_u64()), Ok(first(("a", 1))));
    let drawn = runtime.run_async(|cx| async move { cx.rng_for(("a", 1)).next_u64() });
    assert_eq!(drawn, Ok(first(("a", 1))));
}

#[test]
fn an_extra_early_birth_changes_no_later_child() {
    fn children(runtime: &Runtime, extra_birth: bool) -> Vec<u64> {
        let mut draws = vec![0; 100];
        let children = draws.iter_mut().enumerate();
        let run = runtime.run(|cx| {
            cx.group(|cx, family| {
                if extra_birth {
                    cx.spawn(family, |_, _| ());
                }
                for (id, draw) in children {
                    cx.spawn(family, move |cx, _| *draw = cx.rng_for(("child", id)).next_u64());
                }
            });
        });
        run.map(|()| draws).unwrap()
    }
    let (without, with) = agreed(|runtime| (children(runtime, false), children(runtime, true)));
    assert_eq!(without, with);
    assert_eq!(without[42], Generator::new(0, ("child", 42)).next_u64());
}

#[test]
fn a_stream_by_key_leaves_that_of_the_process_alone() {
    let runtime = Runtime::new().unwrap();
    let beside_a_key = runtime.run(|cx| (cx.rng_for(0).next_u64(), cx.rng().next_u64()).1);
    assert_eq!(beside_a_key, runtime.run(|cx| cx.rng().next_u64()));
}

#[test]
fn a_clone_and_a_saved_generator_go_on_alike() {
    let mut generator = Generator::new(7, "saved");
    generator.next_u64();
    let text = serde_json::to_string(&generator).unwrap();
    let (mut clone, mut loaded) =
        (generator.clone(), serde_json::from_str::<Generator>(&text).unwrap());
    let next: [u64; 4] = generator.random();
    assert_eq!([clone.random::<[u64; 4]>(), loaded.random()], [next; 2]);
    assert!(serde_json::from_str::<Generator>("[0,0,0,0]").is_err());
}

#[test]
fn it_is_xoshiro256_plus_plus() {
    let mut ours: Generator = serde_json::from_str("[1,2,3,4]").unwrap();
    let state = std::array::from_fn(|at| if at % 8 == 0 { 1 + at as u8 / 8 } else { 0 });
    let mut theirs = rand_xoshiro::Xoshiro256PlusPlus::from_seed(state);
    for _ in 0..100 {
        assert_eq!((ours.next_u64(), ours.next_u32()), (theirs.next_u64(), theirs.next_u32()));
        let mut bytes = [0; 11];
        ours.fill_bytes(&mut bytes);
        assert_eq!(
            bytes,
            [theirs.next_u64(), theirs.next_u64()].map(u64::to_le_bytes).as_flattened()[..11]
        );
    }
}
