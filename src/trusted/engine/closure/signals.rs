//! Closure: folds, wake-ups and preemption, once the open phase is over.

use crate::observe::timeline::Activity;
use crate::policy::dealing::SIGNALS_WORTH_A_SUMMONS;
use crate::trusted::Settings;
use crate::trusted::engine::tree::{Hook, NodeRef, Scope, ScopeRef, Wait};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::signal::{Interest, Links, SignalRef};
use std::mem::take;

/// How many signals ahead closure fetches into the cache.
const PREFETCH_DISTANCE: usize = 16;

impl Worker {
    /// Closes the signals that this worker made present, and wakes their waiters.
    #[inline]
    pub(in crate::trusted) fn close_signals(&self) {
        if self.local.has_signals() {
            self.close_present_signals();
        }
    }

    fn close_present_signals(&self) {
        let (mut present, mut closed) = (self.local.present.take(), self.local.closed.take());
        let mut rest = closed.drain(..);
        while let Some(signal) = rest.next() {
            rest.as_slice().get(PREFETCH_DISTANCE).inspect(|later| later.prefetch());
            self.drop_caught(signal);
        }
        drop(rest);
        let mut rest = present.drain(..);
        while let Some(signal) = rest.next() {
            if let Some(ahead) = rest.as_slice().get(..=PREFETCH_DISTANCE) {
                ahead[PREFETCH_DISTANCE].prefetch();
                ahead[PREFETCH_DISTANCE / 2].prefetch_parts(Links::One);
                ahead[PREFETCH_DISTANCE / 4].prefetch_parts(Links::Two);
            }
            self.close_signal(&signal);
            if signal.is_needed_next_instant() {
                closed.push(signal);
            } else {
                self.drop_caught(signal);
            }
        }
        drop(rest);
        *self.local.present.borrow_mut() = present;
        *self.local.closed.borrow_mut() = closed;
    }

    #[inline]
    fn close_signal(&self, signal: &SignalRef) {
        let mut blame = None;
        let closed = self.local.door.call(|| {
            // SAFETY: the open phase is over, and a signal is in one worker's list.
            unsafe { signal.close(self.clock().instant, &mut blame) };
            if let Some(entry) = self.settings().trace.then(|| signal.describe()).flatten() {
                self.local.note(|notes| notes.traced.push(entry));
            }
        });
        if let Err(panic) = closed {
            self.report_panic(panic, blame, signal.made_at);
        }
        signal.notify_subscribers(
            |worker, waiters| self.make_due_on(worker, |due| due.take_waiters(waiters)),
            |listener| self.local.note(|notes| notes.heard.extend(listener.request())),
        );
    }
}

impl Run {
    /// Takes in what the open phase has left in the notes, short of closing signals.
    pub(in crate::trusted) fn settle_tree(&mut self) {
        if take(&mut self.notes.has_spawns) {
            self.admit_members();
        }
        self.unhook(&self.notes.retired);
        self.buried.append(&mut self.notes.retired);
    }

    /// Answers "absent" to those still parked in `present`.
    pub(in crate::trusted) fn answer_absences(&mut self) {
        let leader = self.scheduler.leader();
        for node in self.notes.probing.drain(..) {
            if node.peek_wait(|wait| matches!(wait, Wait::Presence(_))) && node.unpark(leader) {
                leader.discard(node.take_wait());
                node.set_wait(Wait::Verdict(false));
                leader.make_due(node);
            }
        }
    }

    /// Has each worker do `duty` on its own signals if they are many, and the leader otherwise.
    #[inline]
    pub(in crate::trusted) fn share_out(&mut self, duty: Duty, signals: impl Fn(&Worker) -> usize) {
        let shuffled = self.scheduler.leader().settings().shuffle.is_some();
        let worth = if shuffled { 1 } else { SIGNALS_WORTH_A_SUMMONS };
        let mut summoned = Vec::new();
        for helper in &self.involved()[1..] {
            if signals(helper) >= worth {
                summoned.push(helper.index());
            } else {
                helper.fulfil(duty);
            }
        }
        if summoned.is_empty() {
            let leader = self.scheduler.leader();
            let Settings { statistics, threads, .. } = *leader.settings();
            // A second worker would have had its share of these signals.
            if statistics && threads == 1 && signals(leader) >= 2 * SIGNALS_WORTH_A_SUMMONS {
                leader.marked(Activity::Shared, || leader.fulfil(duty));
            } else {
                leader.fulfil(duty);
            }
            self.gather_notes();
        } else {
            self.set_clock(|clock| clock.duty = duty);
            self.phase(|leader| {
                summoned.into_iter().for_each(|helper| leader.summon(helper));
                leader.fulfil(duty);
            });
            self.set_clock(|clock| clock.duty = Duty::StartDue);
        }
    }

    /// Acts for the listeners of this instant's signals, and for expired timeouts.
    pub(in crate::trusted) fn answer_listeners(&mut self) {
        let mut fired = Vec::new();
        for (interest, owner) in take(&mut self.notes.heard) {
            match interest {
                // SAFETY: `listen` was given a node with `Wake`, and a scope otherwise.
                Interest::Wake => self.wake_from_any(unsafe { owner.cast() }),
                // SAFETY: as above.
                Interest::Toggle => self.toggle(unsafe { owner.cast() }),
                // SAFETY: as above.
                Interest::Preempt => fired.push(unsafe { owner.cast::<Scope>() }),
            }
        }
        // A body that ended in the very instant of its timeout has lost its hook.
        fired.retain(|scope| !matches!(scope.hook.get(), Hook::None));
        if !fired.is_empty() {
            self.scheduler.leader().mark(Activity::Preemption);
            self.kill(fired);
            self.buried.append(&mut self.notes.retired);
        }
    }

    fn wake_from_any(&self, node: NodeRef) {
        let leader = self.scheduler.leader();
        let next = leader.clock().instant + 1;
        let present = node.peek_wait(|wait| {
            // A process that hears several of its signals comes here for each.
            let Wait::Any(listeners) = wait else { return None };
            let indices = 0..listeners.len();
            Some(Vec::from_iter(
                indices.filter(|&index| listeners[index].signal.was_present_before(next)),
            ))
        });
        if let Some(present) = present {
            leader.withdraw(node);
            node.set_wait(Wait::Answer(Box::new(Box::new(present))));
            leader.make_due(node);
        }
    }

    fn toggle(&self, scope: ScopeRef) {
        if let Hook::Control(control) = scope.hook.get() {
            match control.gate.release() {
                Some(held) => {
                    let leader = self.scheduler.leader();
                    let make_due = |node| leader.make_due(node);
                    held.for_each(|link| link.node().for_each_waiter(leader, make_due));
                }
                None => control.gate.clear(),
            }
        }
    }

    /// Frees the scopes that ended before this instant.
    #[inline]
    pub(in crate::trusted) fn free_buried(&mut self) {
        if !self.buried_before.is_empty() {
            self.free_buried_before();
        }
        std::mem::swap(&mut self.buried, &mut self.buried_before);
    }

    fn free_buried_before(&mut self) {
        // SAFETY: they were emptied and unhooked, and the last lists that
        // pointed to them were drained in this instant (rule 5).
        let free = |scope: &mut ScopeRef| unsafe { scope.free() };
        let mut scopes = take(&mut self.buried_before);
        if scopes.len() < self.scheduler.leader().nodes_worth_sharing() {
            scopes.iter_mut().for_each(free);
            scopes.clear();
            self.buried_before = scopes;
        } else {
            self.phase(|leader| {
                leader.split(&mut scopes, &|_, pieces| {
                    pieces.flat_map(|piece| piece.items).for_each(free)
                });
            });
        }
    }
}
