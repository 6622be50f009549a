//! Paths that will not do, full disks, and two jobs on one path.

use crate::child;
use crate::reading::{FORMATS, assert_refused, lines, names_in, scratch};
use downbeat::{Runtime, Table};
use std::fs;

#[test]
fn a_path_that_will_not_do_is_refused_at_once() {
    let (folder, path) = scratch("csv");
    assert_refused(Table::create(path.with_extension("txt")), "must end in .csv or .parquet");
    #[cfg(not(feature = "parquet"))]
    assert_refused(Table::create(path.with_extension("parquet")), "feature `parquet`");
    assert!(names_in(folder.path()).is_empty());
    for format in FORMATS {
        fs::create_dir(path.with_extension(format)).unwrap();
        assert_refused(Table::create(path.with_extension(format)), "not a regular file");
    }
}

#[test]
fn a_table_replaces_a_longer_one_and_leaves_no_other_file() {
    for format in FORMATS {
        let (folder, path) = scratch(format);
        for (rows, expected) in [(0..9, 10), (0..3, 4), (1..3, 3), (0..0, 0)] {
            Table::write(&path, rows).unwrap();
            assert_eq!(lines(&path).len(), expected);
        }
        assert_eq!(names_in(folder.path()), [format!("table.{format}")]);
    }
}

#[test]
fn a_table_that_is_dropped_unused_leaves_the_old_file() {
    for format in FORMATS {
        let (folder, path) = scratch(format);
        Table::write(&path, [7]).unwrap();
        drop(Table::create(&path).unwrap());
        assert_eq!(lines(&path), ["value", "7"]);
        assert_eq!(names_in(folder.path()).len(), 1);
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_followed() {
    for format in FORMATS {
        let (folder, path) = scratch(format);
        let link = folder.path().join("link").with_extension(format);
        std::os::unix::fs::symlink(&path, &link).unwrap();
        Table::write(&link, [7]).unwrap();
        assert!(link.is_symlink());
        assert_eq!(lines(&path), ["value", "7"]);
    }
}

#[test]
fn a_second_job_on_a_path_is_refused_and_harms_nothing() {
    if let Some(path) = child::argument() {
        return assert_refused(Table::write(path, [0]), "another job or table is writing it");
    }
    for format in FORMATS {
        let (_folder, path) = scratch(format);
        let table = Table::create(&path).unwrap();
        Runtime::new().unwrap().run(|cx| table.add(cx, 7)).unwrap();
        assert!(child::command(path.to_str().unwrap()).status().unwrap().success());
        assert_refused(Table::create(&path), "another job or table is writing it");
        table.finish().unwrap();
        assert_eq!(lines(&path), ["value", "7"]);
        Table::write(&path, [8]).unwrap();
    }
}

/// Runs the calling test again in a process whose files cannot grow past `bytes`, as on a full
/// disk. Tells whether this is that process.
#[cfg(target_os = "linux")]
fn with_room_for(bytes: u64) -> bool {
    if child::argument().is_none() {
        let output = child::command("").stdout(std::process::Stdio::piped()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        return false;
    }
    // SAFETY: both calls only change settings of this process, which runs no other test.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
        assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit), 0);
    }
    true
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_fails_the_run_and_finish_and_leaves_no_half_row() {
    if !with_room_for(1000) {
        return;
    }
    for format in FORMATS {
        // In the second, only the very last write fails.
        for (instants, rows) in [(1000, 1), (1, 1000)] {
            let (_folder, path) = scratch(format);
            let table = Table::create(&path).unwrap();
            let outcome = Runtime::new().unwrap().run(|cx| {
                for instant in 0..instants {
                    cx.pause();
                    table.add_each(cx, &vec![instant; rows], |_, _| 123_456);
                }
            });
            assert_refused(outcome, "File too large");
            assert_refused(table.finish(), "File too large");
            match *format {
                "csv" => assert!(lines(&path).iter().skip(1).all(|row| row == "123456")),
                _ => assert!(!path.exists()),
            }
        }
        let (_folder, path) = scratch(format);
        assert_refused(Table::write(&path, 0..1000), "File too large");
        let sweep = Runtime::builder().sweep([()], 200).unwrap();
        let results = sweep.run(|_, ()| Ok::<_, String>(1));
        assert_refused(Table::write_results(&path, &results), "File too large");
        assert_refused(sweep.run_into(&path, |_, (), _| Err::<(), _>("no")), "File too large");
    }
}

#[cfg(all(target_os = "linux", feature = "parquet"))]
#[test]
fn a_disk_with_room_for_the_rows_but_not_for_the_footer_fails_finish() {
    if with_room_for(100) {
        let (folder, path) = scratch("parquet");
        let table = Table::create(&path).unwrap();
        Runtime::new().unwrap().run(|cx| table.add(cx, (1, 2, 3))).unwrap();
        assert_refused(table.finish(), "File too large");
        assert!(names_in(folder.path()).is_empty());
    }
}
