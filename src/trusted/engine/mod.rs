//! The instant machine: processes, guards, preemption and closure, on top of
//! the scheduler. It knows a process only as something that can take a step.
//!
//! The numbered rules that comments cite are those of [`tree`].

mod closure;
mod here;
mod listing;
pub(crate) mod open;
mod run;
pub(crate) mod tree;
mod worker_state;

pub(crate) use {
    closure::Closer, closure::Collector, here::Here, here::with_process, listing::Called, run::Run,
    tree::Life,
};

use super::current::OnDuty;
use super::phase::{self, InPhase, Work};
use super::raw::{Phased, Ptr};
use super::rules::without_unwinding;
use crate::run::{Global, Local};
use crate::scheduler::{Home, Options, Tasks};
use crate::sync::Mutex;
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicU64, Ordering};
use tree::{Held, Node, NodeRef};
use worker_state::WorkerState;

pub(crate) type Worker = phase::Worker<Engine>;
pub(crate) type Scheduler = phase::Scheduler<Engine>;
pub(crate) type Exclusive<'a> = phase::Exclusive<'a, Engine>;
pub(crate) type Runnable = phase::Task<Engine>;

/// A worker's share of a phase.
type Duty = fn(&Worker);

/// What all workers read during a phase. The leader writes it between phases.
#[derive(Default)]
pub(crate) struct Clock {
    /// No other run has had this number.
    pub(crate) run: u64,
    pub(crate) instant: u64,
    /// No other instant of any run has had this one.
    pub(super) epoch: u64,
    /// The host entered the machine from a destructor, during a panic of its own.
    pub(crate) host_unwinding: bool,
}

pub(crate) struct Globals {
    clock: CachePadded<Phased<Clock>>,
    emitting_inputs: Mutex<()>,
    /// What safety does not depend on.
    pub(crate) own: Global,
}

pub(crate) struct Engine;

impl Work for Engine {
    type Item = Ptr<Node>;
    type Local = WorkerState;
    type Global = Globals;

    #[inline]
    fn home(worker: &Worker, task: &Runnable) -> Home {
        worker.node_of(task).home.get()
    }

    #[inline]
    fn run(worker: &mut InPhase<'_, Self>, task: Runnable) -> Option<Runnable> {
        // SAFETY: the task had the right to run it.
        let node = unsafe { Held::claim(worker.open(task)) };
        let Some(next) = without_unwinding(|| worker.step(node)) else {
            worker.local.owe(-1);
            return None;
        };
        worker.foresee(next.node().footprint());
        // SAFETY: a phase is open, and the node was held.
        Some(unsafe { worker.runnable(next.give_up()) })
    }

    #[inline]
    fn prefetch(worker: &Worker, next: &Runnable, later: &Runnable) {
        worker.node_of(next).footprint().prefetch_like(later.hint().address());
    }

    #[inline]
    fn prefetch_beyond(worker: &Worker, task: &Runnable) {
        worker.foresee(worker.node_of(task).footprint());
    }

    fn summoned(worker: &mut InPhase<'_, Self>) {
        if let Some(duty) = worker.local.duty.take() {
            worker.local.owe(-1);
            without_unwinding(|| duty(worker));
        }
    }

    unsafe fn on_helper<R>(worker: &Worker, work: impl FnOnce() -> R) -> R {
        // SAFETY: the caller's promise.
        let _on_duty = unsafe { OnDuty::begin(worker) };
        work()
    }
}

impl Scheduler {
    pub(crate) fn start(
        options: Options,
        own: Global,
        local: impl Fn() -> Local,
    ) -> std::io::Result<Self> {
        let clock = Phased::new(Clock { run: next_unique(0), ..Clock::default() }).into();
        let globals = Globals { clock, emitting_inputs: Mutex::new(()), own };
        Self::new(options, globals, || WorkerState { own: local(), ..WorkerState::default() })
    }
}

impl Worker {
    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        self.global().clock.get()
    }

    /// A task that is made between phases is never run, so the next phase aborts.
    #[inline]
    fn task(&self, node: Held) -> Runnable {
        self.local.owe(1);
        // SAFETY: the node was held.
        unsafe { self.runnable(node.give_up()) }
    }

    /// All are owed at once, so that the scheduler cannot leave one unmade.
    #[inline]
    fn tasks<I>(&self, nodes: impl IntoIterator<IntoIter = I>) -> impl Tasks<Engine>
    where
        I: DoubleEndedIterator<Item = Held> + ExactSizeIterator,
    {
        let nodes = nodes.into_iter();
        self.local.owe(nodes.len() as isize);
        // SAFETY: the node was held.
        nodes.map(|node| unsafe { self.runnable(node.give_up()) })
    }

    #[inline]
    fn node_of<'a>(&self, task: &'a Runnable) -> NodeRef<'a> {
        // SAFETY: the task is of the open phase, and owns the node.
        unsafe { self.peek(task).get() }
    }
}

/// A number above 1 that this program never sees again, for one who gives back the `last` that it
/// got, or at first 0.
#[inline]
fn next_unique(last: u64) -> u64 {
    const AT_A_TIME: u64 = 1 << 20;
    static DRAWN: AtomicU64 = AtomicU64::new(AT_A_TIME);
    // Relaxed, and not from `sync`: only uniqueness matters.
    1 + if last % AT_A_TIME == 0 { DRAWN.fetch_add(AT_A_TIME, Ordering::Relaxed) } else { last }
}
