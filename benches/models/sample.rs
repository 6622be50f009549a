//! One run of one model, in a process of its own, so that it has a cold heap and its own peak.

use crate::catalogue::{Model, Size, Way};
use crate::name;
use clap::ValueEnum;
use downbeat::Runtime;
use std::process::Command;
use std::time::{Duration, Instant};

/// Tells a child what to run.
const CHILD: &str = "DOWNBEAT_MODELS_SAMPLE";
pub const SEED: u64 = 42;

#[derive(Clone, Copy)]
pub struct Setup {
    pub model: Model,
    pub way: Way,
    pub scale: usize,
    pub threads: usize,
}

pub struct Sample {
    /// Set-up included.
    pub milliseconds: f64,
    /// NaN where the system does not say.
    pub peak_kilobytes: f64,
    pub checksum: u64,
}

impl Setup {
    pub fn sample(self) -> Sample {
        let Self { model, way, scale, threads } = self;
        Sample::of_child(&format!("{} {} {scale} {threads}", name(&model), name(&way)))
    }
}

impl Sample {
    /// `order` is a model, a way, a scale, the threads, and any flags.
    pub fn of_child(order: &str) -> Self {
        let child =
            Command::new(std::env::current_exe().unwrap()).env(CHILD, order).output().unwrap();
        assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
        let said = String::from_utf8(child.stdout).unwrap();
        let words = Vec::from_iter(said.split_whitespace());
        Self {
            milliseconds: words[0].parse().unwrap(),
            peak_kilobytes: words[1].parse().unwrap(),
            checksum: words[2].parse().unwrap(),
        }
    }
}

fn peak_kilobytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

/// Takes a sample and prints it, if this process was started for that.
pub fn serve_as_child() -> bool {
    let Ok(order) = std::env::var(CHILD) else { return false };
    let words = Vec::from_iter(order.split_whitespace());
    let (checksum, time) = crate::event_rows::run(&words).unwrap_or_else(|| run_agents(&words));
    let milliseconds = time.as_secs_f64() * 1e3;
    println!("{milliseconds} {} {checksum}", peak_kilobytes().unwrap_or(f64::NAN));
    true
}

fn run_agents(words: &[&str]) -> (u64, Duration) {
    let (model, way) = (Model::from_str(words[0], false), Way::from_str(words[1], false));
    let size = Size { scale: words[2].parse().unwrap(), seed: SEED };
    let builder = Runtime::builder().threads(words[3].parse().unwrap());
    let start = Instant::now();
    (model.unwrap().run(way.unwrap(), size, builder).unwrap(), start.elapsed())
}
