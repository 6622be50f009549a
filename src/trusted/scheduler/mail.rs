//! What one worker hands to another. Each piece carries one token of the barrier.

use super::{Home, Work, Worker};
use crate::sync::{AtomicBool, Injector, Ordering, Steal};
use crossbeam_utils::CachePadded;

pub(super) enum Mail<T> {
    Task(T),
    Tasks(Vec<T>),
    /// At most one for each worker in a phase.
    Summons,
}

/// Any thread puts mail in, and one takes it out.
pub(super) struct Mailbox<T> {
    /// A summons comes in every instant, and as a flag it moves one cache line, not three.
    summoned: CachePadded<AtomicBool>,
    queue: Injector<Mail<T>>,
}

impl<T> Mailbox<T> {
    pub(super) fn new() -> Self {
        Self { summoned: AtomicBool::new(false).into(), queue: Injector::new() }
    }

    #[inline]
    pub(super) fn push(&self, mail: Mail<T>) {
        match mail {
            // Release pairs with the Acquire in `take`: the helper sees the last closure.
            Mail::Summons => self.summoned.store(true, Ordering::Release),
            mail => self.queue.push(mail),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        // Relaxed: ordered against a sender by the fences in `Sleep`.
        !self.summoned.load(Ordering::Relaxed) && self.queue.is_empty()
    }

    /// At least so many pieces are there until its owner takes one.
    #[cfg(feature = "serde")]
    pub(super) fn len(&self) -> usize {
        // Acquire pairs with the Release in `push`: the piece's token has been made.
        usize::from(self.summoned.load(Ordering::Acquire)) + self.queue.len()
    }

    #[inline]
    fn take(&self) -> Option<Mail<T>> {
        // Acquire pairs with the Release in `push`.
        if self.summoned.load(Ordering::Acquire) {
            // Relaxed: the next summons comes in another phase, so the barrier orders it.
            self.summoned.store(false, Ordering::Relaxed);
            return Some(Mail::Summons);
        }
        while !self.queue.is_empty() {
            if let Steal::Success(mail) = self.queue.steal() {
                return Some(mail);
            }
        }
        None
    }
}

impl<W: Work> Worker<W> {
    /// Has worker `to` call [`Work::summoned`] in this phase. Once in a phase, at most.
    pub(crate) fn summon(&self, to: usize) {
        self.send(to, Mail::Summons);
    }

    #[inline(never)]
    pub(super) fn send(&self, to: usize, mail: Mail<W::Task>) {
        self.pool.barrier.mint();
        self.pool.post(to, mail);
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
        match parcel {
            // The list is then freed by the thread that made it.
            Some((to, tasks)) if tasks.len() == 1 => self.send(to, Mail::Task(tasks[0])),
            Some((to, tasks)) => self.send(to, Mail::Tasks(tasks)),
            None => {}
        }
    }

    /// Takes one piece of mail, and with it its token.
    #[inline]
    pub(super) fn take_mail(&self) -> Option<Mail<W::Task>> {
        self.pool.peers[self.index].mailbox.take()
    }

    pub(super) fn open_mail(&self, mail: Mail<W::Task>) {
        match mail {
            Mail::Task(task) => self.accept(task),
            Mail::Tasks(tasks) => tasks.into_iter().for_each(|task| self.accept(task)),
            Mail::Summons => W::summoned(self),
        }
    }
}
