//! A table's memory does not grow with its rows. `DOWNBEAT_TEST_ROWS` gives another number of them.

use crate::heap;
use downbeat::{Cx, Runtime, Table};
use serde::Serialize;
use std::path::Path;
use std::time::Instant;

const AGENTS: usize = 10_000;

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

fn add_in_a_loop(path: &Path, rows: usize) {
    run(path, |cx, table| {
        for step in 0..rows / AGENTS {
            cx.for_each(&mut [(); AGENTS], |cx, ()| table.add(cx, row(step, cx.index())));
            cx.pause();
        }
    });
}

fn in_one_instant(path: &Path, rows: usize) {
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
fn a_table_takes_no_more_memory_with_more_rows() {
    heap::alone(|| {
        let asked = std::env::var("DOWNBEAT_TEST_ROWS").ok().map(|rows| rows.parse().unwrap());
        asked.inspect(|&rows| _ = peak_of("by hand", by_hand, "csv", rows));
        // The fewer rows fill every buffer: for Parquet, more than a row group.
        let formats = [("csv", 40_000), ("parquet", 120_000)];
        for (format, few) in formats.into_iter().take(1 + usize::from(cfg!(feature = "parquet"))) {
            let many = asked.unwrap_or(4 * few);
            for (name, write) in [
                ("add_each", add_each as fn(&Path, usize)),
                ("add in a loop", add_in_a_loop),
                ("one instant", in_one_instant),
                ("sweep", in_a_sweep),
            ] {
                let [few, many] = [few, many].map(|rows| peak_of(name, write, format, rows));
                // Either worker may get all the rows of an instant. Keeping all would take over 5 MB.
                assert!(many < few + 2_000_000, "{format} {name}: from {few} bytes to {many}");
            }
        }
    });
}
