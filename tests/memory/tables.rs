//! A table's memory does not grow with its rows. `DOWNBEAT_TEST_ROWS` gives another number of them.

use crate::heap;
use downbeat::{Cx, Runtime, Table};
use serde::Serialize;
use std::path::Path;
use std::time::Instant;

const AGENTS: usize = 5_000;

#[derive(Serialize)]
struct Row {
    step: u32,
    agent: usize,
    wealth: f64,
    trade: &'static str,
}

fn row(step: usize, agent: usize) -> Row {
    let trade = ["farmer", "smith", "merchant"][agent % 3];
    Row { step: step as u32, agent, wealth: (step * AGENTS + agent) as f64 / 7.0, trade }
}

fn run(path: &Path, root: impl FnOnce(&Cx, &Table) + Send) {
    let table = Table::create(path).unwrap();
    Runtime::builder().threads(2).build().unwrap().run(|cx| root(cx, &table)).unwrap();
    table.finish().unwrap();
}

fn each_step(cx: &Cx, table: &Table, rows: usize) {
    for step in 0..rows / AGENTS {
        table.add_each(cx, &[(); AGENTS], |agent, ()| row(step, agent));
        cx.pause();
    }
}

fn add_each(path: &Path, rows: usize) {
    run(path, |cx, table| each_step(cx, table, rows));
}

/// All in one instant.
fn add_in_a_loop(path: &Path, rows: usize) {
    run(path, |cx, table| {
        for step in 0..rows / AGENTS {
            cx.for_each(&mut [(); AGENTS], |cx, ()| table.add(cx, row(step, cx.index())));
        }
    });
}

fn in_one_call(path: &Path, rows: usize) {
    run(path, |cx, table| table.add_each(cx, &vec![(); rows], |agent, ()| row(0, agent)));
}

fn in_a_sweep(path: &Path, rows: usize) {
    let sweep = Runtime::builder().threads(2).sweep([()], 2).unwrap();
    let results = sweep.run_into(path, |on, (), table| on.run(|cx| each_step(cx, table, rows / 2)));
    results.unwrap().into_iter().for_each(|(_, result)| result.unwrap());
}

/// For comparison: the crate `csv` alone.
fn by_hand(path: &Path, rows: usize) {
    let mut writer = csv::Writer::from_path(path).unwrap();
    (0..rows).for_each(|at| writer.serialize(row(at / AGENTS, at % AGENTS)).unwrap());
    writer.into_inner().unwrap().sync_data().unwrap();
}

fn rows_in(path: &Path) -> usize {
    #[cfg(feature = "parquet")]
    if path.extension().unwrap() == "parquet" {
        use parquet::file::reader::{FileReader, SerializedFileReader};
        let reader = SerializedFileReader::try_from(path).unwrap();
        return reader.metadata().file_metadata().num_rows() as usize;
    }
    let file = std::io::BufReader::new(std::fs::File::open(path).unwrap());
    std::io::BufRead::split(file, b'\n').count() - 1
}

/// Its peak, which it prints with the time.
fn peak_of(name: &str, write: fn(&Path, usize), format: &str, rows: usize) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("rows").with_extension(format);
    heap::take_peak();
    let (before, start) = (heap::live(), Instant::now());
    write(path, rows);
    let (peak, seconds) = (heap::take_peak() - before, start.elapsed().as_secs_f64());
    let [heap, file] = [peak as f64, path.metadata().unwrap().len() as f64].map(|it| it / 1e6);
    println!(
        "{format} {name}: {rows} rows, {heap:.1} MB of heap, {file:.0} MB of file, {seconds:.2} s"
    );
    assert_eq!(rows_in(path), rows);
    peak
}

#[test]
fn a_table_takes_less_memory_than_its_rows() {
    heap::alone(|| {
        let asked = std::env::var("DOWNBEAT_TEST_ROWS").ok().map(|rows| rows.parse().unwrap());
        asked.inspect(|&rows| _ = peak_of("by hand", by_hand, "csv", rows));
        // A row takes 38 bytes in memory, so these rows would not fit these limits.
        let formats = [("csv", 110_000, 4_000_000), ("parquet", 400_000, 14_000_000)];
        for &(format, rows, limit) in &formats[..1 + usize::from(cfg!(feature = "parquet"))] {
            for (name, write) in [
                ("add_each", add_each as fn(&Path, usize)),
                ("add in a loop", add_in_a_loop),
                ("one call", in_one_call),
                ("sweep", in_a_sweep),
            ] {
                let peak = peak_of(name, write, format, asked.unwrap_or(rows));
                assert!(peak < limit, "{format} {name}: {peak} bytes");
            }
        }
    });
}
