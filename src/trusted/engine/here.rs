//! The view that an operator has of the machine: one process, on one worker.

use super::Worker;
use super::tree::{Kind, Life, Mark, NodeRef, Wait};
use super::worker_state::WorkerState;
use crate::error::{Error, Line, Misuse};
use crate::sync::thread_local;
use crate::trusted::arena::{self, Arena};
use crate::trusted::door::Door;
use crate::trusted::order::{Place, Position};
use crate::trusted::raw::Ptr;
use crate::trusted::signal::{Interest, Reading, ReclaimList, SignalRef};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

thread_local! {
    /// The worker that this thread is being, if any.
    static WORKER: Cell<Option<Ptr<Worker>>> = const { Cell::new(None) };
}

/// Marks this thread as a worker for as long as it lives.
pub(super) struct OnDuty {
    worker: Option<Ptr<Worker>>,
    arena: Option<Ptr<Arena>>,
    reclaim_list: Option<Ptr<ReclaimList>>,
    door: Option<Ptr<Door>>,
}

impl OnDuty {
    /// `worker` must outlive the result.
    #[inline]
    pub(super) fn begin(worker: &Worker) -> Self {
        let WorkerState { arena, reclaim_list, door, .. } = &worker.local;
        // SAFETY: only this thread reads the pointers, and only until the drop.
        unsafe {
            Self {
                worker: WORKER.with(|current| current.replace(Some(Ptr::new(worker.into())))),
                arena: arena::switch_to(Some(Ptr::new(arena.into()))),
                reclaim_list: ReclaimList::switch_to(Some(Ptr::new(reclaim_list.into()))),
                door: Door::switch_to(Some(Ptr::new(door.into()))),
            }
        }
    }
}

impl Drop for OnDuty {
    #[inline]
    fn drop(&mut self) {
        WORKER.with(|current| current.set(self.worker));
        arena::switch_to(self.arena);
        ReclaimList::switch_to(self.reclaim_list);
        Door::switch_to(self.door);
    }
}

/// How many operators a process may call in vain before it is unwound.
const PATIENCE: u32 = 1 << 16;
/// At this many times that, it has caught the unwinding too often, and only an abort can end it.
const CHANCES: u32 = 3;

/// How many tickets a worker draws at a time.
const TICKETS: u64 = 1 << 20;

/// A number that is not zero, and that this program never sees again.
pub(crate) fn unique_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(TICKETS);
    // Relaxed: only uniqueness matters.
    NEXT.fetch_add(TICKETS, Ordering::Relaxed)
}

/// As `unique_number`, for one who gives back the `last` that it got, or at first 0.
#[inline]
pub(super) fn next_unique(last: u64) -> u64 {
    1 + if last % TICKETS == 0 { unique_number() } else { last }
}

/// The epoch of the run that this thread is working for.
#[inline]
pub(crate) fn current_epoch() -> Option<u64> {
    WORKER.with(Cell::get).map(|worker| worker.clock().epoch)
}

#[derive(Clone, Copy)]
pub(crate) struct Here<'a> {
    pub(in crate::trusted) worker: &'a Worker,
    pub(in crate::trusted) node: NodeRef,
}

impl<'a> Here<'a> {
    /// The process that `worker` is stepping.
    #[inline]
    pub(in crate::trusted) fn on(worker: &'a Worker) -> Option<Self> {
        Some(Self { worker, node: worker.local.current()? })
    }

    /// Calls `act` with the process that this thread is stepping, if there is one.
    #[inline(always)]
    pub(in crate::trusted) fn with<R>(act: impl FnOnce(Option<Here<'_>>) -> R) -> R {
        act(WORKER.with(Cell::get).as_deref().and_then(Here::on))
    }

    #[inline]
    pub(crate) fn instant(self) -> u64 {
        self.worker.clock().instant
    }

    /// Whether this is an agent of a loop over data.
    #[inline]
    pub(crate) fn is_in_loop(self) -> bool {
        self.worker.local.batch.get() != 0
    }

    /// This process's index in the innermost fork.
    #[inline]
    pub(crate) fn branch(self) -> usize {
        self.node.branch.get() as usize
    }

    /// For the models of `loom-tests`.
    #[cfg(test)]
    #[allow(dead_code, reason = "the library's own tests have no use for it")]
    pub(crate) fn worker_index() -> Option<usize> {
        Here::with(|here| Some(here?.worker.index()))
    }

    /// The runtime's seed.
    #[inline]
    pub(crate) fn seed(self) -> u64 {
        self.worker.settings().seed
    }

    #[inline]
    pub(in crate::trusted) fn life(self) -> Life {
        self.node.life.get()
    }

    /// Counts an operator, and tells whether the process may pass it.
    #[inline]
    pub(in crate::trusted) fn admit(self, line: Line) -> bool {
        let passed = self.node.operators.get();
        let admitted = self.life() == Life::Alive && passed < self.worker.settings().operator_limit;
        if admitted {
            self.node.operators.set(passed + 1);
            self.node.line.set(line);
        } else if self.life() == Life::Alive {
            self.refuse_loop(line);
        }
        admitted
    }

    /// As `admit`, for a query by a destructor of a process that has failed or is doomed.
    #[cold]
    pub(in crate::trusted) fn admit_dying(self, line: Line) -> bool {
        let passed = self.node.operators.get();
        let admitted = passed < self.worker.settings().operator_limit;
        if admitted {
            self.node.operators.set(passed + 1);
        } else if !self.node.is(Mark::TurnedAway) {
            self.refuse_loop(line);
        }
        admitted
    }

    #[cold]
    fn refuse_loop(self, line: Line) {
        let limit = self.worker.settings().operator_limit;
        self.refuse(Error::InstantaneousLoop {
            instant: self.instant(),
            limit,
            line,
            branch: Vec::new(),
        });
    }

    /// Fails the instant. The process gets no further answer.
    #[cold]
    pub(in crate::trusted) fn refuse(self, error: Error) {
        if self.life() == Life::Alive {
            self.node.life.set(Life::Refused);
        }
        self.worker.fail(Some(self.retained_position()), error);
        // A panic that follows comes later in program order. One that is under way came first.
        // Under a panicking host the leader cannot tell, so no worker asks.
        if self.worker.clock().host_unwinding || !std::thread::panicking() {
            self.node.operators.set(self.node.operators.get().saturating_add(1));
        }
    }

    #[cold]
    pub(in crate::trusted) fn misuse(self, kind: Misuse, line: Line) {
        if self.life() != Life::Refused {
            self.refuse(Error::misuse(self.instant(), kind, line));
        }
    }

    #[inline]
    pub(super) fn retained_position(self) -> Position {
        let (scope, place) = (self.node.scope(), self.node.place());
        let place = match scope.fork.get() {
            // Until it forks, a member stands in its group's own fork. That is quicker to
            // compare, and lets the member be freed as it ends: its group outlasts the instant.
            Some(fork) if fork.kind == Kind::Member && place.forks == 0 => {
                Place { step: place.step, ..fork.rung().place() }
            }
            _ => {
                scope.retain();
                place
            }
        };
        // SAFETY: a retained scope and those around it last until after the closure (rule 5).
        unsafe { Position::new(place, self.worker.clock().epoch) }
    }

    /// Makes `signal` this run's, or refuses the process if it is another's.
    #[inline]
    pub(in crate::trusted) fn bind(self, signal: &SignalRef) -> bool {
        let bound = self.worker.bind(signal);
        if !bound {
            self.misuse(Misuse::OtherRun, self.node.line.get());
        }
        bound
    }

    /// As `bind`, for an operator that learns something from `signal`.
    #[inline]
    pub(in crate::trusted) fn bind_to_read(self, signal: &SignalRef, reading: Reading) -> bool {
        self.bind(signal).then(|| self.audit_read(Some(signal), reading)).is_some()
    }

    #[cfg(not(feature = "serde"))]
    #[inline]
    pub(in crate::trusted) fn audit_read(self, _: Option<&SignalRef>, _: Reading) {}

    /// Counts an operator that is called in vain, after a failure or in a
    /// destructor, and tells whether the process should be unwound for it.
    /// Returning is gentler, as unwinding from a destructor aborts; but a loop
    /// round such a call must not be a hang.
    #[cold]
    pub(in crate::trusted) fn has_run_out_of_patience(self) -> bool {
        let counter = &self.worker.local.turned_away;
        let calls = if self.node.is(Mark::TurnedAway) { counter.get() + 1 } else { 1 };
        counter.set(calls);
        self.node.set(Mark::TurnedAway, true);
        if calls % PATIENCE != 0 {
            return false;
        }
        let is_hopeless = calls == CHANCES * PATIENCE;
        if is_hopeless || std::thread::panicking() || !cfg!(panic = "unwind") {
            let line = self.node.line.get();
            eprintln!(
                "downbeat: instantaneous loop after {line}: a process that has failed or been \
                 preempted keeps calling operators, and cannot be unwound if it does so in a \
                 destructor or catches the unwinding"
            );
        }
        if is_hopeless {
            std::process::abort();
        }
        true
    }

    /// Says what the process is about to suspend for.
    #[inline]
    pub(in crate::trusted) fn wait_for(self, wait: Wait) {
        self.node.set_wait(wait);
        self.node.suspending.set(true);
    }

    /// Sets the process's alarm for an instant after the next.
    pub(in crate::trusted) fn wait_until(self, instant: u64) {
        let mut timers = self.worker.local.timers.borrow_mut();
        timers.entry(instant).or_default().add(
            self.node.link(),
            self.node.is_pinned(),
            self.worker.index(),
        );
        self.wait_for(Wait::Timer(instant));
    }

    /// Suspends until a checkpoint's `instant`, and has the host pass over those before it.
    #[cfg(feature = "serde")]
    pub(in crate::trusted) fn jump_to(self, instant: u64) {
        self.worker.local.note(|notes| notes.restored = Some(instant));
        self.wait_until(instant);
    }

    /// Has closure preempt the scope that this process is in, and halts it.
    pub(in crate::trusted) fn preempt_own_scope(self) {
        // SAFETY: closure casts it back, by the `Interest` that goes with it.
        let scope = unsafe { self.node.scope().cast() };
        self.worker.local.note(|notes| notes.heard.push((Interest::Preempt, scope)));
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
        if self.node.suspending.replace(false) {
            self.worker.withdraw(self.node);
        } else {
            self.worker.discard(self.node.take_wait());
        }
    }

    #[inline]
    pub(in crate::trusted) fn new_ticket(self) -> u64 {
        let ticket = next_unique(self.worker.local.ticket.get());
        self.worker.local.ticket.set(ticket);
        self.node.ticket.set(ticket);
        ticket
    }
}

impl Worker {
    #[inline]
    pub(in crate::trusted) fn bind(&self, signal: &SignalRef) -> bool {
        let run = self.clock().run;
        signal.belongs_to(run)
            || (signal.family().is_none_or(|family| self.bind_family(family)) && signal.bind(run))
    }

    pub(in crate::trusted) fn bind_family(
        &self,
        family: std::sync::Arc<dyn crate::trusted::signal::Reclaim>,
    ) -> bool {
        let first = family.bind(self.clock().run);
        if first == Some(true) {
            self.local.note(|notes| notes.families.push(family));
        }
        first.is_some()
    }
}
