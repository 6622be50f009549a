//! When the leader hands work to a helper, and when it does that work itself.

use std::time::Duration;

/// Less work than this in a phase does not pay for handing it to a helper.
const WORTHWHILE: Duration = Duration::from_micros(8);

/// A worker with this many signals or spawns to look at is worth waking for it.
pub(crate) const SIGNALS_WORTH_A_SUMMONS: usize = 256;

/// So many processes are worth dooming, destroying or freeing on all workers.
pub(crate) const NODES_WORTH_SHARING: usize = 1024;

/// So many waiters in a row go onto a frontier one by one. Later ones stay with their worker,
/// which must then be woken for them.
pub(crate) const PARKED_SINGLY: usize = 128;

/// How long a worker's recent bursts of work lasted: their maximum, decaying.
#[derive(Clone, Copy, Default)]
pub(crate) struct Credit(pub(super) Duration);

impl Credit {
    #[inline]
    pub(crate) fn after(self, burst: Duration) -> Self {
        Self(burst.max(self.0 - self.0 / 4))
    }

    /// Whether a helper keeps the due tasks that the leader could run in its place.
    /// One without a core does not: they could not be stolen while it waits for one.
    #[inline]
    pub(crate) fn is_worth_a_summons(self, has_core: bool) -> bool {
        self.0 >= WORTHWHILE && has_core
    }
}

/// How many instants a helper that has all the work may run before it reports.
///
/// The leader trims memory only between reports, so they come often at first. Later
/// they are rare enough for the leader to sleep.
pub(crate) struct RunAhead(u32);

const RUN_AHEAD: (u32, u32) = (64, 1 << 20);

impl Default for RunAhead {
    fn default() -> Self {
        Self(RUN_AHEAD.0)
    }
}

impl RunAhead {
    pub(crate) fn most(&self) -> u32 {
        self.0
    }

    /// Notes by how many `instants` the helper has moved the clock on.
    pub(crate) fn note(&mut self, instants: u64) {
        self.0 = if instants < self.0.into() { RUN_AHEAD.0 } else { RUN_AHEAD.1.min(2 * self.0) };
    }
}
