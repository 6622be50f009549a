//! A worker's queues, and what it does while it holds a token.

use super::run_queue::{self, RunQueue};
use super::sleep::Sleep;
use super::{Home, Mail, Options, Peer, Pool, Work};
use crate::mix::mix;
use crate::policy::governor::Sharing;
use crate::sync::{
    AtomicBool, AtomicU64, AtomicUsize, Cell, Deque, Injector, Ordering, RefCell, Steal, TIMED,
};
use crate::trusted::raw::Ptr;
use std::sync::Weak;
use std::time::{Duration, Instant};

/// Less work than this in a phase does not pay for handing it to a helper.
const WORTHWHILE: Duration = Duration::from_micros(8);

/// What a worker has done since its tally was last taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) steps: u64,
    pub(crate) steals: u64,
    pub(crate) busy: Duration,
}

pub(crate) struct Worker<W: Work> {
    pub(crate) index: usize,
    pub(crate) pool: Ptr<Pool<W>>,
    pub(crate) owner: Weak<Pool<W>>,
    /// Tasks that no other worker may take; the last runs first.
    pinned: RefCell<Vec<W::Task>>,
    pub(crate) movable: Deque<W::Task>,
    pub(crate) unsettled: Deque<W::Task>,
    /// Its run queue may have tasks left.
    has_due: Cell<bool>,
    /// The phase in which its run queue was last filled.
    offered_in: Cell<u64>,
    shuffled: bool,
    dice: Cell<u64>,
    pub(crate) tally: Cell<Tally>,
    /// How long recent bursts lasted: their maximum, decaying.
    pub(crate) credit: Cell<Duration>,
    /// The load up to which new tasks stay here, and the phase it was worked out in.
    pub(crate) allowance: Cell<(usize, u64)>,
    pub(crate) local: W::Local,
}

impl<W: Work> Worker<W> {
    pub(crate) fn new(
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
            dice: Cell::new(mix(options.shuffle.unwrap_or(0), index as u64)),
            tally: Cell::default(),
            credit: Cell::default(),
            allowance: Cell::default(),
            local,
        }
    }

    pub(crate) fn peer(&self) -> Peer<W::Task> {
        Peer {
            mailbox: Injector::new(),
            due: RunQueue::new().into(),
            movable: self.movable.stealer(),
            unsettled: self.unsettled.stealer(),
            sleep: Sleep::new(),
            dormant: AtomicBool::new(self.index > 0),
            load: AtomicUsize::new(0).into(),
            steps: AtomicU64::new(0).into(),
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

    pub(crate) fn take_tally(&self) -> Tally {
        self.tally.take()
    }

    /// Whether this worker has lately had enough to do to be worth a summons.
    /// One without a core is not: its tasks could not be stolen while it waits for one.
    pub(crate) fn earns_its_keep(&self) -> bool {
        !TIMED
            || (self.credit.get() >= WORTHWHILE
                && self.index < self.pool.options.cores
                && self.pool.sharing() != Sharing::Resting)
    }

    /// Makes `task` runnable in this phase.
    #[inline]
    pub(crate) fn push(&self, task: W::Task) {
        if self.shuffled {
            return self.scatter(task);
        }
        match W::home(task) {
            Home::Anywhere => self.movable.push(task),
            Home::At(home) if usize::from(home) == self.index => {
                self.pinned.borrow_mut().push(task)
            }
            Home::At(home) => self.send(home.into(), Mail::Task(task)),
            Home::Unsettled => self.place_one(task),
        }
    }

    #[cold]
    fn place_one(&self, task: W::Task) {
        self.place(1, false, |_| task);
    }

    /// Makes many tasks runnable, the last first, with one piece of mail for
    /// each stretch that lives on another worker.
    #[inline]
    pub(crate) fn push_all(&self, tasks: impl Iterator<Item = W::Task>) {
        let mut parcel: Option<(usize, Vec<W::Task>)> = None;
        for task in tasks {
            match W::home(task) {
                Home::At(home) if usize::from(home) != self.index => match &mut parcel {
                    Some((to, tasks)) if *to == usize::from(home) => tasks.push(task),
                    _ => self.send_parcel(parcel.replace((home.into(), vec![task]))),
                },
                _ => self.push(task),
            }
        }
        self.send_parcel(parcel);
    }

    #[inline]
    fn send_parcel(&self, parcel: Option<(usize, Vec<W::Task>)>) {
        if let Some((to, tasks)) = parcel {
            self.send(to, Mail::Tasks(tasks));
        }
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
        // SAFETY: this is the first offer of the phase, whose number a token holder knows.
        unsafe { self.pool.peers[self.index].due.offer(tasks) };
        self.has_due.set(true);
    }

    /// Gives back the memory of the last due list. Between phases only.
    pub(crate) fn forget_due(&self) {
        // SAFETY: no phase is open.
        unsafe { self.pool.peers[self.index].due.offer(&mut Vec::new()) };
    }

    #[inline]
    fn take_due(&self) -> Option<W::Task> {
        let task = self.has_due.get().then(|| self.pool.peers[self.index].due.take())?;
        self.has_due.set(task.is_some());
        task
    }

    /// Has worker `to` call [`Work::summoned`] in this phase.
    pub(crate) fn summon(&self, to: usize) {
        self.send(to, Mail::Summons);
    }

    #[inline(never)]
    pub(crate) fn send(&self, to: usize, mail: Mail<W::Task>) {
        self.pool.barrier.mint();
        self.pool.post(to, mail);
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
    pub(crate) fn scatter(&self, task: W::Task) {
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
    pub(crate) fn accept(&self, task: W::Task) {
        // A shuffle picks at random among the pinned, and leaves some to be stolen.
        let keep = self.shuffled && self.random_below(4) > 0;
        match W::home(task) {
            Home::Anywhere if !keep => self.movable.push(task),
            Home::Unsettled if !keep => self.unsettled.push(task),
            _ => self.pinned.borrow_mut().push(task),
        }
    }

    /// Takes one piece of mail, and with it its token.
    pub(crate) fn take_mail(&self) -> Option<Mail<W::Task>> {
        let mailbox = &self.pool.peers[self.index].mailbox;
        while !mailbox.is_empty() {
            if let Steal::Success(mail) = mailbox.steal() {
                return Some(mail);
            }
        }
        None
    }

    pub(crate) fn open_mail(&self, mail: Mail<W::Task>) {
        match mail {
            Mail::Task(task) => self.accept(task),
            Mail::Tasks(tasks) => tasks.into_iter().for_each(|task| self.accept(task)),
            Mail::Summons => W::summoned(self),
        }
    }

    /// Pinned tasks go first, which leaves the others to thieves.
    #[inline]
    fn pop(&self) -> Option<W::Task> {
        let pinned = {
            let mut pinned = self.pinned.borrow_mut();
            if self.shuffled && !pinned.is_empty() {
                let pick = self.random_below(pinned.len());
                Some(pinned.swap_remove(pick))
            } else {
                pinned.pop()
            }
        };
        pinned
            .or_else(|| self.movable.pop())
            .or_else(|| self.take_due())
            .or_else(|| self.unsettled.pop())
    }

    /// Runs tasks until this worker has none, and tells how many that was.
    #[inline]
    pub(crate) fn drain(&self) -> u64 {
        let published = &self.pool.peers[self.index].steps;
        // Relaxed, here and below: a hint with one writer.
        let before = published.load(Ordering::Relaxed);
        let mut steps = before;
        loop {
            let mut next = self.pop();
            if next.is_none() {
                let Some(mail) = self.take_mail() else { break };
                // Not the last token: this worker holds another.
                self.pool.barrier.leave();
                self.open_mail(mail);
            }
            while let Some(task) = next {
                next = W::run(self, task);
                steps += 1;
                published.store(steps, Ordering::Relaxed);
                if let Some(task) = next.take_if(|_| self.shuffled) {
                    self.scatter(task);
                }
            }
        }
        steps - before
    }

    /// Does `opening`, drains, and enters the burst in the tally.
    pub(crate) fn timed_burst(&self, opening: impl FnOnce()) -> Tally {
        let start = Instant::now();
        opening();
        let burst = Tally { steps: self.drain(), steals: 0, busy: start.elapsed() };
        let mut tally = self.tally.get();
        tally.steps += burst.steps;
        tally.busy += burst.busy;
        self.tally.set(tally);
        self.credit.set(burst.busy.max(self.credit.get() * 3 / 4));
        burst
    }
}
