//! Generated values of many shapes, read as the same type and as changed ones.

use crate::exact::read_as;
use downbeat::{Error, FileFault};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Every kind of container, around leaves of the type `L`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape<L> {
    Empty,
    Plain(bool, i64, u64, char, String),
    Leaf(L),
    List(Vec<Self>),
    Pair(Box<(Self, Self)>),
    Maybe(Option<Box<Self>>),
    ByName(BTreeMap<String, Self>),
    ByNumber(BTreeMap<i16, Self>),
    Fields { first: Box<Self>, second: u8 },
    Tagged(Box<Tagged<L>>),
    Adjacent(Box<Adjacent<L>>),
    Untagged(Box<Untagged<L>>),
    Flat(Box<Flat<L>>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged<L> {
    Holds { inner: Shape<L> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "content")]
enum Adjacent<L> {
    Holds(Shape<L>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged<L> {
    Count(u8),
    Holds { inner: Shape<L> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Flat<L> {
    own: u8,
    #[serde(flatten)]
    rest: Tagged<L>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Leaf<Counts = [u32; 3], Weight = f64> {
    counts: Counts,
    since: Option<u32>,
    weight: Weight,
}

#[derive(Debug, Serialize, Deserialize)]
struct Renamed {
    counts: [u32; 3],
    until: Option<u32>,
    weight: f64,
}

#[derive(Debug, Serialize, Deserialize)]
struct Grown {
    counts: Vec<u64>,
    since: Option<u32>,
    weight: f64,
    #[serde(default, skip_serializing)]
    _doses: u8,
}

fn shapes() -> impl Strategy<Value = Shape<Leaf>> {
    // No `f32` has such a weight.
    let weight = (1..1000_u32).prop_map(|whole| f64::from(whole) + 0.1);
    let leaf = (any::<([u32; 3], Option<u32>)>(), weight);
    let ends = prop_oneof![
        1 => Just(Shape::Empty),
        1 => any::<(bool, i64, u64, char, String)>().prop_map(|(a, b, c, d, e)| Shape::Plain(a, b, c, d, e)),
        2 => leaf.prop_map(|((counts, since), weight)| Shape::Leaf(Leaf { counts, since, weight })),
    ];
    ends.prop_recursive(5, 60, 6, |inner| {
        use prop::collection::{btree_map, vec};
        prop_oneof![
            vec(inner.clone(), 0..12).prop_map(Shape::List),
            (inner.clone(), inner.clone()).prop_map(|pair| Shape::Pair(pair.into())),
            prop::option::of(inner.clone().prop_map(Box::new)).prop_map(Shape::Maybe),
            btree_map("[a-z]{0,3}", inner.clone(), 0..6).prop_map(Shape::ByName),
            btree_map(any::<i16>(), inner.clone(), 0..6).prop_map(Shape::ByNumber),
            (inner, any::<u8>(), 0..5).prop_map(|(inner, own, wrapper)| match wrapper {
                0 => Shape::Fields { first: inner.into(), second: own },
                1 => Shape::Tagged(Tagged::Holds { inner }.into()),
                2 => Shape::Adjacent(Adjacent::Holds(inner).into()),
                3 => Shape::Untagged(Untagged::Holds { inner }.into()),
                _ => Shape::Flat(Flat { own, rest: Tagged::Holds { inner } }.into()),
            }),
        ]
    })
}

fn is_foreign<T>(outcome: Result<Shape<T>, Error>) -> bool {
    matches!(outcome, Err(Error::File { fault: FileFault::Foreign, .. }))
}

fn config() -> Config {
    let cases = std::env::var("DOWNBEAT_TEST_SHAPES").map_or(100, |cases| cases.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_value_comes_back_as_its_own_type_and_as_a_grown_one(shape in shapes()) {
        prop_assert_eq!(read_as(&shape), Ok(shape.clone()));
        let grown = read_as::<Shape<Grown>>(&shape).unwrap();
        prop_assert_eq!(read_as(&grown), Ok(shape));
    }

    #[test]
    fn a_changed_leaf_is_refused_wherever_it_is(shape in shapes()) {
        let has_leaf = format!("{shape:?}").contains("Leaf(Leaf {");
        prop_assert_eq!(is_foreign::<Renamed>(read_as(&shape)), has_leaf);
        prop_assert_eq!(is_foreign::<Leaf<[u32; 2]>>(read_as(&shape)), has_leaf);
        prop_assert_eq!(is_foreign::<Leaf<[u32; 3], f32>>(read_as(&shape)), has_leaf);
    }
}
