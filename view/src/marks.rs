//! How the items of a layer look.

use crate::frame::{Fields, Frame, Layer, Legend};
use std::fmt::{self, Debug, Write};
use std::ops::{Bound, RangeBounds};

const NO_VALUE: u8 = 255;
const TOP_SHADE: f64 = 254.0;
const MOST_KINDS: usize = 32;
const MOST_TEXT: usize = 4096;

/// The items of the layer that was just added to a [`Frame`], to be given their looks.
///
/// ```
/// #[derive(Debug)]
/// struct Wolf { id: u64, at: [f64; 2], velocity: [f64; 2], energy: f64 }
///
/// fn draw(frame: &mut downbeat_view::Frame, wolves: &[Wolf]) {
///     frame
///         .points("Wolves", [100.0, 100.0], wolves, |wolf| wolf.at)
///         .colour("Energy", 0.0.., |wolf| wolf.energy)
///         .heading(|wolf| wolf.velocity)
///         .id(|wolf| wolf.id);
/// }
/// ```
pub struct Marks<'a, T> {
    frame: &'a mut Frame,
    items: &'a [T],
}

impl<'a, T: Debug> Marks<'a, T> {
    /// Colours each item by a `value`, on a scale that the legend shows under `label`.
    ///
    /// An open end of `range` follows the values of each frame, so `..` always fits. A value
    /// beyond an end has the end's colour, and NaN has none.
    ///
    /// # Panics
    /// If an end is not finite, or the ends are the wrong way round.
    #[track_caller]
    pub fn colour(
        mut self,
        label: &str,
        range: impl RangeBounds<f64>,
        value: impl Fn(&T) -> f64,
    ) -> Self {
        let [low, high] = [range.start_bound(), range.end_bound()].map(|bound| match bound {
            Bound::Included(end) | Bound::Excluded(end) => Some(*end),
            Bound::Unbounded => None,
        });
        let found = |extreme: fn(f64, f64) -> f64| {
            let values = self.items.iter().map(&value).filter(|value| value.is_finite());
            values.chain(low).chain(high).reduce(extreme).unwrap_or(0.0)
        };
        let min = low.unwrap_or_else(|| found(f64::min));
        let max = high.unwrap_or_else(|| found(f64::max));
        assert!(
            min.is_finite() && max.is_finite() && min <= max,
            "the scale {label:?} goes from {min} to {max}, which must be finite and in order"
        );
        // Halved, so that no difference overflows.
        let span = max / 2.0 - min / 2.0;
        let colours = self.frame.array(self.items, |item| match value(item) {
            value if value.is_nan() => [NO_VALUE],
            value => [(((value / 2.0 - min / 2.0) / span).clamp(0.0, 1.0) * TOP_SHADE + 0.5) as u8],
        });
        let layer = self.layer();
        layer.colours = Some(colours);
        layer.legend = Some(Legend::Scale { label: label.into(), min, max });
        self
    }

    /// Colours each item by its `kind`, which is an index into the legend's `names`.
    ///
    /// # Panics
    /// If there are over 32 names, or a kind has none.
    #[track_caller]
    pub fn kinds(mut self, names: &[&str], kind: impl Fn(&T) -> usize) -> Self {
        let (layer, count) = (self.layer().name.clone(), names.len());
        assert!(
            count <= MOST_KINDS,
            "the layer {layer:?} has {count} kinds, of {MOST_KINDS} allowed"
        );
        let colours = self.frame.array(self.items, |item| {
            let kind = kind(item);
            assert!(kind < count, "the layer {layer:?} has the kind {kind}, but {count} names");
            [kind as u8]
        });
        let layer = self.layer();
        layer.colours = Some(colours);
        layer.legend =
            Some(Legend::Kinds { names: names.iter().map(|&name| name.into()).collect() });
        self
    }

    /// Draws each point as a dart along `direction`. Points with no other colour get that of
    /// their heading. A grid ignores it.
    #[track_caller]
    pub fn heading(mut self, direction: impl Fn(&T) -> [f64; 2]) -> Self {
        let headings = self.frame.array(self.items, |item| {
            let [x, y] = direction(item).map(|length| length as f32);
            [(y.atan2(x) * (128.0 / std::f32::consts::PI) + 256.5) as u32 as u8]
        });
        self.layer().headings = Some(headings);
        self
    }

    /// Draws a line for each edge, which holds the indices of two points. A grid ignores it.
    ///
    /// # Panics
    /// If an index is not that of an item.
    #[track_caller]
    pub fn links<I: Copy + Debug + TryInto<u32>>(mut self, edges: &[[I; 2]]) -> Self {
        let (layer, count) = (self.layer().name.clone(), self.items.len());
        let links = self.frame.array(edges, |edge| {
            let [a, b] = edge.map(|end| match end.try_into() {
                Ok(end) if (end as usize) < count => u64::from(end),
                _ => panic!("the layer {layer:?} has the edge {edge:?}, but {count} items"),
            });
            (b << 32 | a).to_le_bytes()
        });
        let layer = self.layer();
        (layer.links, layer.link_count) = (Some(links), edges.len());
        self
    }

    /// Lets the page follow a selected item by its `id`, when births and deaths shift its index.
    #[track_caller]
    pub fn id(mut self, id: impl Fn(&T) -> u64) -> Self {
        let items = self.items;
        self.layer().ids = Some(self.frame.array(items, |item| id(item).to_le_bytes()));
        self.describe_selected(|wanted| items.iter().find(|item| id(item) == wanted));
        self
    }

    pub(crate) fn new(frame: &'a mut Frame, items: &'a [T]) -> Self {
        let mut marks = Self { frame, items };
        marks.describe_selected(|index| items.get(usize::try_from(index).ok()?));
        marks
    }

    fn layer(&mut self) -> &mut Layer {
        self.frame.layers.last_mut().expect("marks are made for a layer")
    }

    fn describe_selected(&mut self, find: impl Fn(u64) -> Option<&'a T>) {
        let layer = self.frame.layers.len() - 1;
        let here = self.frame.selections.iter().filter(|selection| selection.layer == layer);
        let fields = here.filter_map(|selection| {
            Some(Fields { id: selection.id.to_string(), text: describe(find(selection.id)?) })
        });
        self.layer().selected = fields.collect();
    }
}

impl<T> Debug for Marks<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Marks").field("items", &self.items.len()).finish_non_exhaustive()
    }
}

/// The item's `Debug` form, cut short if it is long.
fn describe(item: &impl Debug) -> String {
    struct Bounded(String);

    impl Write for Bounded {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.chars().try_for_each(|letter| {
                (self.0.len() < MOST_TEXT).then(|| self.0.push(letter)).ok_or(fmt::Error)
            })
        }
    }

    let mut text = Bounded(String::new());
    if write!(text, "{item:#?}").is_err() {
        text.0.push('…');
    }
    text.0
}
