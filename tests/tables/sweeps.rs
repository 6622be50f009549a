//! The table of a sweep, and products of parameters.

use crate::child;
use crate::reading::{FORMATS, assert_refused, lines, names_in, scratch};
use crate::resuming::{kept, walk};
use crate::support::{Schedule, within_deadline};
use downbeat::{Error, Runtime, Sweep, Table};
use serde::Serialize;
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
struct Farm {
    cows: u8,
    fence: Option<bool>,
}

#[derive(Serialize)]
struct Cow {
    cow: usize,
}

fn farms(builder: downbeat::Builder) -> Sweep<Farm> {
    let sweep = builder.sweep([Farm { cows: 9, fence: None }], 2).unwrap();
    let sweep = sweep.vary([0, 2], |farm, cows| farm.cows = cows).unwrap();
    sweep.vary([None, Some(false)], |farm, fence| farm.fence = fence).unwrap()
}

fn graze(runtime: &Runtime, farm: &Farm, table: &Table) -> Result<u8, String> {
    let herd = vec![(); farm.cows.into()];
    runtime.run(|cx| table.add_each(cx, &herd, |cow, ()| Cow { cow })).unwrap();
    if farm.fence == Some(false) { Err("=gone".into()) } else { Ok(farm.cows) }
}

fn table_of_farms() -> Vec<String> {
    let seeds = Vec::from_iter(farms(Runtime::builder()).trials().map(|trial| trial.seed));
    let rows = "cows,fence,replicate,seed,cow,failure 0,,0,A,, 0,,1,B,, 0,false,0,A,,=gone \
        0,false,1,B,,=gone 2,,0,A,0, 2,,0,A,1, 2,,1,B,0, 2,,1,B,1, 2,false,0,A,0,=gone \
        2,false,0,A,1,=gone 2,false,1,B,0,=gone 2,false,1,B,1,=gone";
    let rows = rows.replace('A', &seeds[0].to_string()).replace('B', &seeds[1].to_string());
    rows.split(' ').map(String::from).collect()
}

#[test]
fn a_sweep_gives_one_table_with_its_parameters_and_failures_on_any_schedule() {
    within_deadline(|| {
        for (schedule, format) in Schedule::all().zip(FORMATS.iter().cycle()) {
            let (folder, path) = scratch(format);
            let results = farms(schedule.builder()).run_into(&path, graze).unwrap();
            assert_eq!((&results[4].1, &results[6].1), (&Ok(2), &Err("=gone".into())));
            assert_eq!(lines(&path), table_of_farms());
            assert_eq!(names_in(folder.path()).len(), 1);
        }
    });
}

#[test]
fn results_become_a_row_each_or_several() {
    for format in FORMATS {
        let (_folder, path) = scratch(format);
        let herd = |_: &Runtime, farm: &Farm| match farm.fence {
            Some(false) => Err("=gone"),
            _ => Ok(Vec::from_iter((0..farm.cows.into()).map(|cow| Cow { cow }))),
        };
        Table::write_results(&path, &farms(Runtime::builder()).run(herd)).unwrap();
        let found = lines(&path);
        assert_eq!(found[..9], table_of_farms()[..9]);
        assert_eq!(found.len(), 11);

        let sweep = Runtime::builder().sweep([()], 1).unwrap();
        Table::write_results(&path, &sweep.run(|_, ()| Ok::<_, Error>(Cow { cow: 4 }))).unwrap();
        let row = format!("0,{},4,", sweep.trial(0).unwrap().seed);
        assert_eq!(lines(&path), ["replicate,seed,cow,failure", &row]);
    }
}

#[test]
fn a_product_past_the_limit_is_refused_at_once() {
    let sweep = || Runtime::builder().sweep(0..1000_u64, 1000).unwrap();
    assert_eq!(sweep().vary(0..100, |sum, more| *sum += more).unwrap().trials().len(), 100_000_000);
    for values in [101, u64::MAX] {
        let refused = sweep().vary((0..values).filter(|_| true), |sum, more| *sum += more);
        assert!(matches!(refused, Err(Error::Setting { .. })));
    }
}

#[test]
fn parameters_and_rows_that_do_not_fit_are_refused_by_name() {
    #[derive(Clone, Serialize)]
    struct Seeded {
        seed: u8,
    }
    fn never<P>(_: &Runtime, _: &P, _: &Table) -> Result<(), Error> {
        std::process::abort()
    }
    let (_folder, path) = scratch("csv");
    let lists = Runtime::builder().sweep([vec![1]], 1).unwrap();
    assert_refused(lists.run_into(&path, never), "in trial 0, the parameter is a list");
    let seeded = Runtime::builder().sweep([Seeded { seed: 1 }], 1).unwrap();
    assert_refused(seeded.run_into(&path, never), "the parameter `seed`");

    let sweep = Runtime::builder().sweep([true, false], 1).unwrap();
    let clash = sweep
        .run_into(&path, |runtime, _, table| runtime.run(|cx| table.add(cx, Seeded { seed: 1 })));
    assert!(clash.unwrap()[0].1.as_ref().unwrap_err().contains("row 1 has `seed`"));
    let results = sweep.run(|_, _| Ok::<_, Error>(Seeded { seed: 1 }));
    assert_refused(Table::write_results(&path, &results), "the rows have `seed`");
    let mixed = sweep.run_into(&path, |runtime, &is_first, table| {
        runtime.run(|cx| if is_first { table.add(cx, 1) } else { table.add(cx, Cow { cow: 1 }) })
    });
    assert_refused(mixed, "in trial 1, a row has `cow` where those before it have `value`");
}

/// The table of a saved sweep of farms, how many trials ran for it, and how many failed.
fn saved_farms(runs: &Path, path: &Path) -> (Vec<String>, usize, usize) {
    let calls = AtomicUsize::new(0);
    let results = farms(Runtime::builder()).run_saving_into(runs, path, |runtime, farm, table| {
        calls.fetch_add(1, Relaxed);
        graze(runtime, farm, table)
    });
    let failures = results.unwrap().iter().filter(|(_, result)| result.is_err()).count();
    (lines(path), calls.into_inner(), failures)
}

#[test]
fn a_trial_runs_again_if_it_failed_or_its_rows_are_not_whole() {
    let (folder, path) = scratch("csv");
    let (runs, sweep) = (&folder.path().join("runs"), farms(Runtime::builder()));
    // These results have no rows.
    sweep.run_saving(runs, |_, farm| farm.fence.map_or(Ok(farm.cows), Err)).unwrap();
    assert_eq!(saved_farms(runs, &path), (table_of_farms(), 8, 4));
    assert_eq!(saved_farms(runs, &path), (table_of_farms(), 4, 4));

    let results = names_in(runs).into_iter().filter(|name| name.ends_with(".run"));
    let files = results.map(|name| runs.join(name).with_extension("rows"));
    let file = files.max_by_key(|file| fs::metadata(file).unwrap().len()).unwrap();
    let whole = fs::read(&file).unwrap();
    let flipped = |at: usize, bits: u8| {
        let mut bytes = whole.clone();
        bytes[at] ^= bits;
        bytes
    };
    let ruins =
        [vec![], whole[..30].to_vec(), flipped(0, 1), flipped(22, 1), flipped(whole.len() - 12, 1)];
    for ruin in ruins {
        fs::write(&file, ruin).unwrap();
        assert_eq!(saved_farms(runs, &path), (table_of_farms(), 5, 4));
        assert_eq!(fs::read(&file).unwrap(), whole);
    }
    fs::write(&file, flipped(12, 3)).unwrap();
    let (rows, calls, failures) = saved_farms(runs, &path);
    assert_eq!((calls, failures), (4, 5));
    assert!(rows.concat().contains("is from a newer release"));
}

#[test]
fn the_rows_that_version_1_saved_are_read() {
    let (folder, path) = scratch("csv");
    kept("runs", &folder.path().join("runs"));
    assert_eq!(saved_farms(&folder.path().join("runs"), &path), (table_of_farms(), 4, 4));
}

#[test]
fn two_jobs_can_share_the_folder_of_a_sweep() {
    within_deadline(|| {
        let (folder, path) = scratch("csv");
        let runs = &folder.path().join("runs");
        std::thread::scope(|scope| {
            for path in [path.clone(), path.with_file_name("other.csv")] {
                scope.spawn(move || assert_eq!(saved_farms(runs, &path).0, table_of_farms()));
            }
        });
    });
}

#[test]
fn a_sweep_that_dies_in_the_middle_of_trials_ends_with_the_same_table() {
    /// Ends the process after so many days in all, and otherwise tells how many it took.
    fn job(path: &Path, is_saving: bool, most_days: usize) -> usize {
        let days = AtomicUsize::new(0);
        let model = |runtime: &Runtime, length: &u32, table: &Table| {
            let checkpoint = path.with_file_name(format!("{length}-{}", runtime.seed()));
            let each_day = |_| {
                if days.fetch_add(1, Relaxed) == most_days {
                    std::process::exit(9);
                }
            };
            runtime.run(|cx| walk(cx, table, &checkpoint, *length, each_day))?
        };
        let sweep = Runtime::builder().threads(2).sweep([10, 14], 2).unwrap();
        let results = match is_saving {
            true => sweep.run_saving_into(path.with_file_name("runs"), path, model),
            false => sweep.run_into(path, model),
        };
        results.unwrap().into_iter().for_each(|(_, result)| result.unwrap());
        days.into_inner()
    }
    if let Some(argument) = child::argument() {
        let (is_saving, path) = argument.split_once(' ').unwrap();
        job(Path::new(path), is_saving == "true", 15);
    }
    within_deadline(|| {
        for (format, is_saving) in FORMATS.iter().flat_map(|it| [(it, true), (it, false)]) {
            let ((_folder, broken), (_other, whole)) = (scratch(format), scratch(format));
            for _ in 0..2 {
                let status = child::command(&format!("{is_saving} {}", broken.display())).status();
                assert_eq!(status.unwrap().code(), Some(9));
            }
            assert!(job(&broken, is_saving, usize::MAX) < job(&whole, is_saving, usize::MAX));
            assert_eq!(lines(&whole).len(), 1 + 4 + 6 * 48);
            assert_eq!(fs::read(&broken).unwrap(), fs::read(&whole).unwrap());
        }
    });
}
