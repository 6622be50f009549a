//! What a frame holds, and what it refuses.

use crate::support::{Page, Program};
use downbeat::{Grid, Layer, Runtime};
use downbeat_view::{Error, Frame, View};
use serde_json::json;

/// A page that has been sent the frame, or the failure, of a model paused at step 0.
fn drawn(draw: impl Fn(&mut Frame) + Send + Sync + 'static) -> Page {
    let model = move |run: &mut downbeat_view::Run| Ok::<_, Error>(run.show(&draw));
    let mut page = Program::start(View::new("").paused(true), model).open();
    page.until(|page| page.header.is_object() || page.state["drawingError"].is_string());
    page
}

fn array<'a>(page: &'a Page, layer: usize, name: &str, bytes: usize) -> &'a [u8] {
    &page.arrays[page.header["layers"][layer][name].as_u64().unwrap() as usize..][..bytes]
}

#[test]
fn values_become_shades_of_a_fixed_or_a_fitted_scale() {
    let page = drawn(|frame| {
        let values = [-1.0, 0.0, 2.0, 4.0, f64::INFINITY, f64::NAN];
        frame.grid("Fixed", [2, 3], &values).colour("", 0.0..=4.0, |value| *value);
        frame.grid("Fitted", [2, 3], &values).colour("", .., |value| *value);
        frame.grid("Flat", [1, 1], &[3.0]).colour("", 5.0.., |value| *value);
    });
    assert_eq!(array(&page, 0, "colours", 6), [0, 0, 127, 254, 254, 255]);
    assert_eq!(array(&page, 1, "colours", 6), [0, 51, 152, 254, 254, 255]);
    let fitted = json!({ "type": "scale", "label": "", "min": -1.0, "max": 4.0 });
    assert_eq!(page.header["layers"][1]["legend"], fitted);
    assert_eq!(array(&page, 2, "colours", 1), [0]);
    page.end();
}

#[test]
fn the_cells_of_a_layer_keep_their_places() {
    let layer = Layer::<u8, u8>::sum(Grid::bounded([2, 3]).unwrap());
    let cells = Runtime::new().unwrap().run(|cx| {
        cx.emit(&layer, (layer.grid().cell([1, 0]), 1));
        cx.next(&layer)
    });
    let cells = cells.unwrap();
    let page = drawn(move |frame| _ = frame.cells("", &cells).kinds(&["a", "b"], |n| *n as usize));
    assert_eq!(page.header["layers"][0]["size"], json!([2.0, 3.0]));
    assert_eq!(array(&page, 0, "colours", 6), [0, 0, 0, 1, 0, 0]);
    page.end();
}

#[test]
fn points_have_positions_headings_and_links() {
    let page = drawn(|frame| {
        let points = [[1.0, 0.0], [0.0, 2.0], [-3.0, 0.0], [0.0, -4.0]];
        frame.points("", [9.0; 2], &points, |at| *at).heading(|at| *at).links(&[[3_usize, 1]]);
    });
    let positions = [1.0, 0.0, 0.0, 2.0].map(f32::to_le_bytes);
    assert_eq!(array(&page, 0, "positions", 16), positions.as_flattened());
    assert_eq!(array(&page, 0, "headings", 4), [0, 64, 128, 192]);
    assert_eq!(array(&page, 0, "links", 8), [3, 0, 0, 0, 1, 0, 0, 0]);
    page.end();
}

#[test]
fn a_selection_is_found_by_its_id_and_described_in_bounded_text() {
    let mut page = drawn(|frame| {
        let agents = [(u64::MAX, "é".repeat(100_000)), (0, String::new())];
        frame.points("", [1.0; 2], &agents, |_| [0.0; 2]).id(|agent| agent.0);
    });
    page.send(json!({ "type": "select", "layer": 0, "id": u64::MAX.to_string() }));
    page.until(|page| page.header["layers"][0]["selected"][0].is_object());
    let text = page.header["layers"][0]["selected"][0]["text"].as_str().unwrap();
    assert!(text.contains("18446744073709551615") && text.ends_with("é…") && text.len() < 4200);
    page.end();
}

#[test]
fn what_cannot_be_drawn_is_explained_on_the_page() {
    type Draw = fn(&mut Frame);
    let cases: [(Draw, &str); 9] = [
        (
            |it| _ = it.grid("a", [2, 2], &[0; 3]),
            r#"the grid "a" has the size [2, 2], but 3 cells"#,
        ),
        (|it| _ = it.grid("a", [usize::MAX; 2], &[0]), "a side is from 1 to 16384"),
        (|it| _ = it.points("a", [f64::NAN; 2], &[0], |_| [0.0; 2]), "the extent [NaN, NaN]"),
        (|it| _ = it.network("a", &[0; 2], &[[0, 2]]), "the edge [0, 2], but 2 items"),
        (|it| _ = it.network("a", &[0; 2], &[[-1, 0]]), "the edge [-1, 0], but 2 items"),
        (|it| _ = it.grid("a", [1, 1], &[0]).kinds(&["b"], |_| 1), "the kind 1, but 1 names"),
        (|it| _ = it.grid("a", [1, 1], &[0]).colour("b", 1.0..0.0, |_| 0.0), "from 1 to 0"),
        (|it| (0..17).for_each(|_| _ = it.grid("a", [1, 1], &[0])), "at most 16 layers"),
        (|it| _ = it.points("a", [1.0; 2], &[(); 1 << 24], |()| [0.0; 2]), "over 64 MiB"),
    ];
    for (draw, cause) in cases {
        let page = drawn(draw);
        let message = page.state["drawingError"].as_str().unwrap();
        assert!(message.contains(cause), "{message}");
        page.end();
    }
}
