//! The columns that a value gives, and the values that are refused.

use crate::harness::agreed;
use crate::reading::{FORMATS, assert_refused, detail, lines, scratch};
use downbeat::{FileFault, Runtime, Table};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Serialize)]
struct Point {
    x: i8,
    y: i8,
}

#[derive(Serialize)]
struct Metres(u16);

#[derive(Serialize)]
enum Mood {
    Calm,
    Hungry(u8),
}

#[derive(Serialize)]
struct With<T> {
    id: u8,
    it: T,
}

#[derive(Serialize)]
struct Flat<T> {
    x: u8,
    #[serde(flatten)]
    rest: T,
}

#[test]
fn nested_values_become_columns_with_dotted_names() {
    #[derive(Serialize)]
    struct Wolf {
        at: Point,
        speed: [u8; 2],
        range: Metres,
        mood: Mood,
        mate: Option<u32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        mark: Option<char>,
        never: Option<f64>,
        nothing: (),
        den: Flat<With<bool>>,
    }
    let wolf = |mate, mark| Wolf {
        at: Point { x: -1, y: 2 },
        speed: [3, 4],
        range: Metres(5),
        mood: Mood::Calm,
        mate,
        mark,
        never: None,
        nothing: (),
        den: Flat { x: 6, rest: With { id: 7, it: true } },
    };
    for format in FORMATS {
        let (_folder, path) = scratch(format);
        Table::write(&path, [wolf(None, None), wolf(Some(8), Some('é'))]).unwrap();
        let expected = [
            "at.x,at.y,speed.0,speed.1,range,mood,mate,mark,never,den.x,den.id,den.it",
            "-1,2,3,4,5,Calm,,,,6,7,true",
            "-1,2,3,4,5,Calm,8,é,,6,7,true",
        ];
        assert_eq!(lines(&path), expected);
    }
}

#[track_caller]
fn assert_misfit(row: impl Serialize + Send, words: &str) {
    let (_folder, path) = scratch("csv");
    let table = Table::create(path).unwrap();
    let outcome = Runtime::builder().threads(1).build().unwrap().run(|cx| {
        table.add(cx, row);
        unreachable!("the process goes no further")
    });
    assert_refused(outcome.clone(), words);
    assert_refused(outcome, file!());
}

#[test]
fn what_no_column_can_hold_is_refused_by_name_at_the_first_row() {
    fn with<T>(it: T) -> With<T> {
        With { id: 0, it }
    }
    let (point, map) = (Point { x: 0, y: 0 }, BTreeMap::from([("key", 1)]));
    assert_misfit(with(Vec::<u8>::new()), "the field `it` is a list");
    assert_misfit(with(with(&map)), "the field `it.it` is a map");
    assert_misfit(
        with(Flat { x: 0, rest: &map }),
        "the field `it` is a map, or has a flattened one",
    );
    assert_misfit(
        with([Mood::Calm, Mood::Hungry(1)]),
        "`it.1` is Mood::Hungry, a variant with data",
    );
    assert_misfit(with(Some(point)), "the field `it` is an `Option` of a struct");
    assert_misfit(with(Some(None::<u8>)), "the field `it` is `Some(None)`");
    assert_misfit(with(Some(())), "the field `it` is `Some(())`");
    assert_misfit(with(c"bytes"), "the field `it` is a string of bytes");
    assert_misfit(Flat { x: 0, rest: point }, "the field `x` is there twice");
    assert_misfit(vec![1], "the value is a list");
    assert_misfit((), "the value has no fields");
    let cell = std::cell::RefCell::new(0);
    std::mem::forget(cell.borrow_mut());
    assert_misfit(with(cell), "the field `it` cannot be serialized: already mutably borrowed");
}

/// Why a run fails in which agents 300 and up add `odd`, and the others `usual`.
fn complaint<A, B>(usual: A, odd: B) -> String
where
    A: Serialize + Send + Sync + 'static,
    B: Serialize + Send + Sync + 'static,
{
    agreed(move |runtime| {
        let (_folder, path) = scratch("csv");
        let table = Table::create(path).unwrap();
        let outcome = runtime.run(|cx| {
            cx.for_each(&mut [(); 900], |cx, ()| match cx.index() {
                ..300 => table.add(cx, &usual),
                _ => table.add(cx, &odd),
            });
        });
        detail(outcome, FileFault::Unwritable)
    })
}

#[test]
fn the_first_row_that_differs_from_those_before_is_named_on_any_schedule() {
    let point = Point { x: 0, y: 0 };
    assert_eq!(
        complaint(point, With { id: 0, it: 0 }),
        "row 301 has `id` where those before it have `x`"
    );
    assert_eq!(complaint((1, 2), (1,)), "row 301 has nothing where those before it have `value.1`");
    assert_eq!(complaint(1, "one"), "row 301 has text in `value` where those before it have i32");
}

#[test]
fn the_first_agent_whose_row_is_refused_is_named_on_any_schedule() {
    let why = agreed(|runtime| {
        let (_folder, path) = scratch("csv");
        let table = Table::create(path).unwrap();
        let mood = |index, _: &()| if index % 600 == 599 { Mood::Hungry(1) } else { Mood::Calm };
        detail(runtime.run(|cx| table.add_each(cx, &[(); 3000], mood)), FileFault::Unwritable)
    });
    assert!(why.contains("for agent 599, the value is Mood::Hungry"), "{why}");
}
