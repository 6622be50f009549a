//! Says who waits for what, between instants.

use super::Run;
use super::tree::{Hook, Life, NodeRef, Wait};
use crate::observe::{Waiter, WaitingFor};
use std::collections::BTreeMap;

impl Run {
    /// The processes at the leaves of the tree, grouped and in source order.
    pub(crate) fn waiting(&self) -> Vec<Waiter> {
        let mut counts = BTreeMap::new();
        let mut unvisited = vec![self.root];
        while let Some(scope) = unvisited.pop() {
            if let Hook::Group(group) = scope.hook.get() {
                unvisited.extend(group.members());
            }
            for node in scope.children().filter(|node| node.life.get() == Life::Alive) {
                match node.joining() {
                    Some(inner) => unvisited.push(inner),
                    None => {
                        *counts.entry((node.line.get(), self.waiting_for(node))).or_default() += 1
                    }
                }
            }
        }
        counts
            .into_iter()
            .map(|((line, waits_for), processes)| Waiter { line, waits_for, processes })
            .collect()
    }

    fn waiting_for(&self, node: NodeRef) -> WaitingFor {
        let next = self.instant();
        let own = node.peek_wait(|wait| match wait {
            Wait::Value(signal) if !signal.was_present_before(next) => {
                Some(WaitingFor::Signals(vec![signal.label()]))
            }
            Wait::Immediate(signal) => Some(WaitingFor::Signals(vec![signal.label()])),
            Wait::Attending(signal) => Some(WaitingFor::Signals(vec![signal.label()])),
            Wait::Any(listeners) => Some(WaitingFor::Signals(
                listeners.iter().map(|listener| listener.signal.label()).collect(),
            )),
            Wait::Timer(instant) => Some(WaitingFor::Instant(*instant)),
            Wait::Forever => Some(WaitingFor::Nothing),
            _ => None,
        });
        let guard = || {
            let absent = node.scope().guard.get()?.first_absent(next)?;
            match absent.hook.get() {
                Hook::When { signal, .. } => Some(WaitingFor::Guard(signal.label())),
                Hook::Control(control) => {
                    Some(WaitingFor::Resumption(control.listener.signal.label()))
                }
                _ => None,
            }
        };
        own.or_else(guard).unwrap_or(WaitingFor::Instant(next))
    }
}
