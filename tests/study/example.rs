//! The model of the example `study`. `.ci/examples` interrupts and kills the program itself.

use crate::harness::agreed;
use crate::town::{Census, Scenario, simulate};
use downbeat::{Runtime, Table};
use std::path::Path;
use tempfile::tempdir;

fn history(runtime: &Runtime, distancing: Option<u32>, checkpoint: &Path) -> Vec<Census> {
    let scenario = Scenario { people: 400, days: 60, distancing };
    let days = Table::create(checkpoint.with_extension("csv")).unwrap();
    let town = runtime.run(|cx| simulate(cx, scenario, checkpoint, Some(&days))).unwrap().unwrap();
    days.finish().unwrap();
    town.history
}

#[test]
fn a_run_from_its_checkpoint_ends_as_the_whole_run_on_any_schedule() {
    agreed(|runtime| {
        let folder = tempdir().unwrap();
        let checkpoint = &folder.path().join("town");
        let table = || std::fs::read_to_string(checkpoint.with_extension("csv")).unwrap();
        let whole = (history(runtime, None, checkpoint), table());
        assert!(checkpoint.exists());
        assert_eq!(whole.1.lines().count(), 61);
        assert_eq!((history(runtime, None, checkpoint), table()), whole);
        whole
    });
}

#[test]
fn the_scenarios_are_the_same_until_distancing_begins_and_it_spares_people() {
    let (runtime, folder) = (Runtime::new().unwrap(), tempdir().unwrap());
    let without = history(&runtime, None, &folder.path().join("without"));
    let with = history(&runtime, Some(8), &folder.path().join("with"));
    assert_eq!(with[..8], without[..8]);
    let ([spared_with, ..], [spared_without, ..]) = (with[59], without[59]);
    assert!(spared_with > 2 * spared_without, "{spared_with} against {spared_without}");
}
