//! A picture of one step, and its form on the wire.
//!
//! A frame is the length of a header as a `u32`, the header in JSON, and then the arrays that the
//! header points into. Numbers are little-endian, and each array starts at a multiple of 8.

use crate::board::Selection;
use crate::marks::Marks;
use bytes::Bytes;
use downbeat::Cells;
use serde::Serialize;
use std::fmt::{self, Debug};

const MOST_LAYERS: usize = 16;
const MOST_BYTES: usize = 64 << 20;
/// What browsers allow an image.
const LONGEST_SIDE: usize = 16_384;

/// A picture of one step, in layers. Each is drawn over those before it.
///
/// All layers share their coordinates: x runs to the right, and y down. The cell `[x, y]` of a
/// grid is the square from there to `[x + 1, y + 1]`. A click on an item shows its `Debug` form.
///
/// # Panics
/// A frame holds up to 16 layers and 64 MiB. Beyond that, or if sizes do not agree, drawing
/// panics. The page then shows the message, and the model goes on.
pub struct Frame {
    pub(crate) layers: Vec<Layer>,
    pub(crate) selections: Vec<Selection>,
    arrays: Vec<u8>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Shape {
    Grid,
    Points,
    Network,
}

/// Each array is given by its offset.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Layer {
    pub name: String,
    shape: Shape,
    size: [f64; 2],
    count: usize,
    /// Two `f32` for each item.
    positions: Option<usize>,
    /// A byte for each item, which the legend explains; 255 is no value.
    pub colours: Option<usize>,
    pub legend: Option<Legend>,
    /// A byte for each item, in 256ths of a turn from x towards y.
    pub headings: Option<usize>,
    /// A `u64` for each item.
    pub ids: Option<usize>,
    /// Two `u32` for each link.
    pub links: Option<usize>,
    pub link_count: usize,
    pub selected: Vec<Fields>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Legend {
    Scale { label: String, min: f64, max: f64 },
    Kinds { names: Vec<String> },
}

/// What a page shows of the item that it has selected.
#[derive(Serialize)]
pub(crate) struct Fields {
    pub id: String,
    pub text: String,
}

impl Frame {
    /// Draws a grid or a field of `size` cells. The cell `[x, y]` is `cells[x * size[1] + y]`, as
    /// in a [`Grid`](downbeat::Grid). Give it a [`colour`](Marks::colour) or [`kinds`](Marks::kinds).
    ///
    /// # Panics
    /// If `size` is not that of `cells`, or a side is not from 1 to 16,384.
    #[track_caller]
    pub fn grid<'a, T: Debug>(
        &'a mut self,
        name: &str,
        size: [usize; 2],
        cells: &'a [T],
    ) -> Marks<'a, T> {
        assert!(
            size.iter().all(|side| (1..=LONGEST_SIDE).contains(side)),
            "the grid {name:?} has the size {size:?}; a side is from 1 to {LONGEST_SIDE}"
        );
        let count = cells.len();
        assert!(
            size[0] * size[1] == count,
            "the grid {name:?} has the size {size:?}, but {count} cells"
        );
        self.add(name, Shape::Grid, size.map(|side| side as f64), cells, None)
    }

    /// Draws the value of a [`Layer`](downbeat::Layer), as a [`grid`](Self::grid).
    #[track_caller]
    pub fn cells<'a, T: Debug>(&'a mut self, name: &str, cells: &'a Cells<T>) -> Marks<'a, T> {
        self.grid(name, cells.grid().size(), cells.as_slice())
    }

    /// Draws each agent at its `position`, in a world from `[0, 0]` to `extent`. An agent whose
    /// position is not finite is left out.
    ///
    /// # Panics
    /// If a length of `extent` is not from 10⁻³⁰ to 10³⁰.
    #[track_caller]
    pub fn points<'a, T: Debug>(
        &'a mut self,
        name: &str,
        extent: [f64; 2],
        agents: &'a [T],
        position: impl Fn(&T) -> [f64; 2],
    ) -> Marks<'a, T> {
        assert!(
            extent.iter().all(|length| (1e-30..=1e30).contains(length)),
            "the points {name:?} have the extent {extent:?}; a length is from 1e-30 to 1e30"
        );
        let positions = self.array(agents, |agent| {
            let [x, y] = position(agent).map(|at| u64::from((at as f32).to_bits()));
            (y << 32 | x).to_le_bytes()
        });
        self.add(name, Shape::Points, extent, agents, Some(positions))
    }

    /// Draws a network, which the page lays out. An edge holds the indices of two nodes. For
    /// nodes that have positions, use [`points`](Self::points) with [`links`](Marks::links).
    ///
    /// # Panics
    /// If an edge names a node that is not there.
    #[track_caller]
    pub fn network<'a, T: Debug, I: Copy + Debug + TryInto<u32>>(
        &'a mut self,
        name: &str,
        nodes: &'a [T],
        edges: &[[I; 2]],
    ) -> Marks<'a, T> {
        self.add(name, Shape::Network, [1.0; 2], nodes, None).links(edges)
    }

    pub(crate) fn new(selections: Vec<Selection>) -> Self {
        Self { layers: Vec::new(), selections, arrays: Vec::new() }
    }

    #[track_caller]
    fn add<'a, T: Debug>(
        &'a mut self,
        name: &str,
        shape: Shape,
        size: [f64; 2],
        items: &'a [T],
        positions: Option<usize>,
    ) -> Marks<'a, T> {
        assert!(self.layers.len() < MOST_LAYERS, "a frame has at most {MOST_LAYERS} layers");
        // The page needs memory for each item, even if none is sent.
        assert!(items.len() <= MOST_BYTES, "the layer {name:?} has over {MOST_BYTES} items");
        self.layers.push(Layer {
            name: name.into(),
            shape,
            size,
            count: items.len(),
            positions,
            colours: None,
            legend: None,
            headings: None,
            ids: None,
            links: None,
            link_count: 0,
            selected: Vec::new(),
        });
        Marks::new(self, items)
    }

    /// Adds an array with `N` bytes for each item, and gives its offset.
    #[track_caller]
    pub(crate) fn array<T, const N: usize>(
        &mut self,
        items: &[T],
        bytes: impl Fn(&T) -> [u8; N],
    ) -> usize {
        let offset = self.arrays.len().next_multiple_of(8);
        let end = items.len().saturating_mul(N).saturating_add(offset);
        assert!(end <= MOST_BYTES, "the frame comes to over 64 MiB; draw a part, or a sample");
        self.arrays.resize(end, 0);
        for (place, item) in self.arrays[offset..].chunks_exact_mut(N).zip(items) {
            place.copy_from_slice(&bytes(item));
        }
        offset
    }

    pub(crate) fn encode(self, run: u64, step: u64) -> Bytes {
        let header = serde_json::json!({ "run": run, "step": step, "layers": self.layers });
        let mut header = header.to_string().into_bytes();
        header.resize((4 + header.len()).next_multiple_of(8) - 4, b' ');
        [&(header.len() as u32).to_le_bytes()[..], &header, &self.arrays].concat().into()
    }
}

impl Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.layers.iter().map(|layer| &layer.name)).finish()
    }
}
