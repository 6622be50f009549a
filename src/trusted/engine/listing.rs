//! Says who waits for what, between instants.

use super::Run;
use super::tree::{Hook, Life, NodeRef, Wait};
use crate::trusted::signal::Header;
use crate::{WaitingFor, error::Line};

/// Says what a process waits for, if that is a call.
pub(crate) type Called<'a> = &'a dyn Fn(super::open::Pager) -> Option<WaitingFor>;

impl Run {
    /// The processes at the leaves of the tree, before the instant `next`.
    pub(in crate::trusted) fn waiting(
        &self,
        next: u64,
        called: Called<'_>,
    ) -> Vec<(Line, WaitingFor)> {
        // SAFETY: no phase is open, and the root lives as long as the run.
        let (mut unvisited, mut leaves) = (vec![unsafe { self.root.get() }], Vec::new());
        while let Some(scope) = unvisited.pop() {
            unvisited.extend(scope.members());
            for node in scope.children().filter(|node| node.life.get() == Life::Alive) {
                match node.joining() {
                    // SAFETY: a scope lives while its parent waits for it.
                    Some(inner) => unvisited.push(unsafe { inner.get() }),
                    None => leaves
                        .push((node.counters.line.get(), self.waiting_for(node, next, called))),
                }
            }
        }
        leaves
    }

    fn waiting_for(&self, node: NodeRef<'_>, next: u64, called: Called<'_>) -> WaitingFor {
        let one = |signal: &Header| WaitingFor::Signals(vec![signal.tag.label()]);
        let own = node.peek_wait(|wait| match wait {
            Wait::Value(signal) | Wait::Attending(signal) => {
                // SAFETY: see `Wait`.
                Some(unsafe { signal.get() })
                    .filter(|it| it.present_until.get() != next)
                    .map(|it| one(&it))
            }
            Wait::Immediate(signal) => Some(one(signal)),
            Wait::Any(all) => {
                Some(WaitingFor::Signals(all.iter().map(|it| it.signal.tag.label()).collect()))
            }
            Wait::Timer(instant) => Some(WaitingFor::Instant(*instant)),
            Wait::Call(worker, index) => called(self.pager_at(*worker, *index)?),
            Wait::Forever => Some(WaitingFor::Nothing),
            _ => None,
        });
        let guard = || match node.scope().absent_guard(next)?.hook.get() {
            Hook::When { signal, .. } => Some(WaitingFor::Guard(signal.tag.label())),
            hook => Some(WaitingFor::Resumption(hook.signal()?.tag.label())),
        };
        own.or_else(guard).unwrap_or(WaitingFor::Instant(next))
    }
}
