//! The instant machine: processes, guards, preemption and closure, on top of
//! the scheduler. It knows a process only as something that can take a step.

mod brevity;
mod closure;
mod failure;
pub(crate) mod group;
mod guard;
mod here;
mod launch;
mod ledger;
mod listing;
pub(crate) mod offload;
mod preempt;
mod reclaim;
mod run;
mod siblings;
mod step;
pub(crate) mod tree;

pub(crate) use failure::{Dying, Panic, catch};
pub(crate) use here::{Here, unique_number};
#[cfg(feature = "direct")]
pub(crate) use launch::Nesting;
pub(crate) use run::{Input, Outlook, Run};

use crate::raw::Phased;
use crate::scheduler::{self, Home, Work};
use ledger::Ledger;
use offload::Offload;
use tree::NodeRef;

pub(crate) type Worker = scheduler::Worker<Engine>;
pub(crate) type Crew = scheduler::Crew<Engine>;

/// A runtime's settings, checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) threads: usize,
    pub(crate) cores: usize,
    pub(crate) seed: u64,
    pub(crate) shuffle: Option<u64>,
    pub(crate) operator_limit: u32,
    pub(crate) trace: bool,
    pub(crate) statistics: bool,
    /// Processes that would stay on their first worker may move after all.
    pub(crate) migrate: bool,
    #[cfg(feature = "direct")]
    pub(crate) stack_size: usize,
}

/// What a summons asks of a worker.
#[derive(Clone, Copy, Default)]
enum Duty {
    #[default]
    StartDue,
    CloseSignals,
    SweepKeys,
    DropUnheld,
}

/// What all workers read during a phase. The leader writes it between phases.
#[derive(Clone, Copy, Default)]
pub(crate) struct Clock {
    pub(crate) run: u64,
    pub(crate) instant: u64,
    /// The call that started the run, blamed when no better line is known.
    started_at: Option<crate::error::Line>,
    duty: Duty,
    /// The host entered the machine from a destructor, during a panic of its own.
    pub(crate) host_unwinding: bool,
}

pub(crate) struct Globals {
    pub(crate) settings: Settings,
    clock: Phased<Clock>,
    brevity: brevity::Brevity,
    pub(crate) offload: Offload,
}

pub(crate) struct Engine;

impl Engine {
    pub(crate) fn crew(settings: Settings) -> Result<Crew, crate::Error> {
        let options = scheduler::Options {
            threads: settings.threads,
            cores: settings.cores,
            shuffle: settings.shuffle,
            timed: settings.statistics,
        };
        let globals = Globals {
            settings,
            clock: Phased::new(Clock::default()),
            brevity: brevity::Brevity::new(),
            offload: Offload::new(settings.threads),
        };
        #[cfg(feature = "direct")]
        let reserve = crate::stack::Reserve::new(settings.stack_size);
        let ledger = || {
            Ledger::new(
                #[cfg(feature = "direct")]
                crate::stack::StackCache::new(&reserve),
            )
        };
        Crew::new(options, globals, ledger).map_err(|cause| crate::Error::no_thread(&cause))
    }
}

impl Work for Engine {
    type Task = NodeRef;
    type Local = Ledger;
    type Global = Globals;

    #[inline]
    fn home(node: NodeRef) -> Home {
        node.home.get()
    }

    #[inline]
    fn run(worker: &Worker, node: NodeRef) -> Option<NodeRef> {
        worker.step(node)
    }

    fn summoned(worker: &Worker) {
        worker.fulfil(worker.clock().duty);
    }

    fn on_helper(worker: &Worker, serve: impl FnOnce()) {
        let _on_duty = here::OnDuty::begin(worker);
        failure::NoUnwinding::during(serve);
    }
}

impl Worker {
    #[inline(always)]
    fn fulfil(&self, duty: Duty) {
        match duty {
            Duty::StartDue => self.start_due(),
            Duty::CloseSignals => self.close_signals(),
            Duty::SweepKeys => self.sweep_keys(),
            Duty::DropUnheld => self.drop_unheld(),
        }
    }

    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        self.global().clock.get()
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.global().settings
    }
}
