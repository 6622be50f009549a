//! Runs computations on a private rayon pool, started on first use.
#![forbid(unsafe_code)]

mod latch;
mod queue;

pub(crate) use latch::Latch;

use crate::error::Error;
use crate::run::abandon;
use crate::scheduler::MailSender;
use crate::sync::{Monitor, Mutex, ThreadPool, ThreadPoolBuilder};
use crate::trusted::phase::THREAD_STACK;
use crate::trusted::{Engine, Runnable, Worker, catch};
use queue::{Order, Queue};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

/// A computation that keeps its own outcome, panic or not.
pub(crate) trait Job: Send + Sync {
    fn run(&self);
}

fn perform(job: Arc<dyn Job>) {
    let outcome = catch(move || {
        // A sole owner means that the process has been preempted.
        if Arc::strong_count(&job) > 1 {
            job.run();
        }
    });
    // Only the destructors of abandoned work can panic here, and no process is left to fail.
    outcome.unwrap_or_else(abandon);
}

struct Threads {
    pool: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
}

impl Threads {
    fn start(count: usize) -> Result<Self, Error> {
        let mut threads = Self { pool: None, handles: Vec::new() };
        let pool = ThreadPoolBuilder::new()
            .num_threads(count)
            // For `rayon::spawn`. No instant waits for that, so none can fail by it.
            .panic_handler(abandon)
            .spawn_handler(|worker| {
                let name = format!("downbeat-compute-{}", worker.index());
                let builder = thread::Builder::new().name(name).stack_size(THREAD_STACK);
                threads.handles.push(builder.spawn(|| worker.run())?);
                Ok(())
            })
            .build();
        threads.pool = Some(pool.map_err(|cause| Error::no_thread(&cause))?);
        Ok(threads)
    }
}

impl Drop for Threads {
    /// Dropping a rayon pool only asks its threads to end.
    fn drop(&mut self) {
        self.pool = None;
        // A job may have held the last handle to the runtime, and other jobs may wait for it.
        let this_thread = thread::current().id();
        if self.handles.iter().all(|handle| handle.thread().id() != this_thread) {
            self.handles.drain(..).for_each(|handle| _ = handle.join());
        }
    }
}

pub(crate) struct ComputePool {
    size: usize,
    threads: OnceLock<Threads>,
    /// Held while the threads start, so that they start once.
    starting: Mutex<()>,
    /// Counts the rayon jobs that have not returned.
    outstanding: Arc<Monitor<usize>>,
    queue: Queue,
}

impl ComputePool {
    pub(crate) fn new(size: usize) -> Self {
        let outstanding = Arc::new(Monitor::new(0));
        let (threads, starting) = (OnceLock::new(), Mutex::new(()));
        Self { size, threads, starting, outstanding, queue: Queue::new(size) }
    }

    pub(crate) fn has_started(&self) -> bool {
        self.threads.get().is_some()
    }

    /// Must have succeeded before any job is handed over.
    pub(crate) fn start(&self) -> Result<(), Error> {
        if self.threads.get().is_none() {
            let _starting = self.starting.lock();
            if self.threads.get().is_none() {
                _ = self.threads.set(Threads::start(self.size)?);
            }
        }
        Ok(())
    }

    fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        let pool = self.threads.get().and_then(|threads| threads.pool.as_ref());
        let outstanding = Arc::clone(&self.outstanding);
        *outstanding.lock() += 1;
        pool.expect("the pool has been started").spawn(move || {
            job();
            let mut jobs = outstanding.lock();
            *jobs -= 1;
            if *jobs == 0 {
                outstanding.notify();
            }
        });
    }

    /// Starts a job that only a later instant waits for.
    pub(crate) fn run_ahead(&self, job: Arc<dyn Job>) -> Arc<Latch> {
        let latch = Latch::new();
        let finished = Arc::clone(&latch);
        self.spawn(move || {
            perform(job);
            finished.finish();
        });
        latch
    }

    /// Waits for the computations that preempted processes have left behind,
    /// and for the last runner to let go of the scheduler.
    pub(crate) fn wait_until_idle(&self) {
        let mut jobs = self.outstanding.lock();
        while *jobs > 0 {
            jobs = self.outstanding.wait(jobs, None);
        }
    }
}

/// What a process suspends for within an instant.
pub(crate) enum Errand {
    Run(Arc<dyn Job>),
    Await(Arc<Latch>),
}

impl Worker {
    /// Takes the task of a process that has just suspended for an errand.
    pub(crate) fn run_errand(&self, waiter: Runnable) {
        let job = match self.local.own.errand.take().expect("the step has left an errand") {
            Errand::Run(job) => job,
            Errand::Await(latch) => return latch.attach(self, waiter),
        };
        let order = Order { job, reply_token: self.reply_token(), waiter };
        if let Some(lane) = self.global().own.compute_pool.queue.push(self.index(), order) {
            start_runner(lane, self.sender());
        }
    }

    pub(crate) fn cancel_errand(&self) {
        self.drop_caught(self.local.own.errand.take());
    }
}

fn start_runner(lane: usize, sender: MailSender<Engine>) {
    let pool = sender.pool();
    pool.global.own.compute_pool.spawn(move || {
        if !sender.pool().global.own.compute_pool.queue.run(lane, &sender) {
            start_runner(lane, sender);
        }
    });
}
