//! A work-stealing pool that runs tasks in *phases*.
//!
//! The thread that owns the [`Scheduler`] is worker 0, the *leader*; the others are
//! *helpers*. The leader opens a phase, everyone drains it, and it closes when
//! the last token comes back to the [`barrier`].
//!
//! Who may touch a [`Worker`]:
//! 1. During a phase, its own thread, and only while that holds a token.
//! 2. Between phases, the leader; during one, a worker that has seized the barrier.
//!
//! The scheduler knows nothing of signals, stacks or futures. It holds the
//! protocols, which must be right, and asks [`crate::policy`] for every choice.
#![allow(unsafe_code)]

mod activity;
mod affinity;
pub(crate) mod barrier;
mod dormancy;
mod governing;
mod hints;
mod idle;
mod leader;
mod loop_offer;
mod mail;
mod mail_sender;
mod place;
mod run_queue;
pub(crate) mod sleep;
mod split;
mod view;
mod worker;

pub(crate) use leader::Scheduler;
pub(crate) use mail_sender::{MailSender, ReplyToken};
pub(crate) use split::Piece;
pub(crate) use worker::Worker;

use crate::observe::timeline::Timeline;
use crate::policy::lookout::Lookout;
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Stealer};
use barrier::Barrier;
use crossbeam_utils::CachePadded;
use dormancy::Dormancy;
use hints::Hints;
use loop_offer::LoopOffer;
use mail::{Mail, Mailbox};
use run_queue::RunQueue;
use sleep::Sleep;
use std::time::Instant;

/// The stack of a pool thread: that of a typical main thread, so that code
/// which fits on the leader fits on a helper.
pub(crate) const THREAD_STACK: usize = 8 << 20;

/// What a pool runs.
pub(crate) trait Work: Sized + 'static {
    type Task: Copy + Send;
    /// State of one worker, under the rules above.
    type Local: Send;
    /// State of the whole pool.
    type Global: Send + Sync;

    fn home(task: Self::Task) -> Home;

    /// Runs `task`, and may name one that this worker should run next.
    fn run(worker: &Worker<Self>, task: Self::Task) -> Option<Self::Task>;

    /// Hints that `next` is about to run, and that `later`, which a thief may have ended, comes up shortly.
    fn prefetch(_next: Self::Task, _later: Self::Task) {}

    /// Hints that `task` is about to run, and that no list tells what comes after it.
    fn prefetch_beyond(_worker: &Worker<Self>, _task: Self::Task) {}

    /// Does this worker's share of a phase, when asked by [`Worker::summon`].
    fn summoned(worker: &Worker<Self>);

    /// Called on a helper once it has a token, before it does any work.
    fn before_helping(_: &Worker<Self>) {}

    /// Called on a helper that has run out of work, before it returns its token.
    fn after_helping(_: &Worker<Self>) {}

    /// Wraps all that a helper's thread does.
    fn on_helper(worker: &Worker<Self>, serve: impl FnOnce());
}

/// Where a task may run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    Anywhere,
    /// Anywhere, but it will stay where it first runs.
    Unsettled,
    At(u16),
}

/// The side of a worker that other threads see.
struct Peer<T> {
    mailbox: Mailbox<T>,
    due: CachePadded<RunQueue<T>>,
    movable: Stealer<T>,
    unsettled: Stealer<T>,
    sleep: Sleep,
    /// Asleep with no timeout, and not counted among the lookouts.
    dormant: AtomicBool,
    /// Tasks that live here or are queued to settle here. A hint.
    load: CachePadded<AtomicUsize>,
    /// Tasks run so far, from which thieves learn how long one takes. A hint.
    steps: CachePadded<AtomicU64>,
    /// The items of the loops that it has offered so far. A hint.
    items: CachePadded<AtomicU64>,
}

/// How a pool is set up.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub(crate) threads: usize,
    /// How many of them can run at once.
    pub(crate) cores: usize,
    pub(crate) shuffle: Option<u64>,
    /// Time the leader's work too, for statistics.
    pub(crate) timed: bool,
}

pub(crate) struct Pool<W: Work> {
    barrier: CachePadded<Barrier>,
    dormancy: CachePadded<Dormancy>,
    /// Senders under way, whose threads need the cores more than spinners do.
    senders: CachePadded<AtomicUsize>,
    hints: CachePadded<Hints>,
    shutdown: AtomicBool,
    options: Options,
    peers: Box<[Peer<W::Task>]>,
    loops: Box<[CachePadded<LoopOffer<W>>]>,
    /// One for each worker if the pool is timed.
    timelines: Box<[CachePadded<Timeline>]>,
    workers: Box<[CachePadded<Worker<W>>]>,
    pub(crate) global: W::Global,
}

// SAFETY: only `workers` and the run queues are not `Sync`. Rules 1 and 2 give each
// worker one user at a time, and the barrier orders the hand-overs. A run queue hands
// each of its tasks to one thread.
unsafe impl<W: Work> Sync for Pool<W> {}

impl<W: Work> Pool<W> {
    /// Hands one token and `mail` to a worker.
    fn post(&self, to: usize, mail: Mail<W::Task>) {
        self.peers[to].mailbox.push(mail);
        self.peers[to].sleep.wake();
    }

    /// Returns a helper's token, and tells the leader if that closed the phase.
    fn release_token(&self) {
        if self.barrier.leave() {
            self.peers[0].sleep.wake();
        }
    }

    fn new_lookout(&self, worker: usize) -> Lookout {
        Lookout::new(worker, self.options.shuffle.is_some(), Instant::now())
    }
}
