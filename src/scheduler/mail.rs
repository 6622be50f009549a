//! What one worker hands to another. Each piece carries one token of the barrier.

use super::{Home, InPhase, Task, Token, Work, Worker};
use crate::sync::{AtomicBool, Ordering, SegQueue};
use crossbeam_utils::CachePadded;
// Not from `sync`: the flag beside it does the ordering, and loom sees that.
use crossbeam_utils::atomic::AtomicCell;

pub(super) enum Mail<T> {
    Task(T),
    Tasks(Vec<T>),
    Summons,
}

/// Any thread puts mail in, and one takes it out.
pub(super) struct Mailbox<T> {
    /// A summons comes in every instant, and here it moves one cache line, not three.
    summons: CachePadded<Summons>,
    queue: SegQueue<(Token, Mail<T>)>,
}

struct Summons {
    has_come: AtomicBool,
    token: AtomicCell<Option<Token>>,
}

impl<T> Mailbox<T> {
    pub(super) fn new() -> Self {
        let summons = Summons { has_come: AtomicBool::new(false), token: AtomicCell::new(None) };
        Self { summons: summons.into(), queue: SegQueue::new() }
    }

    #[inline]
    pub(super) fn push(&self, token: Token, mail: Mail<T>) {
        if let Mail::Summons = mail {
            let earlier = self.summons.token.swap(Some(token));
            assert!(earlier.is_none(), "a worker is summoned once in a phase");
            // Release pairs with the Acquire in `take`: the helper sees the last closure.
            self.summons.has_come.store(true, Ordering::Release);
        } else {
            self.queue.push((token, mail));
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        // Relaxed: ordered against a sender by the fences in `Sleep`.
        !self.summons.has_come.load(Ordering::Relaxed) && self.queue.is_empty()
    }

    #[inline]
    pub(super) fn take(&self) -> Option<(Token, Mail<T>)> {
        // Acquire pairs with the Release in `push`.
        if self.summons.has_come.load(Ordering::Acquire) {
            // Relaxed: the next summons comes in another phase, so the barrier orders it.
            self.summons.has_come.store(false, Ordering::Relaxed);
            return Some((
                self.summons.token.take().expect("a summons has a token"),
                Mail::Summons,
            ));
        }
        // A pop has a fence even if it finds nothing.
        if self.queue.is_empty() { None } else { self.queue.pop() }
    }
}

impl<W: Work> Worker<W> {
    /// Has worker `to` call [`Work::summoned`] in this phase. Once in a phase, at most.
    pub(crate) fn summon(&self, to: usize) {
        self.send(to, Mail::Summons);
    }

    #[inline(never)]
    pub(super) fn send(&self, to: usize, mail: Mail<Task<W>>) {
        let peer = &self.pool().shared.peers[to];
        peer.mailbox.push(self.mint(), mail);
        peer.sleep.wake();
    }

    /// Makes many tasks runnable, the last first, with one piece of mail for
    /// each stretch that lives on another worker.
    #[inline]
    pub(crate) fn push_all(&self, tasks: impl Iterator<Item = Task<W>>) {
        let mut parcel: Option<(usize, Vec<Task<W>>)> = None;
        for task in tasks {
            match W::home(self, &task) {
                Home::At(home) if usize::from(home) != self.index() => match &mut parcel {
                    Some((to, tasks)) if *to == usize::from(home) => tasks.push(task),
                    _ => self.send_parcel(parcel.replace((home.into(), vec![task]))),
                },
                _ => self.push(task),
            }
        }
        self.send_parcel(parcel);
    }

    #[inline]
    fn send_parcel(&self, parcel: Option<(usize, Vec<Task<W>>)>) {
        match parcel {
            // The list is then freed by the thread that made it.
            Some((to, mut tasks)) if tasks.len() == 1 => self.send(to, Mail::Task(tasks.remove(0))),
            Some((to, tasks)) => self.send(to, Mail::Tasks(tasks)),
            None => {}
        }
    }
}

impl<W: Work> InPhase<'_, W> {
    pub(super) fn open_mail(&mut self, mail: Mail<Task<W>>) {
        match mail {
            Mail::Task(task) => self.accept(task),
            Mail::Tasks(tasks) => tasks.into_iter().for_each(|task| self.accept(task)),
            Mail::Summons => W::summoned(self),
        }
    }
}
