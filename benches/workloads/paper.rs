//! The workloads of Tempo's paper: their sizes and expected results.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Workload {
    /// A chain of n immediate waits, rebuilt and fired in each of log n rounds
    B1,
    /// One signal broadcast to n observers
    B2,
    /// A binary tree of forks, log n deep
    B3,
    /// n nested guards, rebuilt and opened in each of log n rounds
    B4,
    /// n nested watches, preempted from the outside
    B5,
    /// n supervised sensors, for 2 log n rounds
    Supervision,
}

pub fn depth(n: u64) -> u64 {
    n.max(2).ilog2().into()
}

pub fn rounds(n: u64) -> u64 {
    depth(n).max(2)
}

/// A reset preempts the supervision's maintenance process once in so many rounds.
pub const RESET_EVERY: u64 = 4;

impl Workload {
    pub const MECHANISMS: [Self; 5] = [Self::B1, Self::B2, Self::B3, Self::B4, Self::B5];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// What the program returns, which is also a measure of its work.
    pub fn units_of_work(self, n: u64) -> u64 {
        match self {
            Self::B1 | Self::B4 => rounds(n) * n,
            Self::B2 | Self::B5 => n,
            Self::B3 => 1 << depth(n),
            Self::Supervision => 2 * depth(n) * n,
        }
    }
}
