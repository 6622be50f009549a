//! Runs computations on a private rayon pool, started on first use.

use super::tree::NodeRef;
use super::{Engine, Worker, catch};
use crate::error::Error;
use crate::scheduler::{Errand, THREAD_STACK};
use crate::sync::{Condvar, Mutex, ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

/// Tells a process that its computation is over.
pub(crate) struct Latch(Mutex<State>);

enum State {
    Running,
    /// The errand keeps the instant open until the process is handed back.
    Awaited(Errand<Engine>, NodeRef),
    Finished,
}

impl Latch {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State::Running)))
    }

    /// Leaves a suspended process with the latch, unless the work is over.
    pub(super) fn attach(&self, worker: &Worker, node: NodeRef) -> bool {
        let mut state = self.0.lock();
        let running = matches!(*state, State::Running);
        if running {
            *state = State::Awaited(worker.errand(), node);
        }
        running
    }

    pub(crate) fn finish(&self) {
        let state = std::mem::replace(&mut *self.0.lock(), State::Finished);
        if let State::Awaited(errand, node) = state {
            errand.deliver(node);
        }
    }
}

/// Counts the jobs that have not returned, awaited or not.
struct Outstanding {
    jobs: Mutex<usize>,
    none_left: Condvar,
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
        self.handles.drain(..).for_each(|handle| _ = handle.join());
    }
}

pub(crate) struct Offload {
    size: usize,
    threads: OnceLock<Threads>,
    /// Held while the threads start, so that they start once.
    starting: Mutex<()>,
    outstanding: Arc<Outstanding>,
}

impl Offload {
    pub(super) fn new(size: usize) -> Self {
        let outstanding = Arc::new(Outstanding { jobs: Mutex::new(0), none_left: Condvar::new() });
        Self { size, threads: OnceLock::new(), starting: Mutex::new(()), outstanding }
    }

    fn threads(&self) -> Result<&Threads, Error> {
        if let Some(threads) = self.threads.get() {
            return Ok(threads);
        }
        let _starting = self.starting.lock();
        if let Some(threads) = self.threads.get() {
            return Ok(threads);
        }
        let threads = Threads::start(self.size)?;
        Ok(self.threads.get_or_init(|| threads))
    }

    /// Runs `job` in the pool, then finishes `latch`.
    pub(crate) fn spawn(
        &self,
        job: Box<dyn FnOnce() + Send>,
        latch: Arc<Latch>,
    ) -> Result<(), Error> {
        let pool = self.threads()?.pool.as_ref().expect("the pool is there until it is dropped");
        let outstanding = Arc::clone(&self.outstanding);
        *outstanding.jobs.lock() += 1;
        pool.spawn(move || {
            // Only the destructor of an abandoned result can panic here, and
            // no instant is left to fail.
            std::mem::forget(catch(job));
            latch.finish();
            let mut jobs = outstanding.jobs.lock();
            *jobs -= 1;
            if *jobs == 0 {
                outstanding.none_left.notify_all();
            }
        });
        Ok(())
    }

    /// Waits for the computations that preempted processes have left behind.
    pub(super) fn wait_until_idle(&self) {
        let mut jobs = self.outstanding.jobs.lock();
        while *jobs > 0 {
            self.outstanding.none_left.wait(&mut jobs);
        }
    }
}
