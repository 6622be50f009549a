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

/// The most branches of a fork that are queued one by one. Half of any more are left to the
/// first of that half, so queues stay short and a thief takes many in one.
pub(crate) const QUEUED_SINGLY: usize = 8192;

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
