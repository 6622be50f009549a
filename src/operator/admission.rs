//! Whether a process may pass an operator, and what becomes of one that may not.

use crate::error::{Error, Line, Misuse};
use crate::run::Dying;
use crate::trusted::{Here, Life, Stall, in_process};
use std::panic::resume_unwind;
use std::thread::panicking;

/// How many operators a process may call in vain before it is unwound.
const PATIENCE: u32 = 1 << 16;
/// At this many times that, it has caught the unwinding too often, and only an abort can end it.
const CHANCES: u32 = 3;

impl Here<'_> {
    #[inline]
    pub(crate) fn instant(self) -> u64 {
        self.worker().clock().instant
    }

    /// The runtime's seed.
    #[inline]
    pub(crate) fn seed(self) -> u64 {
        self.worker().settings().seed
    }

    /// Counts an operator, and tells whether the process may pass it.
    #[inline]
    pub(crate) fn admit(self, line: Line) -> bool {
        let (counters, passed) = (self.counters(), self.counters().operators.get());
        let admitted =
            self.life() == Life::Alive && passed < self.worker().settings().operator_limit;
        if admitted {
            counters.operators.set(passed + 1);
            counters.line.set(line);
        } else if self.life() == Life::Alive {
            self.refuse_loop(line);
        }
        admitted
    }

    /// As `admit`, for a query by a destructor of a process that has failed or is doomed.
    #[cold]
    pub(crate) fn admit_dying(self, line: Line) -> bool {
        let passed = self.counters().operators.get();
        let admitted = passed < self.worker().settings().operator_limit;
        if admitted {
            self.counters().operators.set(passed + 1);
        } else if !self.was_turned_away(false) {
            self.refuse_loop(line);
        }
        admitted
    }

    #[cold]
    fn refuse_loop(self, line: Line) {
        let (instant, limit) = (self.instant(), self.worker().settings().operator_limit);
        self.refuse(Error::InstantaneousLoop { instant, limit, line, branch: Vec::new() });
    }

    /// Fails the instant. The process gets no further answer.
    #[cold]
    pub(crate) fn refuse(self, error: Error) {
        self.stop();
        self.worker().fail(Some(self.position()), error);
        // A panic that follows comes later in program order. One that is under way came first.
        // Under a panicking host the leader cannot tell, so no worker asks.
        if self.worker().clock().host_unwinding || !panicking() {
            let operators = &self.counters().operators;
            operators.set(operators.get().saturating_add(1));
        }
    }

    #[cold]
    pub(crate) fn misuse(self, kind: Misuse, line: Line) {
        if self.life() != Life::Refused {
            self.refuse(Error::misuse(self.instant(), kind, line));
        }
    }

    #[cold]
    pub(crate) fn refuse_other_run(self) {
        self.misuse(Misuse::OtherRun, self.counters().line.get());
    }

    /// Counts an operator that is called in vain, after a failure or in a
    /// destructor, and tells whether the process should be unwound for it.
    /// Returning is gentler, as unwinding from a destructor aborts; but a loop
    /// round such a call must not be a hang.
    #[cold]
    pub(crate) fn has_run_out_of_patience(self) -> bool {
        let counter = &self.worker().local.own.turned_away;
        let calls = if self.was_turned_away(true) { counter.get() + 1 } else { 1 };
        counter.set(calls);
        if calls % PATIENCE != 0 {
            return false;
        }
        let is_hopeless = calls == CHANCES * PATIENCE;
        if is_hopeless || panicking() || !cfg!(panic = "unwind") {
            let line = self.counters().line.get();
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
}

/// For async processes and for agents.
impl Here<'_> {
    /// Counts an operator that has an effect, and tells whether it may have it.
    #[inline]
    pub(crate) fn admit_effect(self, line: Line) -> bool {
        let admitted = self.admit(line);
        if !admitted {
            self.deny_effect(line);
        }
        admitted
    }

    #[cold]
    fn deny_effect(self, line: Line) {
        if self.life() == Life::Doomed {
            self.misuse(Misuse::OperatorInDestructor, line);
        }
        self.turn_away();
    }

    #[inline]
    pub(crate) fn admit_query(self, line: Line) {
        if !self.admit(line) && (self.life() == Life::Refused || !self.admit_dying(line)) {
            self.turn_away();
        }
    }

    /// Unwinds a process that keeps calling operators after it has failed.
    #[cold]
    fn turn_away(self) {
        if self.has_run_out_of_patience() {
            resume_unwind(Box::new(Dying));
        }
    }

    /// Handles a poll of the operator at `line` that cannot make progress.
    #[cold]
    pub(crate) fn answer_stall(self, stall: Stall, line: Line) {
        match stall {
            Stall::Spent => {
                // Counted, as the panic may be caught in a loop.
                self.admit_effect(line);
                panic!("downbeat: the operator at {line} was polled after its end");
            }
            _ if self.life() == Life::Doomed => self.misuse(Misuse::OperatorInDestructor, line),
            // Combinators may poll again. Counting it ends a busy loop.
            Stall::Repeated => _ = self.admit(line),
            Stall::TwoOperators => self.misuse(Misuse::TwoOperators, line),
            Stall::ForeignExecutor => self.misuse(Misuse::ForeignExecutor, line),
        }
        if self.life() != Life::Alive {
            self.turn_away();
        }
    }
}

/// Runs an async operator that has an effect and never suspends.
#[inline]
pub(crate) fn effect(line: Line, act: impl FnOnce(Here<'_>) + Send) {
    in_process(line, |here| {
        if here.admit_effect(line) {
            act(here);
        }
    });
}

/// Runs an async operator that only reads, which a destructor may call too.
#[inline]
pub(crate) fn query<R>(line: Line, read: impl FnOnce(Here<'_>) -> R + Send) -> R {
    in_process(line, |here| {
        here.admit_query(line);
        read(here)
    })
}

/// Runs a loop over data. If an agent fails the instant, its caller goes no further.
#[inline]
pub(crate) fn run_loop(line: Line, run: impl FnOnce(Here<'_>) + Send) {
    in_process(line, |here| {
        if here.admit_effect(line) {
            run(here);
        }
        if here.life() == Life::Refused && cfg!(panic = "unwind") && !panicking() {
            resume_unwind(Box::new(Dying));
        }
    });
}

#[cold]
pub(crate) fn outside_a_process(line: Line) -> ! {
    panic!("downbeat: the operator at {line} was used outside a process")
}

/// Raised by a direct operator that cannot suspend and has no answer to give. As the
/// process is already unwinding, this aborts.
#[cfg(feature = "direct")]
#[cold]
pub(crate) fn no_answer(line: Line) -> ! {
    panic!("downbeat: at {line}: {}", Misuse::OperatorInDestructor)
}

/// A stack that its parent has lent to cannot be abandoned, so a direct process
/// that catches its preemption for ever leaves no way out but to abort.
#[cfg(feature = "direct")]
#[cold]
#[inline(never)]
pub(crate) fn count_death(here: Here<'_>, earlier_deaths: u64) {
    if earlier_deaths > u16::MAX.into() {
        let line = here.counters().line.get();
        eprintln!(
            "downbeat: a process keeps catching its own preemption, after {line}; resume the unwinding instead"
        );
        std::process::abort();
    }
}
