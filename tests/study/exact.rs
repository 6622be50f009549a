//! All that is in a file is used exactly, and all that is written can be read.

use crate::checkpoints::runtime;
use downbeat::{Error, FileFault, Recording, Runtime, Signal};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Debug;
use tempfile::tempdir;

pub fn read_as<T: DeserializeOwned + Send>(saved: impl Serialize + Sync) -> Result<T, Error> {
    let folder = tempdir().unwrap();
    let (path, saved) = (&folder.path().join("state"), &saved);
    runtime(1).run_async(|cx| async move { cx.save(path, saved) })??;
    Ok(runtime(1).run_async(|cx| cx.restore(path))??.unwrap())
}

#[track_caller]
fn is_foreign<T: DeserializeOwned + Send + Debug>(saved: impl Serialize + Sync, words: &str) {
    match read_as::<T>(saved) {
        Err(Error::File { fault: FileFault::Foreign, detail, .. }) if detail.contains(words) => (),
        other => panic!("{other:?} should be an error with {words:?}"),
    }
}

#[track_caller]
fn comes_back<T: Serialize + DeserializeOwned + Send + Sync + Debug + PartialEq>(value: T) {
    assert_eq!(read_as::<T>(&value), Ok(value));
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Old {
    day: u32,
    infected_on: Option<u32>,
    weight: f64,
}

const OLD: Old = Old { day: 30, infected_on: Some(9), weight: 0.1 };

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Renamed {
    day: u32,
    ill_since: Option<u32>,
    weight: f64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Narrowed {
    day: u32,
    infected_on: Option<u32>,
    weight: f32,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged<T> {
    Nobody,
    Patient(T),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Flat<T> {
    ward: u8,
    #[serde(flatten)]
    rest: T,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged<T> {
    Count(u8),
    Patient(T),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum External<T> {
    Nobody,
    Patient(T),
}

#[test]
fn what_a_type_would_drop_or_round_is_named() {
    is_foreign::<([u32; 2], u32)>(
        ([990, 7, 3], 120),
        "`state[0]`: it holds 3 values, and the type takes 2",
    );
    is_foreign::<Vec<Renamed>>([OLD], "`state[0].infected_on`: the type has no such field");
    is_foreign::<BTreeMap<u8, Narrowed>>(
        BTreeMap::from([(4, OLD)]),
        "`state[4].weight`: 0.1 would change",
    );
    is_foreign::<f32>(1e300, "1e300 would change as an f32");
    is_foreign::<u8>(256, "256");
    is_foreign::<BTreeSet<u8>>([1, 2, 1], "`state[2]`: it is there twice");
    is_foreign::<[IgnoredAny; 1]>([7], "`state[0]`");
}

#[test]
fn a_variant_neither_loses_its_value_nor_takes_the_next() {
    #[derive(Debug, Serialize, Deserialize)]
    enum Bare {
        Patient,
    }
    is_foreign::<(Bare, u8)>((External::Patient(1), 2), "`state[0].Patient`");
    is_foreign::<(External<u8>, u8)>((Bare::Patient, 2), "`state[0]`");
}

#[test]
fn nothing_is_lost_in_a_tagged_flattened_or_untagged_value() {
    let crowd =
        |last| Vec::from_iter((0..500).map(|_| Tagged::Nobody).chain([Tagged::Patient(last)]));
    comes_back(crowd(OLD));
    is_foreign::<Vec<Tagged<Renamed>>>(crowd(OLD), "`state[500].infected_on`: the type has no");
    is_foreign::<Vec<Tagged<Narrowed>>>(crowd(OLD), "`state[500].weight`: 0.1 would change");
    comes_back(Flat { ward: 1, rest: OLD });
    is_foreign::<Flat<Renamed>>(Flat { ward: 1, rest: OLD }, "`state.infected_on`");
    is_foreign::<Flat<Narrowed>>(Flat { ward: 1, rest: OLD }, "`state.weight`");
    comes_back(Untagged::Patient(OLD));
    is_foreign::<Untagged<Renamed>>(Untagged::Patient(OLD), "`state.infected_on`");
    fn list<T>(values: [T; 2]) -> Flat<BTreeMap<String, Vec<T>>> {
        Flat { ward: 1, rest: [("x".to_owned(), values.into())].into() }
    }
    is_foreign::<Flat<BTreeMap<String, Vec<f64>>>>(list([1, u64::MAX]), "`state.x[1]`");
}

#[test]
fn a_type_may_grow_and_may_say_what_it_drops() {
    #[derive(Debug, Deserialize)]
    struct Grown {
        #[serde(alias = "day")]
        date: u64,
        #[serde(rename = "infected_on")]
        _dropped: IgnoredAny,
        weight: Option<f64>,
        #[serde(default)]
        doses: u8,
    }
    let facts = |it: Grown| (it.date, it.weight, it.doses);
    assert_eq!(read_as(OLD).map(facts), Ok((30, Some(0.1), 0)));
    assert_eq!(read_as(0.5_f64), Ok(0.5_f32));
}

#[test]
fn unusual_types_are_not_taken_for_changed_ones() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "type")]
    struct Labelled {
        x: u8,
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Overlapping {
        Both { x: u8, y: u8 },
        Single { x: f32, z: u8 },
        Double { x: f64 },
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "t", content = "c")]
    enum Adjacent {
        Patient(Tagged<Old>),
    }
    comes_back(Labelled { x: 1 });
    comes_back(Tagged::Patient(BTreeMap::from([("a".to_owned(), vec![Labelled { x: 1 }])])));
    comes_back([Overlapping::Both { x: 1, y: 2 }, Overlapping::Double { x: 0.1 }]);
    comes_back(Adjacent::Patient(Tagged::Patient(OLD)));
    comes_back(Flat {
        ward: 1,
        rest: serde_json::json!({ "a": [0.1, null], "b": { "c": u64::MAX } }),
    });
    comes_back((
        u128::MAX,
        i128::MIN,
        i128::from(i64::MIN) - 1,
        'é',
        std::net::Ipv4Addr::LOCALHOST,
    ));
    comes_back((ciborium::tag::Required::<_, 7>(OLD), ciborium::tag::Captured(None, 1)));
    comes_back(ciborium::Value::Tag(9, Box::new(ciborium::Value::Bytes(vec![1; 5000]))));
}

#[test]
fn long_bytes_and_text_come_back() {
    // These ask for `bytes` and `str`, and not for a buffer of their own.
    let name = std::ffi::CString::new(vec![1; 5000]).unwrap();
    assert_eq!(read_as::<Borrowed>(&name).map(|it| it.0), Ok(5000));
    assert_eq!(
        read_as::<Borrowed>(ciborium::Value::Bytes(vec![0; 70_000])).map(|it| it.0),
        Ok(70_000)
    );
    comes_back(BTreeMap::from([("k".repeat(5000), Flat { ward: 1, rest: OLD })]));

    struct Borrowed(usize);
    impl<'de> Deserialize<'de> for Borrowed {
        fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            from.deserialize_bytes(Self(0))
        }
    }
    impl serde::de::Visitor<'_> for Borrowed {
        type Value = Self;
        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("bytes")
        }
        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
            Ok(Self(bytes.len()))
        }
    }
}

#[test]
fn a_type_that_holds_only_itself_is_an_error() {
    #[derive(Debug, Deserialize)]
    struct Endless(#[allow(dead_code)] Option<Box<Endless>>);
    is_foreign::<Endless>(5, "holds itself");
}

/// Serde writes the second as bytes, and asks for it as text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Agent {
    Person { age: u8 },
    Host { address: std::net::Ipv4Addr },
    Wards { doses: BTreeMap<u32, u32> },
}

const HOST: Agent = Agent::Host { address: std::net::Ipv4Addr::LOCALHOST };

#[test]
fn any_save_that_could_not_be_restored_fails_and_leaves_the_last() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let run = runtime(1).run(|cx| {
        assert_eq!(cx.restore::<Vec<Agent>>(path), Ok(None));
        cx.save(path, &vec![Agent::Person { age: 3 }]).unwrap();
        [
            cx.save(path, &vec![HOST]),
            cx.save(path, &[HOST][..]),
            cx.save(folder.path().join("copy"), &vec![&HOST]),
        ]
    });
    for refused in run.unwrap() {
        let message = refused.unwrap_err().to_string();
        assert!(message.contains("could not be read back: `state[0]"), "{message}");
    }
    assert_eq!(runtime(1).run(|cx| cx.restore(path)), Ok(Ok(Some([Agent::Person { age: 3 }]))));
}

#[test]
fn a_run_may_convert_a_checkpoint() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    runtime(1).run(|cx| cx.save(path, &OLD)).unwrap().unwrap();
    let convert = |cx: &downbeat::Cx| cx.save(path, &cx.restore::<Old>(path)?.unwrap().day);
    assert_eq!(runtime(1).run(convert), Ok(Ok(())));
    assert_eq!(runtime(1).run(|cx| cx.restore(path)), Ok(Ok(Some(30))));
}

#[test]
fn a_result_of_another_type_is_kept_and_one_that_would_not_load_is_refused() {
    let (folder, sweep) = (tempdir().unwrap(), Runtime::builder().sweep([0.5], 1).unwrap());
    let refused = sweep.run_saving(&folder, |_, _| Ok::<_, Error>(HOST)).unwrap().remove(0);
    assert!(
        refused.1.unwrap_err().contains("could not be read back") && !refused.0.is_saved(&folder)
    );

    sweep.run_saving(&folder, |_, _| Ok::<_, Error>(([990, 7, 3], 120))).unwrap();
    let (trial, changed) =
        sweep.run_saving(&folder, |_, _| Ok::<_, Error>(([990, 7], 120))).unwrap().remove(0);
    assert!(changed.unwrap_err().contains("`result[0]`: it holds 3 values"));
    assert_eq!(trial.load(&folder), Ok(Some(([990, 7, 3], 120))));
}

/// Records `value`, and replays it as a `T`.
fn replayed<S, T>(value: S) -> Result<Result<T, Error>, Error>
where
    S: Serialize + DeserializeOwned + Send + Sync + 'static,
    T: Serialize + DeserializeOwned + Send + Sync + Clone + 'static,
{
    let folder = tempdir().unwrap();
    let (path, input) = (folder.path().join("inputs"), Signal::new());
    let mut live = runtime(1).start_async(|_| async {})?;
    live.record(&Recording::new(&path).input("in", &input))?;
    live.input(&input, value);
    live.run()?;

    let input = Signal::<T>::new();
    let recording = Recording::new(&path).input("in", &input);
    let mut again = runtime(1).start(move |cx| T::clone(&cx.wait_immediate(&input)))?;
    Ok(again.replay(&recording).and_then(|()| again.run()))
}

#[test]
fn an_input_comes_back_or_the_live_run_fails() {
    let refused = replayed::<_, Agent>(Agent::Wards { doses: [(1, 2)].into() }).unwrap_err();
    assert!(refused.to_string().contains("could not be read back"), "{refused}");
    let set = HashSet::<u32>::from_iter(0..50);
    assert_eq!(replayed(set.clone()), Ok(Ok(set)));
    assert_eq!(
        replayed(BTreeMap::from([(1, u128::MAX)])),
        Ok(Ok(BTreeMap::from([(1, u128::MAX)])))
    );
}

#[test]
fn an_input_is_not_replayed_as_another_type() {
    #[derive(Clone, Debug, Serialize, Deserialize)]
    struct Day {
        day: u32,
        weight: f64,
    }
    assert!(replayed::<_, Day>(OLD).unwrap().unwrap_err().to_string().contains("`infected_on`"));
    assert!(replayed::<_, f32>(1e300).unwrap().is_err());
}
