//! The models that are driven by events, against their event loops.

use crate::catalogue::Way;
use crate::events::{EventModel, Knobs, Setting};
use crate::sample::{self, Sample};
use crate::{median, name, rounds_of};
use clap::{Parser, ValueEnum};
use downbeat::Runtime;

/// Each row's name, model, way, scale and flags.
const ROWS: [(&str, EventModel, Way, u32, &str); 8] = [
    ("phold", EventModel::Phold, Way::Async, 1, ""),
    ("phold_10", EventModel::Phold, Way::Async, 10, "--hops 5"),
    ("phold_working", EventModel::Phold, Way::Async, 1, "--work 1000"),
    ("phold_sparse", EventModel::Phold, Way::Async, 1, "--mean 1000000"),
    ("queues", EventModel::Queues, Way::Async, 1, ""),
    ("queues_direct", EventModel::Queues, Way::Direct, 1, ""),
    ("spikes", EventModel::Spikes, Way::Data, 1, ""),
    ("spikes_10", EventModel::Spikes, Way::Data, 10, "--steps 300"),
];

/// Runs the rows whose own name or whose model's `is_chosen`.
pub fn measure(is_chosen: impl Fn(&[String]) -> bool) {
    for (label, model, way, scale, flags) in ROWS {
        if !is_chosen(&[label.to_owned(), name(&model)]) {
            continue;
        }
        let order =
            |(way, threads)| format!("{} {} {scale} {threads} {flags}", name(&model), name(&way));
        let orders = [(Way::Loop, 1), (way, 1), (way, 2)].map(order);
        let rounds = rounds_of(|| orders.iter().map(|order| Sample::of_child(order)).collect());
        let of_side = |side: usize, figure: fn(&Sample) -> f64| {
            median(rounds.iter().map(|round| figure(&round[side])).collect())
        };
        let [plain, one, two] = [0, 1, 2].map(|side| of_side(side, |sample| sample.milliseconds));
        eprintln!("  {label}: the loop takes {plain:.1} ms, {} rounds", rounds.len());
        println!("{label}_vs_loop {:.2}", one / plain);
        println!("{label}_thread_cost {:.2}", two / one);
        println!(
            "{label}_peak_megabytes {:.0}",
            of_side(1, |sample| sample.peak_kilobytes) / 1024.0
        );
    }
}

/// In a child: the checksum and the time, if `words` order one of these models.
pub fn run(words: &[&str]) -> Option<(u64, std::time::Duration)> {
    let (model, way) =
        (EventModel::from_str(words[0], false).ok()?, Way::from_str(words[1], false));
    let knobs = Knobs::parse_from([""].iter().chain(&words[4..]));
    let setting = Setting { scale: words[2].parse().unwrap(), seed: sample::SEED, knobs };
    let builder = Runtime::builder().threads(words[3].parse().unwrap());
    Some(model.run(way.unwrap(), setting, builder).unwrap())
}
