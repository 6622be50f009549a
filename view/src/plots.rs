//! The history of the plots, in bounded memory.

use serde::Serialize;

const MOST_LINES: usize = 64;
const MOST_BINS: usize = 1024;

#[derive(Default)]
pub(crate) struct Plots {
    lines: Vec<Line>,
}

/// Steps are gathered in bins of equal width, which doubles whenever there are too many.
struct Line {
    plot: String,
    name: String,
    /// A bin spans 2 to the power of this many steps.
    scale: u32,
    bins: Vec<Bin>,
    latest: f64,
    values_ever: u64,
}

/// The finite values of some steps. The extremes are kept, so that no spike is averaged away.
#[derive(Clone, Copy)]
struct Bin {
    first_step: u64,
    last_step: u64,
    count: f64,
    sum: f64,
    min: f64,
    max: f64,
}

impl Bin {
    fn new(step: u64, value: f64) -> Self {
        let (count, sum, min, max) = if value.is_finite() {
            (1.0, value, value, value)
        } else {
            (0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY)
        };
        Self { first_step: step, last_step: step, count, sum, min, max }
    }

    /// Takes in `later`, if the two belong together at this scale.
    fn absorb(&mut self, later: &Self, scale: u32) -> bool {
        let belongs = self.first_step >> scale == later.first_step >> scale;
        if belongs {
            self.last_step = later.last_step;
            self.count += later.count;
            self.sum += later.sum;
            self.min = self.min.min(later.min);
            self.max = self.max.max(later.max);
        }
        belongs
    }

    /// The middle step, the mean, the least and the greatest. In JSON, an empty bin has nulls.
    fn summary(&self) -> [f64; 4] {
        let middle = f64::midpoint(self.first_step as f64, self.last_step as f64);
        [middle, self.sum / self.count, self.min, self.max]
    }
}

/// How much of a line a page has been sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sent {
    scale: u32,
    bins: usize,
    values: u64,
}

/// Replaces the bins of the line `index`, from the bin `from` on.
#[derive(Serialize)]
pub(crate) struct LineUpdate {
    index: usize,
    plot: String,
    name: String,
    latest: f64,
    from: usize,
    bins: Vec<[f64; 4]>,
}

impl Plots {
    #[track_caller]
    pub fn add(&mut self, plot: &str, name: &str, step: u64, value: f64) {
        // Some processors take long over a `memcmp` of empty strings, whose pointers dangle.
        let same = |a: &str, b: &str| a.len() == b.len() && (a.is_empty() || a == b);
        let is_it = |line: &Line| same(&line.plot, plot) && same(&line.name, name);
        let known = self.lines.iter().position(is_it);
        let index = known.unwrap_or(self.lines.len());
        if known.is_none() {
            assert!(
                index < MOST_LINES,
                "the plot {plot:?} makes more than {MOST_LINES} lines in all"
            );
            let (plot, name, bins) = (plot.into(), name.into(), Vec::new());
            self.lines.push(Line { plot, name, scale: 0, bins, latest: value, values_ever: 0 });
        }
        let line = &mut self.lines[index];
        line.latest = value;
        line.values_ever += 1;
        let bin = Bin::new(step, value);
        if !line.bins.last_mut().is_some_and(|last| last.absorb(&bin, line.scale)) {
            line.bins.push(bin);
        }
        while line.bins.len() > MOST_BINS {
            line.scale += 1;
            line.bins.dedup_by(|later, earlier| earlier.absorb(later, line.scale));
        }
    }

    /// What has changed since `sent`, which is brought up to date.
    pub fn updates(&self, sent: &mut Vec<Sent>) -> Vec<LineUpdate> {
        sent.resize(self.lines.len(), Sent::default());
        let mut updates = Vec::new();
        for (index, (line, sent)) in self.lines.iter().zip(sent).enumerate() {
            if sent.values != line.values_ever {
                // The last bin that was sent may have grown since.
                let from = if sent.scale == line.scale { sent.bins.saturating_sub(1) } else { 0 };
                let bins = line.bins[from..].iter().map(Bin::summary).collect();
                let (plot, name) = (line.plot.clone(), line.name.clone());
                updates.push(LineUpdate { index, plot, name, latest: line.latest, from, bins });
                *sent = Sent { scale: line.scale, bins: line.bins.len(), values: line.values_ever };
            }
        }
        updates
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(plots: &Plots) -> Vec<[f64; 4]> {
        plots.updates(&mut Vec::new()).remove(0).bins
    }

    #[test]
    fn a_long_history_stays_small_and_keeps_its_spike() {
        let mut plots = Plots::default();
        for step in 0..1 << 20 {
            plots.add("p", "", step, if step == 5000 { 1025.0 } else { 1.0 });
        }
        let bins = whole(&plots);
        assert_eq!(bins.len(), MOST_BINS);
        assert_eq!(bins[0], [511.5, 1.0, 1.0, 1.0]);
        assert_eq!(bins[4], [4607.5, 2.0, 1.0, 1025.0]);
    }

    #[test]
    fn updates_add_up_to_the_whole_history() {
        let (mut plots, mut sent, mut page) = (Plots::default(), Vec::new(), Vec::new());
        for step in 0..5000 {
            plots.add("p", "", step * 3, (step % 17) as f64);
            if step % 37 == 0 {
                let update = plots.updates(&mut sent).remove(0);
                page.splice(update.from.., update.bins);
                assert_eq!(page, whole(&plots));
                assert!(plots.updates(&mut sent).is_empty());
            }
        }
    }

    #[test]
    fn a_value_that_is_not_finite_is_a_gap() {
        let mut plots = Plots::default();
        plots.add("p", "", 0, f64::NAN);
        plots.add("p", "", 1, f64::INFINITY);
        plots.add("p", "", 1, 2.0);
        let json = serde_json::to_string(&whole(&plots)).unwrap();
        assert_eq!(json, "[[0.0,null,null,null],[1.0,2.0,2.0,2.0]]");
    }
}
