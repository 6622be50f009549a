//! A work-stealing pool: where tasks wait, and how workers find them or sleep.
//!
//! It builds on [`crate::trusted::phase`], whose types say who may touch what, and adds
//! its methods to them. Nothing here is trusted: a mistake can hang or abort a run, and
//! cannot cause undefined behaviour.
//!
//! The scheduler knows nothing of signals, stacks or futures. It holds the
//! protocols that get every task run, and asks [`crate::policy`] for every choice.
#![forbid(unsafe_code)]

mod activity;
mod dormancy;
mod governing;
mod hints;
mod idle;
mod leading;
mod mail;
mod mail_sender;
mod place;
mod queues;
pub(crate) mod sleep;
mod split;
mod view;

pub(crate) use leading::Leading;
pub(crate) use mail_sender::{MailSender, ReplyToken};
pub(crate) use place::Tasks;
pub(crate) use queues::{LOOK_AHEAD, Queues};
pub(crate) use split::Piece;

use crate::observe::timeline::Timeline;
use crate::policy::lookout::Lookout;
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Stealer};
use crate::trusted::phase::{InPhase, Pool, Scheduler, Seat, Task, Token, Work, Worker};
use crossbeam_utils::CachePadded;
use dormancy::Dormancy;
use hints::Hints;
use mail::Mailbox;
use sleep::Sleep;
use std::sync::Weak;
use std::time::Instant;

pub(crate) use crate::trusted::phase::Home;

/// The side of a worker that other threads see.
struct Peer<T> {
    mailbox: Mailbox<T>,
    movable: Stealer<T>,
    unsettled: Stealer<T>,
    sleep: Sleep,
    /// Asleep with no timeout, and not counted among the lookouts.
    dormant: AtomicBool,
    /// Tasks that live here or are queued to settle here. A hint.
    load: CachePadded<AtomicUsize>,
    /// Tasks run so far, from which thieves learn how long one takes. A hint.
    steps: CachePadded<AtomicU64>,
    /// The items of the loops that it has offered so far. A hint.
    items: CachePadded<AtomicU64>,
}

/// How a pool is set up.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub(crate) threads: usize,
    /// How many of them can run at once.
    pub(crate) cores: usize,
    pub(crate) shuffle: Option<u64>,
    /// Time the leader's work too, for statistics.
    pub(crate) timed: bool,
}

/// What the threads of a pool share, with or without a token.
pub(crate) struct Shared<W: Work> {
    dormancy: CachePadded<Dormancy>,
    /// Senders under way, whose threads need the cores more than spinners do.
    senders: CachePadded<AtomicUsize>,
    hints: CachePadded<Hints>,
    shutdown: AtomicBool,
    options: Options,
    peers: Box<[Peer<Task<W>>]>,
    /// One for each worker if the pool is timed.
    timelines: Box<[CachePadded<Timeline>]>,
    /// The pool that this is part of.
    owner: Weak<Pool<W>>,
}

impl<W: Work> Shared<W> {
    /// Also gives the queues of each worker, in order.
    pub(crate) fn new(
        options: Options,
        owner: &Weak<Pool<W>>,
    ) -> (Self, std::vec::IntoIter<Queues<W>>) {
        let queues = Vec::from_iter((0..options.threads).map(|index| Queues::new(index, options)));
        let shared = Self {
            dormancy: Dormancy::new(options.threads - 1).into(),
            senders: AtomicUsize::new(0).into(),
            hints: <_>::default(),
            shutdown: AtomicBool::new(false),
            options,
            peers: queues.iter().enumerate().map(|(index, queues)| queues.peer(index)).collect(),
            timelines: queues.iter().filter(|_| options.timed).map(|_| <_>::default()).collect(),
            owner: owner.clone(),
        };
        (shared, queues.into_iter())
    }
}

impl<W: Work> Pool<W> {
    /// Returns a token, and tells the leader if that closed the phase.
    fn release_token(&self, token: Token) {
        if self.barrier.leave(token) {
            self.shared.peers[0].sleep.wake();
        }
    }

    fn new_lookout(&self, worker: usize) -> Lookout {
        Lookout::new(worker, self.shared.options.shuffle.is_some(), Instant::now())
    }
}

impl<W: Work> Worker<W> {
    #[inline]
    fn peer(&self) -> &Peer<Task<W>> {
        &self.pool().shared.peers[self.index()]
    }
}

impl<W: Work> Seat<'_, W> {
    #[inline]
    fn peer(&self) -> &Peer<Task<W>> {
        &self.pool().shared.peers[self.index()]
    }
}
