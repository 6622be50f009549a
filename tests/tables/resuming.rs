//! A table across checkpoints, kills and resumptions.

use crate::child;
use crate::harness::agreed;
use crate::reading::{FORMATS, detail, lines, names_in, scratch};
use crate::support::within_deadline;
use downbeat::{Cx, Error, FileFault, Runtime, Table};
use rand::RngExt;
use std::fs;
use std::path::Path;

/// Has rows before `restore`, and on both sides of `save` in its instant. Calls `each_day`.
pub fn walk(
    cx: &Cx,
    table: &Table,
    checkpoint: &Path,
    days: u32,
    each_day: impl Fn(u32),
) -> Result<(), Error> {
    table.add(cx, (0_u32, None::<i32>));
    let (first, mut places) = cx.restore(checkpoint)?.unwrap_or((1, vec![0; 5]));
    for day in first..=days {
        table.add(cx, (day, None::<i32>));
        cx.pause();
        cx.for_each(&mut places, |cx, place| {
            *place += cx.rng().random_range(-9..=9);
            table.add(cx, (day, Some(*place)));
        });
        if day % 4 == 0 {
            cx.save(checkpoint, &(day + 1, &places))?;
        }
        each_day(day);
    }
    Ok(())
}

fn job(runtime: &Runtime, path: &Path, days: u32) -> Result<Vec<String>, Error> {
    let (table, checkpoint) = (Table::create(path)?, path.with_file_name("checkpoint"));
    let outcome = runtime.run(|cx| walk(cx, &table, &checkpoint, days, |_| ()));
    // A careless host finishes the table before it looks at the outcome.
    let finished = table.finish();
    outcome?.and(finished).map(|()| lines(path))
}

fn unbroken(days: u32) -> Vec<String> {
    let (_folder, path) = scratch("csv");
    let rows = job(&Runtime::new().unwrap(), &path, days).unwrap();
    assert_eq!(rows.len(), 2 + 6 * days as usize);
    rows
}

#[test]
fn a_resumed_run_has_each_row_once_on_any_schedule() {
    for format in FORMATS {
        let rows = agreed(move |runtime| {
            let (_folder, path) = scratch(format);
            // The last adds no row after its `restore`.
            [3, 6, 12, 12].map(|days| job(runtime, &path, days).unwrap())
        });
        assert_eq!(rows, [3, 6, 12, 12].map(unbroken));
    }
}

#[test]
fn a_job_that_is_killed_again_and_again_ends_with_the_same_file() {
    const DAYS: u32 = 60;
    if let Some(path) = child::argument() {
        return drop(job(&Runtime::new().unwrap(), Path::new(&path), u32::MAX));
    }
    within_deadline(|| {
        for format in FORMATS {
            let (folder, path) = scratch(format);
            let log = path.with_extension(if *format == "csv" { "csv" } else { "parquet.rows" });
            let size = || fs::metadata(&log).map_or(0, |found| found.len());
            for _ in 0..4 {
                let (before, mut child) =
                    (size(), child::command(path.to_str().unwrap()).spawn().unwrap());
                while size() < before + 400 {
                    assert!(child.try_wait().unwrap().is_none());
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
                child.kill().and_then(|()| child.wait()).unwrap();
            }
            // As if the last write had been cut short.
            fs::write(&log, [fs::read(&log).unwrap(), b"77,".to_vec()].concat()).unwrap();
            let runtime = Runtime::new().unwrap();
            let saved =
                runtime.run(|cx| cx.restore::<(u32, Vec<i32>)>(folder.path().join("checkpoint")));
            let days = saved.unwrap().unwrap().unwrap().0 + DAYS;
            let (_other, whole) = scratch(format);
            assert_eq!(job(&runtime, &path, days), job(&runtime, &whole, days));
            assert_eq!(fs::read(&path).unwrap(), fs::read(&whole).unwrap());
        }
    });
}

#[test]
fn a_table_that_has_had_no_row_since_restore_keeps_its_rows_wherever_it_is_made() {
    async fn count(cx: downbeat::AsyncCx, path: &Path, table: Option<Table>) -> Result<(), Error> {
        let checkpoint = &path.with_file_name("elsewhere/checkpoint");
        let is_new = cx.restore::<()>(checkpoint).await?.is_none();
        // This one must pass on what it has not been asked for.
        if !is_new {
            cx.save(checkpoint, &())?;
        }
        let table = table.map_or_else(|| Table::create(path), Ok)?;
        table.add(&cx, is_new.then_some(7));
        cx.save(checkpoint, &())?;
        table.finish()
    }
    for format in FORMATS {
        let ((_folder, path), runtime) = (scratch(format), Runtime::new().unwrap());
        for is_made_outside in [false, true, false, false] {
            let table = is_made_outside.then(|| Table::create(&path).unwrap());
            runtime.run_async(|cx| count(cx, &path, table)).unwrap().unwrap();
            assert_eq!(lines(&path), ["value", "7"]);
        }
    }
}

#[test]
fn a_table_that_was_finished_before_the_checkpoint_stays() {
    for format in FORMATS {
        let ((folder, path), runtime) = (scratch(format), Runtime::new().unwrap());
        let phases = || {
            let (table, checkpoint) = (Table::create(&path)?, folder.path().join("checkpoint"));
            runtime.run(|cx| {
                let is_new = cx.restore::<()>(&checkpoint)?.is_none();
                table.add(cx, is_new.then_some(7));
                table.finish().and_then(|()| cx.save(&checkpoint, &()))
            })?
        };
        for _ in 0..3 {
            phases().unwrap();
            assert_eq!(lines(&path), ["value", "7"]);
        }
        fs::remove_file(&path).unwrap();
        assert!(detail(phases(), FileFault::Truncated).contains("had 1 rows"));
    }
}

#[test]
fn rows_that_are_gone_or_changed_fail_restore() {
    for format in FORMATS {
        let ((_folder, path), runtime) = (scratch(format), Runtime::new().unwrap());
        job(&runtime, &path, 5).unwrap();
        let log = path.with_extension(if *format == "csv" { "csv" } else { "parquet.rows" });
        let mut bytes = fs::read(&log).unwrap();
        bytes[40] ^= 1;
        fs::write(&log, &bytes).unwrap();
        assert!(detail(job(&runtime, &path, 9), FileFault::Damaged).contains("the 25 rows"));
        assert_eq!(fs::read(&log).unwrap(), bytes);
        fs::remove_file(&log).unwrap();
        assert!(detail(job(&runtime, &path, 9), FileFault::Truncated).contains("the 25 rows"));
    }
}

#[test]
fn a_job_whose_checkpoint_is_refused_leaves_the_rows_for_one_that_can_go_on() {
    for format in FORMATS {
        let ((_folder, path), runtime) = (scratch(format), Runtime::new().unwrap());
        let before = job(&runtime, &path, 5).unwrap();
        let stranger = Runtime::builder().seed(99).build().unwrap();
        assert!(detail(job(&stranger, &path, 9), FileFault::Foreign).contains("seed"));
        assert_eq!(lines(&path), before);
        assert_eq!(job(&runtime, &path, 9).unwrap(), unbroken(9));
    }
}

#[test]
fn a_run_that_starts_afresh_after_a_refusal_keeps_the_rows_of_its_earlier_forks() {
    let ((folder, path), runtime) = (scratch("csv"), Runtime::new().unwrap());
    job(&runtime, &path, 5).unwrap();
    let table = Table::create(&path).unwrap();
    let afresh = |cx: &Cx| {
        table.add(cx, 0);
        cx.parallel_each([1, 2], |cx, k| table.add(cx, k));
        assert!(cx.restore::<String>(folder.path().join("checkpoint")).is_err());
        table.add(cx, 3);
    };
    runtime.run(afresh).and_then(|()| table.finish()).unwrap();
    assert_eq!(lines(&path), ["value", "0", "1", "2", "3"]);
}

#[test]
fn a_checkpoint_that_has_moved_without_its_table_finds_it_by_name() {
    let ((folder, path), runtime) = (scratch("csv"), Runtime::new().unwrap());
    job(&runtime, &path, 5).unwrap();
    let (other, _) = scratch("csv");
    let moved = other.path().join("checkpoint");
    fs::rename(folder.path().join("checkpoint"), &moved).unwrap();
    let table = Table::create(&path).unwrap();
    runtime.run(|cx| walk(cx, &table, &moved, 9, |_| ())).unwrap().unwrap();
    table.finish().unwrap();
    assert_eq!(lines(&path), unbroken(9));
}

#[test]
fn a_reseeded_run_has_a_table_of_its_own() {
    let ((folder, path), runtime) = (scratch("csv"), Runtime::new().unwrap());
    job(&runtime, &path, 5).unwrap();
    let table = Table::create(folder.path().join("future/table.csv")).unwrap();
    let future = |cx: &Cx| {
        let (day, _): (u32, Vec<i32>) =
            cx.restore_reseeded(folder.path().join("checkpoint")).unwrap();
        table.add(cx, day);
    };
    runtime.run(future).unwrap();
    assert_eq!(lines(&folder.path().join("future/table.csv")), ["value", "5"]);
}

/// Copies a folder of kept files.
pub fn kept(name: &str, into: &Path) {
    let from = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tables/version_1").join(name);
    fs::create_dir_all(into).unwrap();
    for file in names_in(&from) {
        fs::copy(from.join(&file), into.join(&file)).unwrap();
    }
}

#[test]
fn a_job_that_version_1_left_goes_on_in_another_folder() {
    for format in FORMATS {
        let (folder, path) = scratch(format);
        kept(format, folder.path());
        let (table, days) = (Table::create(&path).unwrap(), std::sync::Mutex::new(Vec::new()));
        let checkpoint = &folder.path().join("checkpoint");
        let rest = |cx: &Cx| walk(cx, &table, checkpoint, 7, |day| days.lock().unwrap().push(day));
        Runtime::new().unwrap().run(rest).unwrap().and_then(|()| table.finish()).unwrap();
        assert_eq!((lines(&path), days.into_inner().unwrap()), (unbroken(7), vec![5, 6, 7]));
    }
}
