//! Numbers and text come back as they were.

use crate::reading::{FORMATS, lines, scratch};
use downbeat::{Generator, Table};
use rand::RngExt;
use serde::Serialize;
use std::path::PathBuf;

#[derive(Serialize)]
struct Sample {
    /// Of the two floats.
    bits: (u64, u32),
    double: f64,
    single: f32,
    signed: (i8, i16, i32, i64, i128),
    unsigned: (u8, u16, u32, u64, u128),
    odd: bool,
    late: Option<u64>,
    text: &'static str,
    /// The bytes of the text.
    hex: String,
}

const GUARDED: [&str; 20] = [
    "=1+1", "+1", "-2", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1", "'quoted", "", "007", "1e5",
    "3/4", "TRUE", "NA", "None", "nan", "SEPT2", "March 1", "#N/A",
];
const PLAIN: [&str; 8] =
    ["wolf", "a,b", "say \"hi\"", "two\r\nlines", "a;=1", "Łódź", "Mayor 1", "0x00ff"];

fn samples() -> Vec<Sample> {
    let doubles = [0.0, -0.0, f64::NAN, f64::INFINITY, -f64::INFINITY, f64::MAX, 5e-324, 0.1, 1e21];
    // Through an `f64`, the shortest digits of the last would become its neighbour.
    let singles =
        [0.0, -0.0, f32::NAN, f32::INFINITY, -f32::INFINITY, f32::MAX, 1e-45, 0.1, 7.038531e-26];
    let mut luck = Generator::new(0, "floats");
    let drawn =
        std::iter::repeat_with(|| (f64::from_bits(luck.random()), f32::from_bits(luck.random())));
    let floats =
        doubles.into_iter().zip(singles).chain(drawn.filter(|(a, b)| !a.is_nan() && !b.is_nan()));
    let texts = GUARDED.into_iter().chain(PLAIN).cycle();
    let sample = |(row, ((double, single), text)): (u64, ((f64, f32), &'static str))| Sample {
        bits: (double.to_bits(), single.to_bits()),
        double,
        single,
        signed: (i8::MIN, i16::MIN, i32::MIN, i64::MIN, i128::MIN),
        unsigned: (u8::MAX, u16::MAX, u32::MAX, u64::MAX, u128::MAX),
        odd: row % 2 == 1,
        late: (row >= 1500).then_some(u64::MAX - row),
        text,
        hex: text.bytes().fold("x".into(), |hex, byte| format!("{hex}{byte:02x}")),
    };
    (0..2000).zip(floats.zip(texts)).map(sample).collect()
}

/// `DOWNBEAT_TEST_SAMPLES` names a folder in which to leave the files, for other readers.
#[test]
fn floats_and_integers_come_back_exactly() {
    for format in FORMATS {
        let (_folder, mut path) = scratch(format);
        if let Some(folder) = std::env::var_os("DOWNBEAT_TEST_SAMPLES") {
            path = PathBuf::from(folder).join("samples").with_extension(format);
            Table::write(path.with_file_name("empty").with_extension(format), [0; 0]).unwrap();
        }
        Table::write(&path, samples()).unwrap();
        let found = lines(&path);
        assert_eq!(found.len(), 2001);
        for (line, sample) in found[1..].iter().zip(samples()) {
            let cells = Vec::from_iter(line.splitn(5, ','));
            assert_eq!(cells[2].parse().map(f64::to_bits), Ok(sample.bits.0), "{line}");
            assert_eq!(cells[3].parse().map(f32::to_bits), Ok(sample.bits.1), "{line}");
            assert_eq!(cells[3].parse().map(f64::to_bits), Ok(f64::from(sample.single).to_bits()));
            let Sample { signed, unsigned, odd, late, text, hex, .. } = sample;
            let integers = format!("{signed:?},{unsigned:?}").replace(['(', ')', ' '], "");
            let late = late.map_or(String::new(), |late| late.to_string());
            assert_eq!(cells[4], format!("{integers},{odd},{late},{text},{hex}"));
        }
    }
}

#[test]
fn text_that_a_spreadsheet_would_change_gets_an_apostrophe_and_other_text_none() {
    let (_folder, path) = scratch("csv");
    Table::write(&path, GUARDED.into_iter().chain(PLAIN)).unwrap();
    let found = csv::Reader::from_path(&path).unwrap().into_deserialize::<String>();
    let expected =
        GUARDED.map(|text| format!("'{text}")).into_iter().chain(PLAIN.map(String::from));
    assert_eq!(Vec::from_iter(found.map(Result::unwrap)), Vec::from_iter(expected));
    assert!(std::fs::read_to_string(path).unwrap().contains("\n\"a;=1\"\n"));
}

#[test]
fn a_gap_differs_from_empty_text_and_a_name_is_no_formula() {
    #[derive(Serialize)]
    struct Row {
        #[serde(rename = "=name")]
        name: Option<&'static str>,
        inf: i8,
    }
    let (_folder, path) = scratch("csv");
    Table::write(&path, [None, Some("")].map(|name| Row { name, inf: -1 })).unwrap();
    assert_eq!(std::fs::read_to_string(path).unwrap(), "'=name,inf\n,-1\n',-1\n");
}
