//! Times the standard models in every way, against their plain loops.
//!
//! Prints `name value` for each figure, and details to standard error. Arguments select the
//! models, as `schelling`, or a model and a scale, as `schelling_16`.

#[path = "../../examples/models/catalogue.rs"]
mod catalogue;
mod event_rows;
#[path = "../../examples/models/events/mod.rs"]
mod events;
mod sample;

use catalogue::{Model, Size, Way};
use clap::ValueEnum;
use downbeat::{Runtime, Status};
use sample::{Sample, Setup};
use std::time::{Duration, Instant};

/// Sampling goes on for this long at each scale, and for at least so many rounds.
const BUDGET: Duration = Duration::from_secs(8);
const FEWEST_ROUNDS: usize = 5;

fn name(value: &impl ValueEnum) -> String {
    value.to_possible_value().expect("none is hidden").get_name().to_owned()
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Samples all sides in turn, again and again, and checks that they agree.
fn rounds_of(round: impl Fn() -> Vec<Sample>) -> Vec<Vec<Sample>> {
    let (start, mut rounds) = (Instant::now(), Vec::new());
    while rounds.len() < FEWEST_ROUNDS || start.elapsed() < BUDGET {
        rounds.push(round());
    }
    let checksum = rounds[0][0].checksum;
    assert!(rounds.iter().flatten().all(|sample| sample.checksum == checksum), "results differ");
    rounds
}

fn measure(model: Model, scale: usize) {
    let mut sides = vec![(Way::Loop, 1), (Way::Data, 1), (Way::Data, 2)];
    sides.extend([(Way::Async, 1), (Way::Async, 2)]);
    if scale == 1 {
        sides.extend([(Way::Direct, 1), (Way::Keyed, 1)]);
    }
    let round = || -> Vec<Sample> {
        sides.iter().map(|&(way, threads)| Setup { model, way, scale, threads }.sample()).collect()
    };
    let rounds = rounds_of(round);

    let median_of = |side, figure: fn(&Sample) -> f64| {
        let side = sides.iter().position(|&other| other == side)?;
        Some(median(rounds.iter().map(|round| figure(&round[side])).collect()))
    };
    let time = |way, threads| median_of((way, threads), |sample| sample.milliseconds);
    let memory = |way, threads| median_of((way, threads), |sample| sample.peak_kilobytes);
    let label = format!("{}_{scale}", name(&model));
    let plain = time(Way::Loop, 1).expect("the loop is a side");
    eprintln!("  {label}: the loop takes {plain:.1} ms, {} rounds", rounds.len());
    for way in [Way::Data, Way::Async, Way::Direct, Way::Keyed] {
        let ratios = [
            ("vs_loop", time(way, 1).zip(time(Way::Loop, 1))),
            ("speedup", time(way, 1).zip(time(way, 2))),
            ("memory_growth", memory(way, 2).zip(memory(way, 1))),
        ];
        for (row, (above, below)) in ratios.into_iter().filter_map(|(row, pair)| Some((row, pair?)))
        {
            println!("{label}_{}_{row} {:.2}", name(&way), above / below);
        }
    }
}

/// The time of all instants but the first, which has the set-up, and the serial part of it.
fn time_in_instants(model: Model, scale: usize, threads: usize) -> (Duration, Duration) {
    let runtime = Runtime::builder().threads(threads).statistics(true).build().unwrap();
    let size = Size { scale, seed: sample::SEED };
    let mut machine = runtime.start(move |cx| model.simulate(cx, size)).unwrap();
    let (mut all, mut serial) = (Duration::ZERO, Duration::ZERO);
    let mut status = machine.react().unwrap();
    while status != Status::Finished {
        status = machine.react().unwrap();
        let instant = machine.statistics().unwrap();
        all += instant.open + instant.closure;
        serial += instant.serial.total();
    }
    machine.run().unwrap().unwrap();
    (all, serial)
}

/// What no second thread could take, as a share of the time on one. That is measured on two,
/// as one thread does not cut its worlds into stripes.
fn serial_share(model: Model, scale: usize) -> f64 {
    let share = |_| {
        let ((alone, _), (_, serial)) =
            (time_in_instants(model, scale, 1), time_in_instants(model, scale, 2));
        serial.div_duration_f64(alone)
    };
    median((0..3).map(share).collect())
}

fn main() {
    if sample::serve_as_child() {
        return;
    }
    let filters = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let is_chosen =
        |names: &[String]| filters.is_empty() || filters.iter().any(|it| names.contains(it));
    for &model in Model::value_variants() {
        for scale in [1, 16] {
            let names = [name(&model), format!("{}_{scale}", name(&model))];
            if is_chosen(&names) {
                measure(model, scale);
                println!("{}_data_serial_share {:.4}", names[1], serial_share(model, scale));
            }
        }
    }
    event_rows::measure(is_chosen);
}
