//! The instant machine: processes, guards, preemption and closure, on top of
//! the scheduler. It knows a process only as something that can take a step.

#[cfg(feature = "serde")]
pub(crate) mod audit;
mod closure;
pub(crate) mod compute;
mod failure;
mod here;
mod input;
mod listing;
pub(crate) mod open;
mod run;
pub(crate) mod tree;
mod worker_state;

pub(in crate::trusted) use crate::trusted::door::{Panic, catch};
pub(crate) use failure::{Dying, NoUnwinding, internal_error};
pub(crate) use here::{Here, current_epoch, unique_number};
pub(crate) use input::{Input, SignalId};
#[cfg(feature = "direct")]
pub(crate) use open::launch::Nesting;
pub(crate) use run::{Outlook, Run};

use super::settings::Settings;
use crate::policy::short_forks::ShortForks;
use crate::scheduler::{Home, Options};
use crate::trusted::phase::{self, InPhase, Runnable, Work};
use crate::trusted::raw::Phased;
use compute::ComputePool;
use crossbeam_utils::CachePadded;
use open::nursery::Rank;
use tree::NodeRef;
use worker_state::WorkerState;

pub(crate) type Worker = phase::Worker<Engine>;
pub(crate) type Scheduler = phase::Scheduler<Engine>;

/// What a summons asks of a worker.
#[derive(Clone, Copy, Default)]
pub(super) enum Duty {
    #[default]
    StartDue,
    AdmitMembers,
    CloseSignals,
    DestroyLeaves,
    JudgeKeys,
    DropUnheld,
}

/// What all workers read during a phase. The leader writes it between phases.
#[derive(Clone, Copy, Default)]
pub(crate) struct Clock {
    pub(crate) run: u64,
    pub(crate) instant: u64,
    /// A number that no other instant of any run has.
    epoch: u64,
    /// The call that started the run, blamed when no better line is known.
    started_at: Option<crate::error::Line>,
    duty: Duty,
    /// The host entered the machine from a destructor, during a panic of its own.
    pub(crate) host_unwinding: bool,
}

pub(crate) struct Globals {
    pub(crate) settings: Settings,
    clock: CachePadded<Phased<Clock>>,
    /// For each worker, the ranks of its last spawns. Written only while members are admitted.
    ranks: Box<[CachePadded<Phased<Vec<Rank>>>]>,
    short_forks: ShortForks,
    emitting_inputs: crate::sync::Mutex<()>,
    pub(crate) compute_pool: ComputePool,
    #[cfg(feature = "serde")]
    audit: audit::Audit,
}

pub(crate) struct Engine;

impl Engine {
    pub(crate) fn scheduler(settings: Settings) -> Result<Scheduler, crate::Error> {
        let options = Options {
            threads: settings.threads,
            cores: settings.cores,
            shuffle: settings.shuffle,
            timed: settings.statistics,
        };
        let globals = Globals {
            settings,
            clock: Phased::new(Clock::default()).into(),
            ranks: (0..settings.threads).map(|_| Phased::new(Vec::new()).into()).collect(),
            short_forks: ShortForks::new(),
            emitting_inputs: crate::sync::Mutex::new(()),
            compute_pool: ComputePool::new(settings.threads),
            #[cfg(feature = "serde")]
            audit: audit::Audit::default(),
        };
        #[cfg(feature = "direct")]
        let reserve = crate::trusted::stack::Reserve::new(settings.stack_size);
        let state = || {
            WorkerState::new(
                #[cfg(feature = "direct")]
                crate::trusted::stack::StackCache::new(&reserve),
            )
        };
        Scheduler::new(options, globals, state).map_err(|cause| crate::Error::no_thread(&cause))
    }
}

impl Work for Engine {
    type Item = NodeRef;
    type Local = WorkerState;
    type Global = Globals;

    #[inline]
    fn home(worker: &Worker, task: &Runnable<NodeRef>) -> Home {
        worker.peek(task).home.get()
    }

    #[inline]
    fn run(worker: &mut InPhase<'_, Self>, task: Runnable<NodeRef>) -> Option<Runnable<NodeRef>> {
        let node = worker.open(task);
        NoUnwinding::during(|| worker.step(node)).map(|next| worker.task(next))
    }

    #[inline]
    fn prefetch(worker: &Worker, next: &Runnable<NodeRef>, later: &Runnable<NodeRef>) {
        worker.peek(next).prefetch_like(later.hint());
    }

    #[inline]
    fn prefetch_beyond(worker: &Worker, task: &Runnable<NodeRef>) {
        worker.foresee(worker.peek(task));
    }

    fn summoned(worker: &mut InPhase<'_, Self>) {
        let duty = worker.clock().duty;
        worker.fulfil(duty);
    }

    unsafe fn on_helper(worker: &Worker, serve: impl FnOnce()) {
        let _on_duty = here::OnDuty::begin(worker);
        NoUnwinding::during(serve);
    }
}

impl Scheduler {
    #[inline]
    pub(in crate::trusted) fn leader(&self) -> &Worker {
        self.exclusive().leader()
    }

    #[inline]
    fn workers(&self) -> &[CachePadded<Worker>] {
        self.exclusive().workers()
    }
}

impl Worker {
    /// Call only in a phase, and as the owner of `node`, which passes to the task.
    #[inline]
    fn task(&self, node: NodeRef) -> Runnable<NodeRef> {
        // SAFETY: the engine queues a node once, and only in a phase: see `tree`.
        unsafe { self.runnable(node) }
    }

    #[inline(always)]
    fn fulfil(&self, duty: Duty) {
        match duty {
            Duty::StartDue => self.start_due(),
            Duty::AdmitMembers => self.admit_own_members(),
            Duty::DestroyLeaves => self.destroy_leaves(),
            Duty::CloseSignals => self.close_signals(),
            Duty::JudgeKeys => self.judge_keys(),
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
