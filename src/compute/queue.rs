//! The jobs that this instant waits for.
//!
//! A rayon job and a wake-up for each would cost more than most of them do. They
//! queue here instead, for *runners*: as many rayon jobs as there are threads,
//! which go on until the queue is empty.
//!
//! A worker queues a job and then counts the runners; a runner retires and then
//! looks at the queue. With a fence in the middle of each, no job is left behind.

use super::Job;
use crate::scheduler::{MailSender, ReplyToken};
use crate::sync::{AtomicUsize, Ordering, SegQueue, TIMED, fence};
use crate::trusted::{Engine, Runnable, UpdateIf};
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A runner goes back to rayon this often. It may have been started by a thread
/// that waits in a `par_iter`, which it must not hold up while another is idle.
const TIME_SLICE: Duration = Duration::from_micros(200);

pub(super) struct Order {
    pub(super) job: Arc<dyn Job>,
    pub(super) reply_token: ReplyToken,
    pub(super) waiter: Runnable,
}

pub(super) struct Queue {
    /// One for each worker, so that runners meet only when some are empty.
    lanes: Box<[SegQueue<Order>]>,
    runners: CachePadded<AtomicUsize>,
}

impl Queue {
    pub(super) fn new(threads: usize) -> Self {
        let lanes = (0..threads).map(|_| SegQueue::new()).collect();
        Self { lanes, runners: AtomicUsize::new(0).into() }
    }

    /// If this names a lane, the caller must start a runner on it.
    #[inline]
    pub(super) fn push(&self, worker: usize, order: Order) -> Option<usize> {
        self.lanes[worker].push(order);
        // Pairs with the fence in `retire`.
        fence(Ordering::SeqCst);
        self.enlist()
    }

    #[inline]
    fn enlist(&self) -> Option<usize> {
        let one_more = |runners| (runners < self.lanes.len()).then_some(runners + 1);
        // Relaxed: ordered by the fences.
        self.runners.update_if(Ordering::Relaxed, Ordering::Relaxed, one_more).ok()
    }

    /// Returns false, with the caller enlisted again, if a job came meanwhile.
    fn retire(&self) -> bool {
        // Relaxed: ordered by the fences.
        self.runners.fetch_sub(1, Ordering::Relaxed);
        // Pairs with the fence in `push`.
        fence(Ordering::SeqCst);
        self.lanes.iter().all(SegQueue::is_empty) || self.enlist().is_none()
    }

    /// Runs jobs for a while, and tells whether the runner has retired.
    pub(super) fn run(&self, first_lane: usize, sender: &MailSender<Engine>) -> bool {
        let (earlier, later) = self.lanes.split_at(first_lane);
        let start = Instant::now();
        for lane in later.iter().chain(earlier) {
            while !lane.is_empty() {
                if TIMED && start.elapsed() > TIME_SLICE {
                    return false;
                }
                if let Some(Order { job, reply_token, waiter }) = lane.pop() {
                    super::perform(job);
                    sender.deliver(reply_token, waiter);
                }
            }
        }
        self.retire()
    }
}
