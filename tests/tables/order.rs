//! Which rows a table has, and in what order.

use crate::harness::{agreed, with_pulses};
use crate::reading::{FORMATS, assert_refused, lines, scratch};
use downbeat::{Cx, Error, Misuse, Runtime, Signal, Table};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The rows of a run that may fail, which must be the same on every schedule.
fn rows_of(root: fn(&Cx, &Table)) -> (Vec<String>, Result<(), Error>) {
    agreed(move |runtime| {
        let (_folder, path) = scratch("csv");
        let table = Table::create(&path).unwrap();
        let outcome = runtime.run(|cx| root(cx, &table));
        table.finish().unwrap();
        (lines(&path).into_iter().skip(1).collect(), outcome)
    })
}

fn numbers(range: std::ops::Range<u32>) -> Vec<String> {
    range.map(|number| number.to_string()).collect()
}

#[test]
fn rows_stand_by_instant_and_then_in_program_order() {
    let (rows, outcome) = rows_of(|cx, table| {
        let go = Signal::new();
        table.add(cx, 0);
        cx.join(
            |cx| {
                cx.when(&go, |cx| table.add(cx, 1));
                cx.pause();
                table.add(cx, 3000);
            },
            |cx| {
                cx.for_each(&mut [(); 500], |cx, ()| {
                    let first = 2 + 3 * cx.index() as i32;
                    table.add(cx, first);
                    table.add_each(cx, &[1, 2], |_, k| first + k);
                });
                table.add_each(cx, &[(); 1400], |index, ()| 1502 + index as i32);
                cx.parallel_each(2902..3000, |cx, k| {
                    cx.run_async(|cx| async move { table.add(&cx, k) })
                });
                cx.emit(&go, ());
            },
        );
    });
    assert_eq!((rows, outcome), (numbers(0..3001), Ok(())));
}

#[test]
fn a_guard_holds_rows_back_and_a_preempted_body_keeps_those_of_its_last_instant() {
    let (rows, _) = rows_of(|cx, table| {
        let count = |cx: &Cx| {
            for _ in 0..3 {
                table.add(cx, cx.instant());
                cx.pause();
            }
        };
        with_pulses(cx, &[2, 5, 6, 7], |cx, go| cx.when(go, count));
        with_pulses(cx, &[8], |cx, stop| cx.watch(stop, count));
    });
    assert_eq!(rows, ["2", "5", "6", "7", "8"]);
}

#[test]
fn an_instant_that_fails_has_no_rows_even_if_some_were_written_early() {
    let (rows, outcome) = rows_of(|cx, table| {
        table.add(cx, "kept");
        cx.pause();
        table.add_each(cx, &[(); 40], |_, ()| "long".repeat(2_000));
        resume_unwind(Box::new("ends"));
    });
    assert_eq!(rows, ["kept"]);
    assert!(matches!(outcome, Err(Error::Panic { instant: 1, .. })));
}

#[test]
fn rows_that_are_written_in_the_middle_of_a_long_instant_keep_their_order() {
    let (rows, outcome) = rows_of(|cx, table| {
        let add = |cx: &Cx, number: usize| table.add(cx, (number, "long".repeat(600)));
        for start in [0, 200] {
            cx.for_each(&mut [(); 100], |cx, ()| {
                table.add(cx, (start + cx.index(), "long".repeat(600)));
            });
            add(cx, start + 100);
            let go = Signal::new();
            cx.join(
                |cx| cx.when(&go, |cx| add(cx, start + 101)),
                |cx| {
                    cx.parallel_each(102..150, |cx, k| add(cx, start + k));
                    (150..200).for_each(|k| add(cx, start + k));
                    cx.emit(&go, ());
                },
            );
        }
    });
    let firsts = Vec::from_iter(rows.iter().map(|row| row.split_once(',').unwrap().0));
    assert_eq!(firsts, numbers(0..400));
    assert_eq!(outcome, Ok(()));
}

#[test]
fn a_member_with_many_rows_does_not_write_those_that_an_older_one_may_precede() {
    let (rows, _) = rows_of(|cx, table| {
        let go = &Signal::new();
        cx.group(|cx, group| {
            cx.spawn(group, move |cx, _| cx.when(go, |cx| table.add(cx, "first")));
            cx.spawn(group, move |cx, _| table.add(cx, "second"));
            cx.spawn(group, move |cx, _| {
                cx.for_each(&mut [()], |_, ()| ());
                table.add(cx, "long".repeat(70_000));
                cx.emit(go, ());
            });
        });
    });
    assert_eq!(rows[..2], ["first", "second"]);
}

#[test]
fn a_misfit_in_an_instant_that_fails_otherwise_is_forgotten_even_if_it_was_written_early() {
    let (rows, outcome) = rows_of(|cx, table| {
        table.add(cx, 7);
        cx.pause();
        table.add(cx, "long".repeat(70_000));
        resume_unwind(Box::new("ends"));
    });
    assert_eq!(rows, ["7"]);
    assert!(matches!(outcome, Err(Error::Panic { instant: 1, .. })));
}

#[test]
fn a_panic_in_a_row_leaves_no_part_of_it() {
    struct Bomb;
    impl serde::Serialize for Bomb {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            resume_unwind(Box::new("bomb"))
        }
    }
    let (rows, outcome) = rows_of(|cx, table| {
        table.add(cx, (1, 2));
        assert!(catch_unwind(AssertUnwindSafe(|| table.add(cx, (3, Bomb)))).is_err());
        table.add(cx, (5, 6));
    });
    assert_eq!((rows, outcome), (vec!["1,2".into(), "5,6".into()], Ok(())));
}

#[test]
fn none_is_no_row() {
    let (rows, _) = rows_of(|cx, table| {
        table.add(cx, None::<usize>);
        table.add_each(cx, &[(); 1000], |index, ()| (index % 400 == 1).then_some(index));
    });
    assert_eq!(rows, ["1", "401", "801"]);
}

#[test]
fn the_root_can_make_and_finish_a_table_and_a_dropped_one_is_whole_too() {
    for format in FORMATS {
        for finishes in [true, false] {
            let (_folder, path) = scratch(format);
            let run = Runtime::new().unwrap().run(|cx| {
                let table = Table::create(&path)?;
                cx.parallel_each(0..3, |cx, k| table.add(cx, k));
                if finishes { table.finish() } else { Ok(()) }
            });
            assert_eq!(run, Ok(Ok(())));
            assert_eq!(lines(&path), ["value", "0", "1", "2"]);
        }
    }
}

#[test]
fn a_table_is_not_finished_beside_other_processes_nor_added_to_afterwards() {
    let (_folder, path) = scratch("csv");
    let (runtime, table) = (Runtime::new().unwrap(), Table::create(&path).unwrap());
    let outcome = runtime.run(|cx| {
        table.add(cx, 1);
        assert_refused(cx.join(|_| table.clone().finish(), |_| ()).0, "only the root");
        assert_refused(cx.compute(|| table.clone().finish()), "only the root");
        table.clone().finish().unwrap();
        table.add(cx, 2);
    });
    assert_refused(outcome, "a row was added after `finish`");
    assert_eq!(lines(&path), ["value", "1"]);
}

#[test]
fn a_second_run_and_a_destructor_are_refused() {
    struct Farewell<'a>(&'a Cx, &'a Table);
    impl Drop for Farewell<'_> {
        fn drop(&mut self) {
            self.1.add(self.0, 1);
        }
    }
    let (_folder, path) = scratch("csv");
    let (runtime, table) = (Runtime::new().unwrap(), Table::create(&path).unwrap());
    runtime.run(|cx| table.add(cx, 1)).unwrap();
    let again = runtime.run(|cx| table.add(cx, 2));
    assert!(matches!(again, Err(Error::Misuse { kind: Misuse::OtherRun, .. })), "{again:?}");

    let (_, outcome) = rows_of(|cx, table| {
        cx.timeout(1, |cx| {
            let _farewell = Farewell(cx, table);
            cx.pause();
        });
    });
    assert!(matches!(outcome, Err(Error::Misuse { kind: Misuse::OperatorInDestructor, .. })));
}

#[test]
fn a_csv_file_has_the_rows_of_each_instant_as_that_ends() {
    let (_folder, path) = scratch("csv");
    let table = Table::create(&path).unwrap();
    let count = |cx: downbeat::AsyncCx| async move {
        for instant in 0..9 {
            table.add(&cx, instant);
            cx.pause().await;
        }
    };
    let mut machine = Runtime::new().unwrap().start_async(count).unwrap();
    for instants in 1..4 {
        machine.react().unwrap();
        assert_eq!(lines(&path)[1..], numbers(0..instants));
    }
}
