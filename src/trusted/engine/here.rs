//! The view that an operator has of the machine: one process, on one worker.

use super::tree::{Hook, Kind, Life, Mark, NodeRef, Step, Wait};
use super::{Exclusive, Worker, closure::Closer, next_unique};
use crate::operator::Counters;
use crate::run::Dying;
use crate::signal::Survey;
use crate::trusted::order::{Place, Position};
use crate::trusted::rules::without_unwinding;
use crate::trusted::signal::{Event, Published, Request, Shared, SignalRef, Source, claim};
use crate::trusted::{current, door, door::Panic};

/// Shows that this process is taking a step on this thread. It is lent only to code that is
/// `Send`, and so has no `&Cx` with which to end the step.
#[derive(Clone, Copy)]
pub(crate) struct Here<'a> {
    pub(in crate::trusted) node: NodeRef<'a>,
    worker: &'a Worker,
}

impl<'a> Here<'a> {
    /// The process that `worker` is stepping. The caller drops it before that step ends.
    #[inline]
    pub(in crate::trusted) fn on(worker: &'a Worker) -> Option<Self> {
        // SAFETY: a worker holds its current process.
        Some(Self { worker, node: unsafe { worker.local.process.get()?.get() } })
    }

    /// For a node that `worker` holds.
    #[inline]
    pub(super) fn new(worker: &'a Worker, node: NodeRef<'a>) -> Self {
        Self { worker, node }
    }

    #[inline]
    pub(crate) fn worker(self) -> &'a Worker {
        self.worker
    }

    #[inline]
    pub(crate) fn counters(self) -> &'a Counters {
        &self.node.target().counters
    }

    #[inline]
    pub(crate) fn life(self) -> Life {
        self.node.life.get()
    }

    /// The seed from which this process's stream and forks are derived.
    #[inline]
    pub(crate) fn own_seed(self) -> u64 {
        self.node.seed()
    }

    /// It takes no more steps, but to be destroyed.
    pub(crate) fn stop(self) {
        self.node.life.set(if self.life() == Life::Alive { Life::Refused } else { self.life() });
    }

    /// Whether it has called an operator in vain in this step. With `again`, it has from now on.
    pub(crate) fn was_turned_away(self, again: bool) -> bool {
        let before = self.node.is(Mark::TurnedAway);
        self.node.set(Mark::TurnedAway, before || again);
        before
    }

    /// Fails the instant with a panic of this process, unless it is only dying.
    #[cold]
    pub(crate) fn crash(self, panic: Panic) -> Step {
        if !panic.is::<Dying>() || self.life() == Life::Alive {
            let (position, line) = (Some(self.position()), self.counters().line.get());
            without_unwinding(|| self.worker.report_panic(panic, position, line));
        }
        Step::Crashed
    }

    #[inline]
    pub(crate) fn position(self) -> Position {
        let (scope, place) = (self.node.scope(), self.counters().place());
        let (fork, place) = match scope.fork() {
            // Until it forks, a member stands in its group's own fork. That is quicker to
            // compare, and lets the member be freed as it ends: its group outlasts the instant.
            Some(fork) if fork.kind == Kind::Member && place.forks == 0 => {
                (fork.rung().up(), Place { step: place.step, ..fork.rung().place() })
            }
            fork => {
                scope.retain();
                (fork.map(|fork| fork.rung()), place)
            }
        };
        // SAFETY: a retained scope and those around it last until after the closure (rule 5).
        unsafe { Position::new(fork, place, self.worker.clock().epoch) }
    }

    /// Says what the process is about to suspend for.
    #[inline]
    pub(in crate::trusted) fn wait_for(self, wait: Wait) {
        self.node.set_wait(wait);
        self.node.suspending.set(true);
    }

    /// Has closure preempt the scope that this process is in, and halts it.
    pub(in crate::trusted) fn preempt_own_scope(self) {
        self.worker
            .local
            .note(|notes| notes.heard.push(Request::Preempt(self.node.scope().ptr().cast())));
        self.wait_for(Wait::Forever);
    }

    /// Drops an answer that was never taken, or cancels a wait set in this step.
    #[inline]
    pub(in crate::trusted) fn abandon_wait(self) {
        if !self.node.peek_wait(|wait| matches!(wait, Wait::Nothing)) {
            self.abandon_unusual_wait();
        }
    }

    #[cold]
    fn abandon_unusual_wait(self) {
        match self.node.suspending.replace(false) {
            // SAFETY: it joined the list in this step, and so on this worker.
            true => unsafe { self.worker.withdraw(self.node) },
            false => self.worker.discard(self.node.take_wait()),
        }
    }

    #[inline]
    pub(in crate::trusted) fn new_ticket(self) -> u64 {
        let ticket = next_unique(self.worker.local.ticket.get());
        self.worker.local.ticket.set(ticket);
        self.node.ticket.set(ticket);
        ticket
    }

    #[inline]
    pub(crate) fn is_watched(self) -> bool {
        self.node.scope().watch.get().is_some()
    }

    /// Shows `visit` the signal of each plain watch around this process that has a fork between,
    /// and which branch of the outermost such fork this process is in.
    #[inline]
    pub(crate) fn for_each_watch(self, mut visit: impl FnMut(&SignalRef, u32)) {
        let scope = self.node.scope();
        let watches = std::iter::successors(scope.watch.get(), |it| Some(it.rung().up()?.scope()));
        for watch in watches {
            let forks = scope.fork().zip(watch.fork()).map(|(own, its)| (own.rung(), its.rung()));
            let Some(((own, its), signal)) = forks.zip(watch.hook.get().signal()) else { continue };
            match own.depth.get() - its.depth.get() {
                0 => {}
                1 => visit(signal, self.counters().branch.get()),
                _ => visit(signal, own.at_depth(its.depth.get() + 2).place().branch),
            }
        }
    }

    /// Whether this is the root, under nothing that has a state of its own.
    pub(crate) fn is_lone_root(self) -> bool {
        let mut scope = self.node.scope();
        while let Some(parent) = scope.parent().filter(|_| scope.kind == Kind::Body) {
            if !matches!(
                scope.hook.get(),
                Hook::None | Hook::When { .. } | Hook::Watch(_) | Hook::WatchIf(_)
            ) {
                return false;
            }
            scope = parent.target().scope();
        }
        scope.kind == Kind::Fork && scope.parent().is_none()
    }

    /// Shows `look` the signals that are present so far, and holds inputs back meanwhile. None
    /// unless this is the root, and the only process.
    #[cfg_attr(not(feature = "serde"), expect(dead_code))]
    pub(crate) fn census<R>(self, look: impl FnOnce(Vec<(SignalRef, Survey)>) -> R) -> Option<R> {
        let _no_inputs =
            self.is_lone_root().then(|| self.worker.global().emitting_inputs.lock())?;
        // SAFETY: nobody else is left to emit, and this process has seen them all end.
        Some(door::call(|| unsafe {
            look(Closer::new(self.worker).census(Exclusive::assume(self.worker)))
        }))
    }
}

/// Reading signals. One of another run, or of none, has never been present.
impl<'a> Here<'a> {
    #[inline]
    fn owns(self, signal: &SignalRef) -> bool {
        signal.belongs_to(self.worker.clock().run)
    }

    /// One more than the latest closed instant in which `signal` was present, or 0.
    #[inline]
    pub(crate) fn present_until(self, signal: &SignalRef) -> u64 {
        if self.owns(signal) { signal.present_until.get() } else { 0 }
    }

    /// The value of that instant.
    #[inline(always)]
    pub(crate) fn peek_last<V>(self, signal: &'a Source<V>) -> Option<&'a Published<V>> {
        // SAFETY: this is a worker of its run, and no closure comes within a step.
        self.owns(signal.handle()).then(|| unsafe { signal.last() })?
    }

    #[inline(always)]
    pub(crate) fn read_last<V>(self, signal: &Source<V>) -> Option<Shared<V>> {
        Some(self.share(self.peek_last(signal)?))
    }

    #[inline(always)]
    pub(crate) fn read_current<T: Send + Sync>(self, event: &Event<T>) -> Option<Shared<T>> {
        // SAFETY: as in `peek_last`.
        Some(self.share(self.owns(event.source().handle()).then(|| unsafe { event.current() })??))
    }

    /// For the value of a signal of this run.
    #[inline(always)]
    fn share<V>(self, value: &Published<V>) -> Shared<V> {
        let is_alone = self.worker.settings().threads == 1;
        // SAFETY: only this thread is this worker of the run.
        if is_alone { value.get().clone() } else { unsafe { value.read(self.worker.index()) } }
    }

    /// Makes `signal` this run's, or refuses the process if it is another's.
    #[inline]
    pub(crate) fn bind(self, signal: &SignalRef) -> bool {
        let is_bound = self.worker.bind(signal);
        if !is_bound {
            self.refuse_other_run();
        }
        is_bound
    }
}

/// Calls `act` with the process that this thread is stepping, if any.
#[inline(always)]
pub(crate) fn with_process<R>(act: impl FnOnce(Option<Here<'_>>) -> R + Send) -> R {
    current::with(|worker| act(worker.and_then(Here::on)))
}

impl Worker {
    /// Makes `signal` this run's, unless it is another's.
    #[inline]
    pub(crate) fn bind(&self, signal: &SignalRef) -> bool {
        let run = self.clock().run;
        signal.belongs_to(run) || (self.bind_family_of(signal) && claim(&signal.run, run))
    }
}
