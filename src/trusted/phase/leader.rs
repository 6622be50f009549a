//! A pool, and the handles through which its threads reach its workers.

use super::barrier::Barrier;
use super::loop_offer::LoopOffer;
use super::run_queue::RunQueue;
use super::{InPhase, Token, Work, Worker, require};
use crate::scheduler::{Leading, Options, Queues, Shared};
use crate::sync::{AtomicBool, Ordering, thread};
use crate::trusted::raw::{Ptr, Unique};
use crate::trusted::rules::without_unwinding;
use crossbeam_utils::CachePadded;
use std::sync::{Arc, Weak};
use std::{io, marker::PhantomData, ptr::NonNull};

/// The stack of a pool thread: that of a typical main thread, so that code
/// which fits on the leader fits on a helper.
pub(crate) const THREAD_STACK: usize = 8 << 20;

pub(crate) struct Pool<W: Work> {
    pub(crate) barrier: CachePadded<Barrier>,
    /// A helper has been lent its worker since the leader last asked.
    helped: CachePadded<AtomicBool>,
    workers: Box<[CachePadded<Worker<W>>]>,
    pub(super) run_queues: Box<[CachePadded<RunQueue<W::Item>>]>,
    pub(super) loops: Box<[CachePadded<LoopOffer<W>>]>,
    pub(crate) shared: Shared<W>,
    pub(crate) global: W::Global,
}

// SAFETY: only `workers` and the run queues are not `Sync`. `Seat` and `Exclusive` give each
// worker one user at a time, and the barrier orders the hand-overs. A run queue hands
// each of its items to one thread.
unsafe impl<W: Work> Sync for Pool<W>
where
    Shared<W>: Sync,
    Queues<W>: Send,
{
}

/// The one handle of a pool's leader. It is not `Sync`, whatever `Leading` is.
pub(crate) struct Scheduler<W: Work> {
    pool: Arc<Pool<W>>,
    one_leader: PhantomData<std::cell::Cell<()>>,
    pub(crate) leading: Leading<W>,
}

impl<W: Work> Scheduler<W> {
    pub(in crate::trusted) fn new(
        options: Options,
        global: W::Global,
        local: impl Fn() -> W::Local,
    ) -> io::Result<Self> {
        assert!((1..=u16::MAX.into()).contains(&options.threads), "a worker's index is 16 bits");
        let pool = Arc::new_cyclic(|weak: &Weak<Pool<W>>| {
            let address = NonNull::new(weak.as_ptr().cast_mut()).expect("the pool is allocated");
            let pool = Ptr::new(address);
            let (shared, mut queues) = Shared::new(options, weak);
            let worker = |index| {
                let (stamp, has_due, offered_in) = Default::default();
                let (queues, local) = (queues.next().expect("each worker has queues"), local());
                Worker { index, pool, stamp, has_due, offered_in, queues, local }.into()
            };
            let workers = (0..options.threads).map(worker).collect();
            let run_queues = (0..options.threads).map(|_| RunQueue::new(options).into()).collect();
            let loops = (0..options.threads).map(|_| LoopOffer::new().into()).collect();
            let (barrier, helped) = Default::default();
            Pool { barrier, helped, workers, run_queues, loops, shared, global }
        });
        let mut leading = Leading::new(Arc::clone(&pool));
        for index in 1..options.threads {
            let (pool, affinity) = (Arc::clone(&pool), leading.affinity());
            let helper = thread::Builder::new().name(format!("downbeat-{index}"));
            let serve =
                move || without_unwinding(|| Seat(&pool.workers[index], Unique).serve(affinity));
            leading.adopt(helper.stack_size(THREAD_STACK).spawn(serve)?);
        }
        Ok(Self { pool, one_leader: PhantomData, leading })
    }

    /// Runs `opening` on the leader, before any step of its own, and then every task that it
    /// leads to, on any worker. Returns with the barrier closed, and aborts on unwinding.
    #[inline]
    pub(in crate::trusted) fn phase(&mut self, opening: impl FnOnce(&mut InPhase<'_, W>)) {
        without_unwinding(|| {
            let mut seat = Seat(&self.pool.workers[0], Unique);
            // SAFETY: the last phase ended with the check below, and `&mut self` ends any `Exclusive`.
            let token = unsafe { self.pool.barrier.open() };
            let lead = seat.enter(&token, |leader| {
                let lead = leader.before_opening();
                opening(leader);
                leader.after_opening(&self.pool, lead)
            });
            seat.close(token, lead, &mut self.leading);
            require(self.pool.barrier.is_closed(), "the leader has left an open phase");
        });
    }

    #[inline]
    pub(crate) fn exclusive(&self) -> Exclusive<'_, W> {
        Exclusive(&self.pool.workers)
    }

    /// False only if no helper has touched its worker since the last call.
    #[inline]
    pub(in crate::trusted) fn take_helped(&self) -> bool {
        // Relaxed, here and in `enter`: the barrier orders them.
        let helped = self.pool.helped.load(Ordering::Relaxed);
        if helped {
            self.pool.helped.store(false, Ordering::Relaxed);
            self.leading.note_help();
        }
        helped
    }
}

/// Shows that no task is running, so that the leader may touch these workers, and all signals.
pub(crate) struct Exclusive<'a, W: Work>(&'a [CachePadded<Worker<W>>]);

impl<W: Work> Copy for Exclusive<'_, W> {}

impl<W: Work> Clone for Exclusive<'_, W> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, W: Work> Exclusive<'a, W> {
    /// # Safety
    /// The caller is the leader or the one task that runs, and touches nothing that another thread does.
    pub(in crate::trusted) unsafe fn assume(worker: &'a Worker<W>) -> Self {
        Self(&worker.pool().workers)
    }

    /// The same, but of the leader alone unless helpers are `involved`.
    #[inline]
    pub(crate) fn with_helpers_if(self, involved: bool) -> Self {
        if involved { self } else { Self(&self.0[..1]) }
    }

    #[inline]
    pub(crate) fn workers(&self) -> &'a [CachePadded<Worker<W>>] {
        self.0
    }

    #[inline]
    pub(crate) fn leader(&self) -> &'a Worker<W> {
        &self.0[0]
    }
}

/// A thread's claim to its own worker, which it cannot touch without a token.
/// A worker has one at a time, and it cannot leave its thread.
pub(crate) struct Seat<'a, W: Work>(&'a Worker<W>, Unique);

impl<'a, W: Work> Seat<'a, W> {
    #[inline]
    pub(crate) fn index(&self) -> usize {
        self.0.index
    }

    #[inline]
    pub(crate) fn pool(&self) -> &'a Pool<W> {
        self.0.pool()
    }

    /// Lends the worker to `work`, which must empty its run queue, and must not unwind.
    #[inline]
    pub(crate) fn enter<R>(&mut self, token: &Token, work: impl FnOnce(&mut InPhase<W>) -> R) -> R {
        let (worker, pool) = (self.0, self.pool());
        worker.stamp.set(pool.barrier.admit(token));
        let work = || without_unwinding(|| work(&mut InPhase { worker, due: &[], in_hand: 0 }));
        let result = if worker.index == 0 {
            work()
        } else {
            pool.helped.store(true, Ordering::Relaxed);
            // SAFETY: a seat stays on its thread's own stack, and the token is borrowed.
            unsafe { W::on_helper(worker, work) }
        };
        require(!worker.has_due.get(), "a worker has left items in its run queue");
        worker.stamp.set(0);
        result
    }
}
