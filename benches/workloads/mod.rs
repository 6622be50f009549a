//! The benchmark programs, once in each style. Each checks its own result.
#![allow(dead_code, reason = "the benches and the `paper` example each use a part")]

pub mod paper;
mod paper_async;
mod paper_direct;
pub mod swarm;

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
