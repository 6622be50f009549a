//! A work-stealing pool that runs tasks in *phases*.
//!
//! The thread that owns the [`Scheduler`] is worker 0, the *leader*; the others are
//! *helpers*. The leader opens a phase, everyone drains it, and it closes when
//! the last token comes back to the [`barrier`].
//!
//! Who may touch a [`Worker`]:
//! 1. During a phase, its own thread, and only while that holds a token.
//! 2. Between phases, the leader.
//!
//! The scheduler knows nothing of signals, stacks or futures. Of instants, only
//! the governor is told, and only when they begin and end.
#![allow(unsafe_code)]

pub(crate) mod barrier;
mod idle;
mod loop_offer;
mod mail_sender;
mod run_queue;
pub(crate) mod sleep;
mod split;
mod worker;

pub(crate) use mail_sender::{MailSender, ReplyToken};
pub(crate) use split::Piece;
pub(crate) use worker::{Tally, Worker};

use crate::policy::governor::Sharing;
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Injector, Ordering, Stealer, thread};
use crate::trusted::raw::Ptr;
use barrier::Barrier;
use crossbeam_utils::CachePadded;
use loop_offer::LoopOffer;
use run_queue::RunQueue;
use sleep::Sleep;
use std::io;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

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

    /// Does this worker's share of a phase, when asked by [`Worker::summon`].
    fn summoned(worker: &Worker<Self>);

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

/// Each piece of mail carries one token of the barrier.
pub(crate) enum Mail<T> {
    Task(T),
    Tasks(Vec<T>),
    Summons,
}

/// The side of a worker that other threads see.
pub(crate) struct Peer<T> {
    mailbox: Injector<Mail<T>>,
    pub(crate) due: CachePadded<RunQueue<T>>,
    movable: Stealer<T>,
    pub(crate) unsettled: Stealer<T>,
    sleep: Sleep,
    /// Asleep with no timeout, and not counted among the lookouts.
    dormant: AtomicBool,
    /// Tasks that live here or are queued to settle here. A hint.
    pub(crate) load: CachePadded<AtomicUsize>,
    /// Tasks run so far, from which thieves learn how long one takes. A hint.
    pub(crate) steps: CachePadded<AtomicU64>,
}

impl<T: Copy> Peer<T> {
    /// Queued tasks that may run anywhere. A hint.
    pub(crate) fn movable_tasks(&self) -> usize {
        self.due.len() + self.movable.len()
    }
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
    pub(crate) barrier: CachePadded<Barrier>,
    /// Idle helpers that are spinning or napping, and so will notice new work.
    lookouts: CachePadded<AtomicUsize>,
    /// Senders under way, whose threads need the cores more than spinners do.
    senders: CachePadded<AtomicUsize>,
    /// The governor's latest `Sharing`.
    pub(crate) sharing: CachePadded<AtomicUsize>,
    /// A helper has worked since the leader last asked.
    helped: AtomicBool,
    shutdown: AtomicBool,
    pub(crate) options: Options,
    pub(crate) peers: Box<[Peer<W::Task>]>,
    loops: Box<[CachePadded<LoopOffer<W>>]>,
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
}

/// A pool with its threads, which are joined on drop. Its owner is the leader.
pub(crate) struct Scheduler<W: Work> {
    pub(crate) pool: Arc<Pool<W>>,
    helpers: Vec<thread::JoinHandle<()>>,
    /// There is one leader at a time.
    not_sync: std::marker::PhantomData<std::cell::Cell<()>>,
}

impl<W: Work> Scheduler<W> {
    pub(crate) fn new(
        options: Options,
        global: W::Global,
        local: impl Fn() -> W::Local,
    ) -> io::Result<Self> {
        let pool = Arc::new_cyclic(|weak: &Weak<Pool<W>>| {
            let address = NonNull::new(weak.as_ptr().cast_mut()).expect("the pool is allocated");
            // SAFETY: the workers are part of the pool, so it outlives them.
            let pool = unsafe { Ptr::new(address) };
            let workers: Box<[_]> = (0..options.threads)
                .map(|index| Worker::new(index, pool, weak.clone(), options, local()).into())
                .collect();
            Pool {
                barrier: Barrier::new().into(),
                lookouts: AtomicUsize::new(0).into(),
                senders: AtomicUsize::new(0).into(),
                sharing: AtomicUsize::new(Sharing::Untried as usize).into(),
                helped: AtomicBool::new(false),
                shutdown: AtomicBool::new(false),
                options,
                peers: workers
                    .iter()
                    .map(|worker: &CachePadded<Worker<W>>| worker.peer())
                    .collect(),
                loops: workers.iter().map(|_| LoopOffer::new().into()).collect(),
                workers,
                global,
            }
        });
        let mut scheduler = Self { pool, helpers: Vec::new(), not_sync: std::marker::PhantomData };
        for index in 1..options.threads {
            let pool = Arc::clone(&scheduler.pool);
            let helper = thread::Builder::new()
                .name(format!("downbeat-{index}"))
                .stack_size(THREAD_STACK)
                .spawn(move || {
                    let worker = &pool.workers[index];
                    W::on_helper(worker, || worker.serve());
                })?;
            scheduler.helpers.push(helper);
        }
        Ok(scheduler)
    }

    /// Runs `opening` on the leader, then every task it leads to, on any worker.
    ///
    /// `opening` must not touch another worker: that is rule 1.
    #[inline]
    pub(crate) fn phase(&self, opening: impl FnOnce(&Worker<W>)) {
        self.leader().lead(opening);
    }

    #[inline]
    pub(crate) fn leader(&self) -> &Worker<W> {
        &self.pool.workers[0]
    }

    /// All workers, for use between phases.
    #[inline]
    pub(crate) fn workers(&self) -> &[CachePadded<Worker<W>>] {
        &self.pool.workers
    }

    /// Whether any helper has worked since the last call.
    #[inline]
    pub(crate) fn take_helped(&self) -> bool {
        // Relaxed: set while holding a token, so the barrier orders it.
        let helped = self.pool.helped.load(Ordering::Relaxed);
        if helped {
            self.pool.helped.store(false, Ordering::Relaxed);
        }
        helped
    }
}

impl<W: Work> Drop for Scheduler<W> {
    fn drop(&mut self) {
        // Relaxed: ordered against a sleeper's check by the fences in `Sleep`.
        self.pool.shutdown.store(true, Ordering::Relaxed);
        for peer in &self.pool.peers[1..] {
            peer.sleep.wake();
        }
        for helper in self.helpers.drain(..) {
            // A helper catches all user code, so it has nothing to report.
            let _ = helper.join();
        }
    }
}
