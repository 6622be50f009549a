//! The benchmark programs, once in each style. Each checks its own result.
#![allow(dead_code, reason = "the benches and the `paper` example each use a part")]

pub mod paper;
mod paper_async;
mod paper_direct;
pub mod swarm;

use downbeat::{Error, Runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Style {
    Direct,
    Async,
}

impl Style {
    pub const BOTH: [Self; 2] = [Self::Direct, Self::Async];

    pub fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Async => "async",
        }
    }
}

impl paper::Workload {
    /// Runs the workload at size `n`, which is at least 1, and checks its result.
    pub fn run(self, runtime: &Runtime, style: Style, n: u64) -> Result<(), Error> {
        let result = match style {
            Style::Direct => runtime.run(|cx| paper_direct::run(cx, self, n)),
            Style::Async => runtime.run_async(|cx| paper_async::run(cx, self, n)),
        }?;
        assert_eq!(result, self.units_of_work(n), "{self:?} gave a wrong result");
        Ok(())
    }
}
