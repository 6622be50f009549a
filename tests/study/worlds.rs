//! Checkpoints of agents as data, and of the worlds that they live in.

use crate::checkpoints::{kill_repeatedly, runtime};
use crate::support::{Schedule, within_deadline};
use downbeat::Neighbourhood::Moore;
use downbeat::{Cells, Claims, Cx, Error, Grid, Layer, Lists, Points, Runtime, Shared, Space};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::path::Path;
use tempfile::tempdir;

#[derive(Debug, Serialize, Deserialize)]
struct Cow {
    cell: usize,
    weight: f64,
}

/// Each day reads the values that the day before left, so all three kinds must come back.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Pasture {
    day: u32,
    herd: Vec<Cow>,
    grass: Option<Shared<Cells<f64>>>,
    winners: Option<Shared<Lists<f64>>>,
    calls: Option<Shared<Points<f64>>>,
}

fn graze(cx: &Cx, path: &Path, days: u32) -> Result<Pasture, Error> {
    let grid = Grid::wrapped([9, 7])?;
    let herd = (0..40).map(|cell| Cow { cell, weight: 1.0 }).collect();
    let mut pasture = cx.restore(path)?.unwrap_or(Pasture { herd, ..Pasture::default() });
    let saved_grass = |cell| pasture.grass.as_ref().map_or(100.0, |grass| grass[cell]);
    let grass = Layer::memory(grid, saved_grass, |left, share: f64| left * (1.0 - share));
    let (stalls, calls) = (Claims::with_room(grid, |_| 2), Space::wrapped([9.0, 7.0], 2.0)?);
    while pasture.day < days {
        cx.retain_each(&mut pasture.herd, |cx, cow| {
            let position =
                grid.coordinates(cow.cell).map(|along| along as f64 + cx.rng().random::<f64>());
            let heard = pasture.calls.iter().flat_map(|calls| calls.nearby(position, 2.5));
            let seen =
                pasture.winners.iter().flat_map(|winners| winners.nearby(cow.cell, Moore(1)));
            let news =
                heard.map(|([x, y], weight)| x + y * weight).chain(seen.map(|(_, weight)| *weight));
            let eaten = cx.last(&grass).unwrap()[cow.cell];
            cow.weight = news.fold(eaten, |mood, news| (3.0 * mood + news).fract());
            cow.cell = cx.rng().random_range(0..grid.cells());
            cx.emit(&grass, (cow.cell, cow.weight.abs() / 100.0));
            cx.emit(&stalls, (cow.cell / 4, cow.weight));
            cx.emit(&calls, (position, cow.weight));
            let is_replaced = cx.rng().random_bool(0.1);
            (!is_replaced, is_replaced.then_some(Cow { cell: cow.cell, weight: 0.5 }))
        });
        pasture.grass = Some(cx.next(&grass));
        (pasture.winners, pasture.calls) = (cx.pre(&stalls), cx.pre(&calls));
        pasture.day += 1;
        cx.save(path, &pasture)?;
    }
    Ok(pasture)
}

/// `Debug` prints every bit of a float.
fn after(days: u32, runtime: &Runtime, path: &Path) -> String {
    format!("{:?}", runtime.run(|cx| graze(cx, path, days)).unwrap().unwrap())
}

fn unbroken(days: u32) -> String {
    after(days, &runtime(1), &tempdir().unwrap().path().join("pasture"))
}

#[test]
fn each_day_may_be_another_run_on_another_schedule() {
    within_deadline(|| {
        let folder = tempdir().unwrap();
        for (schedule, days) in Schedule::all().zip(1..) {
            let runtime = schedule.builder().seed(7).build().unwrap();
            assert_eq!(
                after(days, &runtime, &folder.path().join("pasture")),
                unbroken(days),
                "{schedule:?}"
            );
        }
    });
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one() {
    within_deadline(|| {
        let (folder, days) = kill_repeatedly(|cx, path, days| graze(cx, path, days).unwrap().day);
        assert_eq!(after(days + 3, &runtime(2), &folder.path().join("state")), unbroken(days + 3));
    });
}

#[test]
fn the_forms_of_version_1_are_read_and_written() {
    type Values = (Cells<u8, 1>, Lists<char>, Points<bool>);
    let text = concat!(
        r#"[{"grid":{"size":[3],"wrapped":false},"values":[4,5,6]},"#,
        r#"{"grid":{"size":[2,3],"wrapped":true},"lists":[[1,["b","a"]],[5,["c"]]]},"#,
        r#"{"extent":[10.0,10.0],"reach":1.0,"wrapped":true,"points":[[[0.5,0.5],true],[[9.5,0.5],false]]}]"#,
    );
    let values: Values = serde_json::from_str(text).unwrap();
    assert_eq!(serde_json::to_string(&values).unwrap(), text);
    let (cells, lists, points) = values;
    assert_eq!((cells[2], &lists[[0, 1]], &lists[0]), (6, &['b', 'a'][..], &[][..]));
    let near = Vec::from_iter(points.nearby([0.0, 0.5], 1.0));
    assert_eq!(near, [([-0.5, 0.0], &false), ([0.5, 0.0], &true)]);
}

#[test]
fn a_value_that_no_world_could_have_is_refused() {
    fn refusal<T: serde::de::DeserializeOwned>(text: &str, words: &str) {
        let message = serde_json::from_str::<T>(text).err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    }
    let grid = r#""grid":{"size":[3],"wrapped":false}"#;
    refusal::<Grid<1>>(r#"{"size":[0],"wrapped":false}"#, "no grid has the size [0]");
    refusal::<Grid<2>>(r#"{"size":[3],"wrapped":false}"#, "1 dimensions, and not 2");
    refusal::<Cells<u8, 1>>(&format!(r#"{{{grid},"values":[1]}}"#), "one value for each cell");
    refusal::<Lists<u8, 1>>(&format!(r#"{{{grid},"lists":[[3,[1]]]}}"#), "outside the grid");
    let points = r#"{"extent":[1.0,1.0],"reach":1.0,"wrapped":false,"points":[[[2.0,0.0],1]]}"#;
    refusal::<Points<u8>>(points, "outside the space");
}
