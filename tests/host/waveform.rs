//! Traces as VCD, read back by an independent parser.

use crate::trace::{Verbatim, trace_of};
use downbeat::{Cx, Signal};
use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::io;
use vcd::{Command, Parser, Value};

/// Each variable by name, with its type and its changes as `time=value`.
type Waves = BTreeMap<String, String>;

fn waves_of(root: fn(&Cx)) -> Waves {
    let mut file = Vec::new();
    trace_of(root).write_vcd(&mut file).unwrap();
    assert!(file.is_ascii());
    let (mut waves, mut names, mut now) = (Waves::new(), HashMap::new(), None);
    for command in Parser::new(&file[..]) {
        let (code, value) = match command.unwrap() {
            Command::VarDef(kind, _, code, name, None) => {
                assert_eq!(waves.insert(name.clone(), kind.to_string()), None, "{name} twice");
                assert_eq!(names.insert(code, name), None, "{code} twice");
                continue;
            }
            Command::Timestamp(time) => {
                assert!(now.replace(time) < Some(time), "time does not ascend at {time}");
                continue;
            }
            Command::ChangeScalar(code, level) => (code, level.to_string()),
            Command::ChangeVector(code, bits) => {
                let number =
                    bits.iter().fold(0, |high, bit| high << 1 | i64::from(bit == Value::V1));
                (code, number.to_string())
            }
            Command::ChangeReal(code, number) => (code, format!("{number:?}")),
            Command::ChangeString(code, text) => (code, text),
            _ => continue,
        };
        *waves.get_mut(&names[&code]).unwrap() += &format!(" {}={value}", now.unwrap());
    }
    waves
}

/// Undoes escapes that are `marker` and then `digits` digits in `radix`.
fn unescape(token: &str, marker: char, digits: usize, radix: u32) -> String {
    let mut pieces = token.split(marker);
    let mut bytes = Vec::from(pieces.next().unwrap());
    for piece in pieces {
        bytes.push(u8::from_str_radix(&piece[..digits], radix).unwrap());
        bytes.extend(piece[digits..].bytes());
    }
    String::from_utf8(bytes).unwrap()
}

/// Emits one value an instant, from the current one on.
fn series<T: Debug + Send + Sync + 'static>(
    cx: &Cx,
    name: &str,
    values: impl IntoIterator<Item = T>,
) {
    let signal = Signal::new().named(name);
    for value in values {
        cx.emit(&signal, value);
        cx.pause();
    }
}

#[test]
fn a_wire_is_high_exactly_while_its_signal_is_present() {
    let waves = waves_of(|cx| {
        cx.join(
            |cx| series(cx, "early", [(); 2]),
            |cx| {
                cx.pause();
                series(cx, "late", [()]);
                cx.pause_for(98);
                series(cx, "late", [()]);
            },
        );
    });
    assert_eq!(waves.len(), 2);
    assert_eq!(waves["early"], "wire 0=1 1=1 2=0");
    assert_eq!(waves["late"], "wire 0=0 1=1 2=0 100=1 101=0");
}

#[test]
fn a_value_gets_the_narrowest_type_that_loses_nothing() {
    let waves = waves_of(|cx| {
        cx.join4(
            |cx| series(cx, "integer", [0, -1, i64::MIN]),
            |cx| series(cx, "real", [2.0, -0.1, 1e300]),
            |cx| series(cx, "huge", [1, u64::MAX]),
            |cx| series(cx, "unreal", [0.5, f64::NAN, f64::INFINITY]),
        );
    });
    assert_eq!(waves["integer:value"], "integer 0=0 1=-1 2=-9223372036854775808");
    assert_eq!(waves["real:value"], "real 0=2.0 1=-0.1 2=1e300");
    assert_eq!(waves["huge:value"], "string 0=1 1=18446744073709551615");
    assert_eq!(waves["unreal:value"], "string 0=0.5 1=NaN 2=inf");
}

const HOSTILE: [&str; 13] = [
    "two words",
    "two_words",
    "two%20words",
    "$end",
    "a $end $var wire 1 ! b",
    "line\nbreak\r\t",
    "#12",
    "bus[3:0]",
    "x:value",
    "x~2",
    "back\\040slash",
    "größe 🥁",
    "\0",
];

#[test]
fn any_name_becomes_one_token_from_which_it_can_be_read_back() {
    let waves = waves_of(|cx| _ = cx.parallel_each(HOSTILE, |cx, name| series(cx, name, [()])));
    let mut names = Vec::from_iter(waves.keys().map(|token| unescape(token, '%', 2, 16)));
    let mut expected = HOSTILE;
    names.sort();
    expected.sort();
    assert_eq!(names, expected);
}

#[test]
fn any_value_becomes_one_token_from_which_it_can_be_read_back() {
    let waves = waves_of(|cx| series(cx, "text", HOSTILE.map(Verbatim)));
    let changes = waves["text:value"].split(' ').skip(1);
    let values = changes.map(|change| unescape(change.split_once('=').unwrap().1, '\\', 3, 8));
    assert_eq!(Vec::from_iter(values), HOSTILE);
}

#[test]
fn an_empty_name_and_an_empty_value_are_still_tokens() {
    let waves = waves_of(|cx| series(cx, "", [Verbatim("")]));
    assert_eq!((&*waves["%"], &*waves["%:value"]), ("wire 0=1 1=0", r"string 0=\040"));
}

#[test]
fn namesakes_that_are_present_together_get_a_variable_each() {
    let waves = waves_of(|cx| _ = cx.parallel_each([2, 1], |cx, n| series(cx, "twin", vec![n; n])));
    assert_eq!(waves["twin:value"], "integer 0=1 1=2");
    assert_eq!((&*waves["twin~2"], &*waves["twin~2:value"]), ("wire 0=1 1=0", "integer 0=2"));
}

#[test]
fn hundreds_of_signals_have_codes_of_their_own() {
    let waves =
        waves_of(|cx| _ = cx.parallel_each(0..200, |cx, n| series(cx, &format!("s{n}"), [n])));
    assert!((0..200).all(|n| waves[&format!("s{n}:value")] == format!("integer 0={n}")));
}

#[test]
fn an_empty_trace_is_a_valid_file() {
    assert_eq!(waves_of(|_| ()), Waves::new());
}

#[test]
fn a_failed_write_is_reported() {
    let too_small = &mut [0; 16][..];
    let error = trace_of(|cx| series(cx, "tick", [()])).write_vcd(too_small).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::WriteZero);
}
