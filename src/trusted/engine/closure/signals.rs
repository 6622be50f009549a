//! Closes the signals that are present, and acts for those who wait on them.

use crate::observe::timeline::Activity;
use crate::signal::{Stage, prefetch_ahead};
use crate::trusted::engine::tree::{Ended, Held, Hook, NodeRef, Scope, ScopeRef, Wait};
use crate::trusted::engine::{Duty, Run, Worker};
use crate::trusted::signal::{Request, SignalRef};
use std::mem::take;

impl Worker {
    /// Closes the signals that this worker made present, and wakes their waiters.
    #[inline]
    pub(in crate::trusted::engine) fn close_signals(&self) {
        if !self.local.present.borrow().is_empty() || !self.local.closed.borrow().is_empty() {
            self.close_present_signals();
        }
    }

    fn close_present_signals(&self) {
        let (mut present, mut closed) = (self.local.present.take(), self.local.closed.take());
        let mut rest = closed.drain(..);
        while let Some(signal) = rest.next() {
            prefetch_ahead(rest.as_slice());
            self.drop_caught(signal);
        }
        drop(rest);
        let mut rest = present.drain(..);
        while let Some(signal) = rest.next() {
            prefetch_ahead(rest.as_slice());
            self.close_signal(&signal);
            // It outlives the next instant: for the waiters that it woke, or for `pre` on its key.
            let is_needed = !signal.subscribers.is_empty() || signal.tag.is_keyed();
            if is_needed { closed.push(signal) } else { self.drop_caught(signal) }
        }
        drop(rest);
        (*self.local.present.borrow_mut(), *self.local.closed.borrow_mut()) = (present, closed);
    }

    #[inline]
    fn close_signal(&self, signal: &SignalRef) {
        signal.frontier.clear();
        signal.present_until.set(self.clock().instant + 1);
        let mut blame = None;
        // SAFETY: the open phase is over, and a signal is in one worker's list.
        unsafe {
            let closed = self.call(|| {
                signal.settle(Stage::Close(&mut blame));
                self.is_traced(signal)
                    .then(|| self.trace(signal, signal.header().boxed_value(false)));
            });
            closed.unwrap_or_else(|panic| self.report_panic(panic, blame, signal.tag.made_at));
            signal.notify(
                |worker, waiters| self.make_due_on(worker, |due| due.take_waiters(waiters)),
                |request| self.local.note(|notes| notes.heard.push(request)),
            );
        }
    }
}

impl Run {
    /// Takes in what the open phase has left in the notes, short of closing signals.
    pub(in crate::trusted::engine) fn settle_tree(&mut self) {
        self.leader().mark(Activity::BirthsAndDeaths);
        take(&mut self.notes.has_spawns).then(|| self.admit_members());
        if !self.notes.retired.is_empty() {
            self.unhook(self.notes.retired.iter().map(Ended::scope));
            self.buried.append(&mut self.notes.retired);
        }
        self.gather_notes();
    }

    /// Answers "absent" to those still parked in `present`.
    pub(in crate::trusted::engine) fn answer_absences(&mut self) {
        // SAFETY: no phase is open, and their scopes are retained.
        for node in self.notes.probing.iter().map(|node| unsafe { node.get() }) {
            if node.peek_wait(|wait| matches!(wait, Wait::Presence(_))) && node.link().is_parked() {
                self.answer(node, Wait::Verdict(false));
            }
        }
        self.notes.probing.clear();
    }

    /// For a process that waits in a list.
    fn answer(&self, node: NodeRef<'_>, answer: Wait) {
        self.withdraw(node);
        node.set_wait(answer);
        // SAFETY: that list owned it.
        self.leader().make_due(unsafe { Held::claim(node.ptr()) });
    }

    /// Has each worker do `duty` on its own items if they are many, and the leader otherwise.
    #[inline]
    pub(in crate::trusted::engine) fn share_out(
        &mut self,
        duty: Duty,
        activity: Activity,
        items: impl Fn(&Worker) -> usize,
    ) {
        self.leader().mark(activity);
        let mut summoned = Vec::new();
        for helper in &self.involved().workers()[1..] {
            if helper.is_worth_a_summons_for(items(helper)) {
                summoned.push(helper.index())
            } else {
                duty(helper)
            }
        }
        if !summoned.is_empty() {
            return self.phase(&summoned, duty, duty);
        }
        let is_timed = self.leader().settings().statistics;
        is_timed.then(|| self.leader().mark_lone_duty(items(self.leader())));
        duty(self.leader());
        is_timed.then(|| self.leader().mark(activity));
        self.gather_notes();
    }

    /// Acts for the listeners of this instant's signals, and for expired timeouts.
    pub(in crate::trusted::engine) fn answer_listeners(&mut self) {
        let mut fired = Vec::new();
        for request in take(&mut self.notes.heard) {
            // SAFETY: no phase is open. Each was made with an owner of this type, which is alive or buried.
            unsafe {
                match request {
                    Request::Wake(node) => self.wake_from_any(node.cast().get()),
                    Request::Toggle(scope) => self.toggle(&scope.cast().get()),
                    Request::Preempt(scope) if self.fires(scope.cast().get()) => {
                        fired.push(scope.cast())
                    }
                    Request::Preempt(_) => {}
                }
            }
        }
        if !fired.is_empty() {
            self.leader().mark(Activity::Preemption);
            self.kill(fired);
            self.buried.append(&mut self.notes.retired);
        }
        self.gather_notes();
    }

    /// For a scope whose signal has been closed, or whose time is up.
    fn fires(&self, scope: ScopeRef<'_>) -> bool {
        // A body that ended in the very instant of its timeout has lost its hook.
        let Hook::WatchIf(watch) = scope.hook.get() else {
            return !matches!(scope.hook.get(), Hook::None);
        };
        // SAFETY: the hook holds the signal, which is of this run.
        let value = unsafe { watch.listener.signal.header().boxed_value(false) };
        let judged = self.leader().call(|| value.is_some_and(&watch.condition));
        judged.map_err(|panic| self.leader().report_stray_panic(panic)) == Ok(true)
    }

    fn wake_from_any(&self, node: NodeRef<'_>) {
        let next = self.leader().clock().instant + 1;
        let present = node.peek_wait(|wait| {
            // A process that hears several of its signals comes here for each.
            let Wait::Any(all) = wait else { return None };
            Some(Vec::from_iter(
                (0..all.len()).filter(|&at| all[at].signal.present_until.get() == next),
            ))
        });
        present.into_iter().for_each(|it| self.answer(node, Wait::Answer(Box::new(Box::new(it)))));
    }

    fn toggle(&self, scope: &Scope) {
        let (Hook::Control(control), leader) = (scope.hook.get(), self.leader()) else { return };
        let Some(held_back) = control.gate.release() else { return control.gate.clear() };
        // SAFETY: the frontier owned them.
        let held_back = held_back.map(|link| unsafe { Held::claim(link.cast()) });
        held_back.for_each(|node| leader.for_each_waiter(node, |node| leader.make_due(node)));
    }

    /// Frees the scopes that ended before this instant.
    #[inline]
    pub(in crate::trusted::engine) fn free_buried(&mut self) {
        (!self.buried_before.is_empty()).then(|| self.free_buried_before());
        std::mem::swap(&mut self.buried, &mut self.buried_before);
    }

    fn free_buried_before(&mut self) {
        self.leader().mark(Activity::BirthsAndDeaths);
        // SAFETY: they were emptied and unhooked, and the last lists that
        // pointed to them were drained in this instant (rule 5).
        let free = |scope: Ended| unsafe { scope.free() };
        if self.buried_before.len() < self.leader().nodes_worth_sharing() {
            return self.buried_before.drain(..).for_each(free);
        }
        let scopes = take(&mut self.buried_before).into_iter();
        self.phase(
            &[],
            |_| (),
            |leader| leader.share_each(scopes, |_, scopes| scopes.for_each(free)),
        );
    }
}
