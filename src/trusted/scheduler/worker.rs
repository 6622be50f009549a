//! A worker's queues, and what it does while it holds a token.

use super::mail::{Mail, Mailbox};
use super::run_queue::{self, RunQueue};
use super::sleep::Sleep;
use super::{Home, Options, Peer, Pool, Work};
use crate::mix::mix;
use crate::policy::dealing::Credit;
use crate::policy::governor::Help;
use crate::policy::lookout::View;
use crate::policy::real_time::{self, Rest};
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Cell, Deque, Ordering, RefCell, TIMED};
use crate::trusted::raw::Ptr;
use std::sync::Weak;
use std::time::{Duration, Instant};

/// How many tasks ahead in a list one is fetched into the cache.
const LOOK_AHEAD: usize = 6;

/// What a worker has done since its tally was last taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) steps: u64,
    pub(crate) steals: u64,
    pub(crate) busy: Duration,
}

/// Due tasks that a worker has taken and not yet run: the first `count` of `tasks`.
struct Hand<'a, T> {
    count: usize,
    tasks: &'a [T],
}

impl<T: Copy> Hand<'_, T> {
    #[inline(always)]
    fn play<W: Work<Task = T>>(&mut self) -> Option<T> {
        self.count = self.count.checked_sub(1)?;
        let task;
        (task, self.tasks) = self.tasks.split_first()?;
        self.tasks.get(LOOK_AHEAD).into_iter().for_each(|&later| W::prefetch(*task, later));
        Some(*task)
    }
}

pub(crate) struct Worker<W: Work> {
    pub(super) index: usize,
    pub(super) pool: Ptr<Pool<W>>,
    pub(super) owner: Weak<Pool<W>>,
    /// Tasks that no other worker may take; the last runs first.
    pinned: RefCell<Vec<W::Task>>,
    pub(super) movable: Deque<W::Task>,
    pub(super) unsettled: Deque<W::Task>,
    /// Its run queue may have tasks left.
    has_due: Cell<bool>,
    /// The phase in which its run queue was last filled.
    offered_in: Cell<u64>,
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
    pub(crate) local: W::Local,
}

impl<W: Work> Worker<W> {
    pub(super) fn new(
        index: usize,
        pool: Ptr<Pool<W>>,
        owner: Weak<Pool<W>>,
        options: Options,
        local: W::Local,
    ) -> Self {
        Self {
            index,
            pool,
            owner,
            pinned: RefCell::default(),
            movable: Deque::new_lifo(),
            unsettled: Deque::new_lifo(),
            has_due: Cell::new(false),
            offered_in: Cell::new(0),
            shuffled: options.shuffle.is_some(),
            solitary: options.threads == 1 && !options.timed,
            timed: options.timed,
            dice: Cell::new(mix(options.shuffle.unwrap_or(0), index as u64)),
            tally: Cell::default(),
            credit: Cell::default(),
            resting: Cell::new(false),
            rest: RefCell::default(),
            allowance: Cell::default(),
            local,
        }
    }

    pub(super) fn peer(&self) -> Peer<W::Task> {
        Peer {
            mailbox: Mailbox::new(),
            due: RunQueue::new().into(),
            movable: self.movable.stealer(),
            unsettled: self.unsettled.stealer(),
            sleep: Sleep::new(),
            dormant: AtomicBool::new(self.index > 0),
            load: AtomicUsize::new(0).into(),
            steps: AtomicU64::new(0).into(),
            items: AtomicU64::new(0).into(),
        }
    }

    #[inline]
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    #[inline]
    pub(crate) fn global(&self) -> &W::Global {
        &self.pool.global
    }

    /// The number of the open phase, which no other has had. The caller holds a token.
    #[inline]
    pub(crate) fn phase(&self) -> u64 {
        self.pool.barrier.phases()
    }

    pub(crate) fn take_tally(&self) -> Tally {
        self.tally.take()
    }

    /// Whether this worker has lately had enough to do to be worth a summons.
    pub(crate) fn is_worth_a_summons(&self) -> bool {
        let has_core = self.index < self.pool.options.cores;
        !TIMED || self.credit.get().is_worth_a_summons(has_core) && self.is_help_welcome()
    }

    #[inline]
    pub(crate) fn is_help_welcome(&self) -> bool {
        self.pool.help() == Help::Welcome
    }

    /// Runs `work` with every other worker idle and kept so, if none has worked
    /// in this phase but the leader, in its opening. The caller holds a token.
    #[inline]
    pub(crate) fn alone<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        self.pool.barrier.alone(work)
    }

    /// Waits until every other worker is idle, and keeps them so while `work` looks at all.
    /// The caller holds a token, and no other worker may be waiting for it.
    #[cfg(feature = "serde")]
    pub(crate) fn once_alone<R>(
        &self,
        work: impl Fn(&[crossbeam_utils::CachePadded<Self>]) -> R,
    ) -> R {
        let pool = &*self.pool;
        loop {
            let held = 1 + pool.peers[self.index].mailbox.len();
            match pool.barrier.seize(held, || work(&pool.workers)) {
                Some(result) => return result,
                None => crate::sync::thread::yield_now(),
            }
        }
    }

    /// Makes `task` runnable in this phase.
    #[inline]
    pub(crate) fn push(&self, task: W::Task) {
        if self.shuffled {
            return self.scatter(task);
        }
        match W::home(task) {
            Home::Anywhere if self.solitary => self.pinned.borrow_mut().push(task),
            Home::Anywhere => self.movable.push(task),
            Home::At(home) if usize::from(home) == self.index => {
                self.pinned.borrow_mut().push(task)
            }
            Home::At(home) => self.send(home.into(), Mail::Task(task)),
            Home::Unsettled => self.place_one(task),
        }
        self.mark_push();
    }

    #[cold]
    fn place_one(&self, task: W::Task) {
        self.place(1, false, |_| task);
    }

    /// Makes tasks runnable in their order, and empties their lists: those that
    /// may run anywhere, and those that live here.
    #[inline]
    pub(crate) fn push_due(&self, movable: &mut Vec<W::Task>, pinned: &mut Vec<W::Task>) {
        if self.shuffled {
            movable.iter().for_each(|&task| self.scatter(task));
        } else if let ([task], []) = (&movable[..], &pinned[..]) {
            // A lone task is about to run, so no thief could use it.
            self.pinned.borrow_mut().push(*task);
        } else if !movable.is_empty() {
            self.offer(movable);
        }
        movable.clear();
        self.pinned.borrow_mut().extend(pinned.iter().rev());
        pinned.clear();
    }

    fn offer(&self, tasks: &mut Vec<W::Task>) {
        let phase = self.pool.barrier.phases();
        if tasks.len() > run_queue::LONGEST || self.offered_in.replace(phase) == phase {
            return tasks.iter().rev().for_each(|&task| self.movable.push(task));
        }
        self.has_due.set(true);
        // SAFETY: this is the first offer of the phase, whose number a token holder knows.
        unsafe { self.pool.peers[self.index].due.offer(tasks) };
    }

    /// Gives back the memory of the last due list. Between phases only.
    pub(crate) fn forget_due(&self) {
        // SAFETY: no phase is open.
        unsafe { self.pool.peers[self.index].due.offer(&mut Vec::new()) };
    }

    /// Takes the next tasks of its run queue into `hand`, and gives the first.
    #[inline]
    fn take_due<'a>(&'a self, hand: &mut Hand<'a, W::Task>) -> Option<W::Task> {
        let due = &self.pool.peers[self.index].due;
        let Some((count, tasks)) = self.has_due.get().then(|| due.take(self.solitary))? else {
            self.has_due.set(false);
            return None;
        };
        *hand = Hand { count, tasks };
        hand.play::<W>()
    }

    #[inline]
    pub(crate) fn is_shuffled(&self) -> bool {
        self.shuffled
    }

    pub(super) fn random_below(&self, sides: usize) -> usize {
        self.dice.set(mix(self.dice.get(), 0));
        (self.dice.get() % sides as u64) as usize
    }

    /// Sends a task to a random worker, if it may move.
    #[cold]
    pub(super) fn scatter(&self, task: W::Task) {
        let home = W::home(task);
        let to = match home {
            Home::At(home) => home.into(),
            Home::Anywhere | Home::Unsettled => self.random_below(self.pool.peers.len()),
        };
        if home == Home::Unsettled {
            self.pool.add_load(to, 1);
        }
        if to == self.index {
            self.accept(task);
        } else {
            self.send(to, Mail::Task(task));
        }
    }

    /// Queues a task that was meant for this worker.
    pub(super) fn accept(&self, task: W::Task) {
        // A shuffle picks at random among the pinned, and leaves some to be stolen.
        let keep = self.shuffled && self.random_below(4) > 0;
        match W::home(task) {
            Home::Anywhere if !keep => self.movable.push(task),
            Home::Unsettled if !keep => self.unsettled.push(task),
            _ => self.pinned.borrow_mut().push(task),
        }
    }

    /// Pinned tasks go first, which leaves the others to thieves.
    #[inline]
    fn pop<'a>(&'a self, hand: &mut Hand<'a, W::Task>) -> Option<W::Task> {
        let pinned = {
            let mut pinned = self.pinned.borrow_mut();
            if self.shuffled && !pinned.is_empty() {
                let pick = self.random_below(pinned.len());
                Some(pinned.swap_remove(pick))
            } else {
                match (pinned.iter().nth_back(LOOK_AHEAD), pinned.last()) {
                    (Some(&later), Some(&task)) => W::prefetch(task, later),
                    (None, Some(&task)) => W::prefetch_beyond(self, task),
                    (_, None) => {}
                }
                pinned.pop()
            }
        };
        let beyond = |&task: &W::Task| W::prefetch_beyond(self, task);
        pinned
            .or_else(|| self.movable.pop().inspect(beyond))
            .or_else(|| self.take_due(hand))
            .or_else(|| self.unsettled.pop().inspect(beyond))
    }

    /// Runs tasks until this worker has none.
    #[inline]
    pub(crate) fn drain(&self) {
        let published = &self.pool.peers[self.index].steps;
        // Relaxed, here and below: a hint with one writer.
        let before = published.load(Ordering::Relaxed);
        let (mut steps, mut hand) = (before, Hand { count: 0, tasks: &[] });
        loop {
            let mut next = hand.play::<W>().or_else(|| self.pop(&mut hand));
            if next.is_none() {
                let Some(mail) = self.take_mail() else { break };
                self.pool.barrier.note_help();
                // Not the last token: this worker holds another.
                self.pool.barrier.leave();
                self.open_mail(mail);
                steps = published.load(Ordering::Relaxed);
            }
            let popped_at = steps;
            while let Some(task) = next {
                if self.resting.get() | self.timed {
                    self.before_step(steps - before, steps == popped_at);
                }
                next = W::run(self, task).inspect(|&next| W::prefetch_beyond(self, next));
                steps += 1;
                published.store(steps, Ordering::Relaxed);
                if let Some(task) = next.take_if(|_| self.shuffled) {
                    self.scatter(task);
                }
            }
        }
    }

    #[cold]
    fn before_step(&self, steps: u64, was_queued: bool) {
        if self.resting.get() && real_time::is_time_to_check(steps) {
            self.check_rest();
        }
        if self.timed {
            self.mark_step(was_queued);
        }
    }

    pub(super) fn has_pinned_tasks(&self) -> bool {
        !self.pinned.borrow().is_empty()
    }

    /// Does `opening`, drains, and enters the burst in the tally. Gives its steps and its end.
    pub(super) fn timed_burst(&self, start: Instant, opening: impl FnOnce()) -> (u64, Instant) {
        let before = self.pool.steps(self.index);
        opening();
        self.drain();
        let (steps, end) = (self.pool.steps(self.index) - before, Instant::now());
        let mut tally = self.tally.get();
        tally.steps += steps;
        tally.busy += end - start;
        self.tally.set(tally);
        self.credit.set(self.credit.get().after(end - start));
        (steps, end)
    }
}
