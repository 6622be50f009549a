//! A worker's queues, and what it does while it holds a token.

use super::mail::{Mail, Mailbox};
use super::sleep::Sleep;
use super::{Home, InPhase, Options, Peer, Pool, Task, Tasks, Work, Worker};
use crate::mix::mix;
use crate::policy::dealing::Credit;
use crate::policy::governor::Help;
use crate::policy::lookout::View;
use crate::policy::real_time::{self, Rest};
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Cell, Deque, Ordering, RefCell, TIMED};
use std::time::{Duration, Instant};

/// How many tasks ahead in a list one is fetched into the cache.
pub(crate) const LOOK_AHEAD: usize = 6;

/// What a worker has done since its tally was last taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) steps: u64,
    pub(crate) steals: u64,
    pub(crate) busy: Duration,
}

/// The scheduler's part of a worker.
pub(crate) struct Queues<W: Work> {
    /// Tasks that no other worker may take; the last runs first.
    pinned: RefCell<Vec<Task<W>>>,
    pub(super) movable: Deque<Task<W>>,
    pub(super) unsettled: Deque<Task<W>>,
    shuffled: bool,
    /// No other worker takes from its queues, and no statistics ask what one could have taken.
    solitary: bool,
    pub(super) timed: bool,
    dice: Cell<u64>,
    pub(super) tally: Cell<Tally>,
    pub(super) credit: Cell<Credit>,
    /// The leader's copy of whether the pool is at rest, and its record of that.
    pub(super) resting: Cell<bool>,
    pub(super) rest: RefCell<Rest>,
    /// The load up to which new tasks stay here, and the phase it was worked out in.
    pub(super) allowance: Cell<(usize, u64)>,
}

impl<W: Work> Queues<W> {
    pub(super) fn new(index: usize, options: Options) -> Self {
        Self {
            pinned: RefCell::default(),
            movable: Deque::new_lifo(),
            unsettled: Deque::new_lifo(),
            shuffled: options.shuffle.is_some(),
            solitary: options.threads == 1 && !options.timed,
            timed: options.timed,
            dice: Cell::new(mix(options.shuffle.unwrap_or(0), index as u64)),
            tally: Cell::default(),
            credit: Cell::default(),
            resting: Cell::new(false),
            rest: RefCell::default(),
            allowance: Cell::default(),
        }
    }

    pub(super) fn peer(&self, index: usize) -> Peer<Task<W>> {
        Peer {
            mailbox: Mailbox::new(),
            movable: self.movable.stealer(),
            unsettled: self.unsettled.stealer(),
            sleep: Sleep::new(),
            dormant: AtomicBool::new(index > 0),
            load: AtomicUsize::new(0).into(),
            steps: AtomicU64::new(0).into(),
            items: AtomicU64::new(0).into(),
        }
    }
}

impl<W: Work> Worker<W> {
    pub(crate) fn take_tally(&self) -> Tally {
        self.queues.tally.take()
    }

    /// Whether this worker has lately had enough to do to be worth a summons.
    pub(crate) fn is_worth_a_summons(&self) -> bool {
        let has_core = self.index() < self.pool().shared.options.cores;
        !TIMED || self.queues.credit.get().is_worth_a_summons(has_core) && self.is_help_welcome()
    }

    #[inline]
    pub(crate) fn is_help_welcome(&self) -> bool {
        self.pool().help() == Help::Welcome
    }

    /// Makes `task` runnable in this phase.
    #[inline]
    pub(crate) fn push(&self, task: Task<W>) {
        if self.queues.shuffled {
            return self.scatter(task);
        }
        match W::home(self, &task) {
            Home::Anywhere if self.queues.solitary => self.queues.pinned.borrow_mut().push(task),
            Home::Anywhere => self.queues.movable.push(task),
            Home::At(home) if usize::from(home) == self.index() => {
                self.queues.pinned.borrow_mut().push(task)
            }
            Home::At(home) => self.send(home.into(), Mail::Task(task)),
            Home::Unsettled => self.place_one(task),
        }
        self.mark_push();
    }

    #[cold]
    fn place_one(&self, task: Task<W>) {
        self.place(std::iter::once(task), false);
    }

    /// Whether the movable ones among so many `due` tasks had best stay in their list.
    #[inline]
    pub(crate) fn wants_run_queue(&self, due: usize) -> bool {
        due > 1 && !self.queues.shuffled
    }

    /// Queues, in their order, the due tasks that the run queue has not taken.
    #[inline]
    pub(crate) fn queue_due(&self, mut movable: impl Tasks<W>, pinned: impl Tasks<W>) {
        if self.queues.shuffled {
            movable.for_each(|task| self.scatter(task));
        } else if let (1, 0) = (movable.len(), pinned.len()) {
            // A lone task is about to run, so no thief could use it.
            return movable
                .next()
                .into_iter()
                .for_each(|task| self.queues.pinned.borrow_mut().push(task));
        } else {
            movable.rev().for_each(|task| self.queues.movable.push(task));
        }
        self.queues.pinned.borrow_mut().extend(pinned.rev());
    }

    #[inline]
    pub(crate) fn is_shuffled(&self) -> bool {
        self.queues.shuffled
    }

    pub(super) fn random_below(&self, sides: usize) -> usize {
        self.queues.dice.set(mix(self.queues.dice.get(), 0));
        (self.queues.dice.get() % sides as u64) as usize
    }

    /// Sends a task to a random worker, if it may move.
    #[cold]
    pub(super) fn scatter(&self, task: Task<W>) {
        let home = W::home(self, &task);
        let to = match home {
            Home::At(home) => home.into(),
            Home::Anywhere | Home::Unsettled => self.random_below(self.pool().shared.peers.len()),
        };
        if home == Home::Unsettled {
            self.pool().add_load(to, 1);
        }
        if to == self.index() {
            self.accept(task);
        } else {
            self.send(to, Mail::Task(task));
        }
    }

    /// Queues a task that was meant for this worker.
    pub(super) fn accept(&self, task: Task<W>) {
        // A shuffle picks at random among the pinned, and leaves some to be stolen.
        let keep = self.queues.shuffled && self.random_below(4) > 0;
        match W::home(self, &task) {
            Home::Anywhere if !keep => self.queues.movable.push(task),
            Home::Unsettled if !keep => self.queues.unsettled.push(task),
            _ => self.queues.pinned.borrow_mut().push(task),
        }
    }

    #[inline]
    fn pop_pinned(&self) -> Option<Task<W>> {
        let mut pinned = self.queues.pinned.borrow_mut();
        if self.queues.shuffled && !pinned.is_empty() {
            let pick = self.random_below(pinned.len());
            return Some(pinned.swap_remove(pick));
        }
        let task = pinned.pop()?;
        match pinned.iter().nth_back(LOOK_AHEAD - 1) {
            Some(later) => W::prefetch(self, &task, later),
            None => W::prefetch_beyond(self, &task),
        }
        Some(task)
    }

    #[cold]
    fn before_step(&self, steps: u64, was_queued: bool) {
        if self.queues.resting.get() && real_time::is_time_to_check(steps) {
            self.check_rest();
        }
        if self.queues.timed {
            self.mark_step(was_queued);
        }
    }

    pub(super) fn has_pinned_tasks(&self) -> bool {
        !self.queues.pinned.borrow().is_empty()
    }

    pub(super) fn begin_burst(&self, start: Instant) -> BurstStart {
        BurstStart { start, steps: self.pool().steps(self.index()) }
    }

    /// Enters the burst in the tally. Gives its end.
    pub(super) fn end_burst(&self, BurstStart { start, steps }: BurstStart) -> Instant {
        let (steps, end) = (self.pool().steps(self.index()) - steps, Instant::now());
        let mut tally = self.queues.tally.get();
        tally.steps += steps;
        tally.busy += end - start;
        self.queues.tally.set(tally);
        self.queues.credit.set(self.queues.credit.get().after(end - start));
        end
    }
}

/// When a stretch of work began, and the worker's steps until then.
pub(super) struct BurstStart {
    start: Instant,
    steps: u64,
}

impl<W: Work> InPhase<'_, W> {
    /// Pinned tasks go first, which leaves the others to thieves.
    #[inline]
    fn pop(&mut self) -> Option<Task<W>> {
        self.pop_pinned()
            .or_else(|| self.queues.movable.pop().inspect(|task| W::prefetch_beyond(self, task)))
            .or_else(|| self.take_due())
            .or_else(|| self.queues.unsettled.pop().inspect(|task| W::prefetch_beyond(self, task)))
    }

    /// Runs tasks until this worker has none.
    #[inline]
    pub(super) fn drain(&mut self, pool: &Pool<W>) {
        let peer = &pool.shared.peers[self.index()];
        // Relaxed, here and below: a hint with one writer.
        let before = peer.steps.load(Ordering::Relaxed);
        let mut steps = before;
        loop {
            let mut next = self.play().or_else(|| self.pop());
            if next.is_none() {
                let Some((token, mail)) = peer.mailbox.take() else { break };
                // Not the last token: this worker holds another.
                pool.barrier.leave(token);
                self.open_mail(mail);
            }
            let popped_at = steps;
            while let Some(task) = next {
                if self.queues.resting.get() | self.queues.timed {
                    self.before_step(steps - before, steps == popped_at);
                }
                next = W::run(self, task);
                steps += 1;
                peer.steps.store(steps, Ordering::Relaxed);
                if let Some(task) = next.take_if(|_| self.queues.shuffled) {
                    self.scatter(task);
                }
            }
        }
    }
}
