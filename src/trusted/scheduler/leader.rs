//! A pool with its threads, as its owner, the leader, uses it.

use super::affinity::Affinity;
use super::barrier::Barrier;
use super::dormancy::Dormancy;
use super::governing::Governing;
use super::loop_offer::LoopOffer;
use super::{Options, Pool, THREAD_STACK, Work, Worker};
use crate::observe::{Serial, timeline};
use crate::policy::lookout::Lookout;
use crate::sync::{AtomicBool, AtomicUsize, Ordering, RefCell, TIMED, thread};
use crate::trusted::raw::Ptr;
use crossbeam_utils::CachePadded;
use std::io;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};
use std::time::Instant;

/// Its threads are joined on drop. It is not `Sync`: there is one leader at a time.
pub(crate) struct Scheduler<W: Work> {
    pub(super) pool: Arc<Pool<W>>,
    pub(super) governing: Governing,
    helpers: Vec<thread::JoinHandle<()>>,
    /// Made when the leader first waits, as it reads the clock, which WebAssembly lacks.
    lookout: RefCell<Option<Lookout>>,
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
            let workers: Box<[CachePadded<Worker<W>>]> = (0..options.threads)
                .map(|index| Worker::new(index, pool, weak.clone(), options, local()).into())
                .collect();
            Pool {
                barrier: Barrier::new().into(),
                dormancy: Dormancy::new(options.threads - 1).into(),
                senders: AtomicUsize::new(0).into(),
                hints: <_>::default(),
                shutdown: AtomicBool::new(false),
                options,
                peers: workers.iter().map(|worker| worker.peer()).collect(),
                loops: workers.iter().map(|_| LoopOffer::new().into()).collect(),
                timelines: workers
                    .iter()
                    .filter(|_| options.timed)
                    .map(|_| <_>::default())
                    .collect(),
                workers,
                global,
            }
        });
        let lookout = RefCell::new(None);
        let mut scheduler =
            Self { pool, governing: Governing::new(), helpers: Vec::new(), lookout };
        let affinity =
            (2..=options.cores).contains(&options.threads).then(Affinity::of_leader).flatten();
        for index in 1..options.threads {
            let pool = Arc::clone(&scheduler.pool);
            let helper = thread::Builder::new()
                .name(format!("downbeat-{index}"))
                .stack_size(THREAD_STACK)
                .spawn(move || {
                    let worker = &pool.workers[index];
                    W::on_helper(worker, || worker.serve(affinity));
                })?;
            affinity.inspect(|affinity| affinity.keep_apart(&helper));
            scheduler.helpers.push(helper);
        }
        Ok(scheduler)
    }

    /// Runs `opening` on the leader, then every task it leads to, on any worker.
    ///
    /// `opening` must not touch another worker: that is rule 1.
    #[inline]
    pub(crate) fn phase(&self, opening: impl FnOnce(&Worker<W>)) {
        self.leader().lead(&self.lookout, opening);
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

    /// False only if no helper has worked since the last call.
    #[inline]
    pub(crate) fn take_helped(&self) -> bool {
        let was_helped = self.pool.barrier.take_helped();
        if was_helped {
            self.note_help();
        }
        was_helped
    }

    /// Ends a rest, and forgets a verdict, that the last run has left.
    pub(crate) fn begin_run(&self) {
        self.leader().set_resting(false);
        self.forget_verdict();
    }

    /// What no second worker could take of the work since the last call. Between phases.
    pub(crate) fn take_serial(&self) -> Serial {
        timeline::take_serial(self.pool.timelines.iter().map(|timeline| &**timeline))
    }

    /// Lets helpers sleep, as no instant will begin before `next`.
    pub(crate) fn rest_until(&self, next: Instant) {
        if TIMED && self.pool.peers.len() > 1 {
            self.leader().rest_until(next);
        }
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
