//! Letters by id: how they are sent and delivered.

use super::slots::{Letter, Owner, Slots};
use super::{Inbox, Round};
use crate::SignalName;
use crate::error::Line;
use crate::signal::{SignalKind, Stage, Survey, Tag};
use crate::sync::RefMut;
use crate::time::{Addressee, Delays, Dispatch, Mail, Outbox, Parcel, Sender};
use crate::trusted::{Collector, Folded, Here, Kind, Parts, SignalRef, Worker};
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
// Not from `sync`: it only elects.
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A mailbox for every `u64`. Anybody can `send` to an id, and its owner can `receive`.
///
/// A letter waits until it is taken, even for an owner that is yet to come. Letters come out in
/// the order that they arrived, then that they were sent, and then in program order. Those for an
/// owner that is gone are dropped. Mailboxes take memory in pages of 16, so ids should be dense.
///
/// Clones are handles to the same mailboxes. They belong to the first run that uses them.
///
/// ```
/// # use downbeat::{Mailboxes, Runtime};
/// let post = Mailboxes::new();
/// let read = Runtime::new()?.run_async(|cx| async move {
///     let mut inbox = post.inbox(7);
///     cx.send_after(30, &post, 7, "slow");
///     cx.send(&post, 7, "quick");
///     [(cx.receive(&mut inbox).await, cx.instant()), (cx.receive(&mut inbox).await, cx.instant())]
/// })?;
/// assert_eq!(read, [("quick", 0), ("slow", 30)]);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Mailboxes<T: Send + 'static>(Folded<(), Post<T>>);

/// A signal that is never present. It gives each worker an outbox, and ties the set to its run.
struct Post<T> {
    slots: Arc<Slots<T>>,
    is_enrolled: AtomicBool,
}

impl<T: Send + 'static> Kind for Post<T> {
    type Emitted = (u64, T);
    type Value = ();
    type Lane = Outbox<(u64, T)>;
    type State = ();

    fn settle(&self, _: Parts<'_, '_, Self>, _: Stage<'_>) {}

    fn survey(&self, _: &[RefMut<'_, Self::Lane>]) -> Survey {
        Survey::default()
    }
}

impl<T: Send> Mailboxes<T> {
    /// Makes mailboxes that are empty, and have no owners.
    #[track_caller]
    #[must_use]
    pub fn new() -> Self {
        Self::called(SignalName { name: None, made_at: Location::caller() })
    }

    fn called(name: SignalName) -> Self {
        let tag = Tag::new(SignalKind::Aggregate, name.made_at);
        let post = Post { slots: Arc::new(Slots::new(name)), is_enrolled: AtomicBool::new(false) };
        Self(Folded::new(post, (), None, tag))
    }

    /// Names the mailboxes, for errors and listings.
    ///
    /// # Panics
    /// If they have been used, or another handle to them exists.
    #[track_caller]
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        let is_new = self.0.tag_mut().is_some()
            && self.handle().belongs_to(0)
            && self.slots().pages.lock().is_unused();
        assert!(is_new, "a queue must be named before it is cloned or used");
        Self::called(SignalName { name: Some(name.into()), made_at: self.slots().name.made_at })
    }

    /// Makes the caller the owner of the mailbox `id`, until it drops the result.
    ///
    /// # Panics
    /// If that has ever had an owner. In a run, this fails the instant instead.
    #[track_caller]
    #[must_use]
    pub fn inbox(&self, id: u64) -> Inbox<T> {
        Inbox::open(self, id)
    }

    #[inline]
    pub(super) fn slots(&self) -> &Slots<T> {
        &self.0.kind().slots
    }

    #[inline]
    pub(super) fn handle(&self) -> &SignalRef {
        self.0.source().handle()
    }

    /// For a worker of their run.
    #[inline]
    pub(super) fn enrol(&self, worker: &Worker) {
        let Post { slots, is_enrolled } = self.0.kind();
        if !is_enrolled.load(Relaxed) && !is_enrolled.swap(true, Relaxed) {
            worker.global().own.directory.enrol(Arc::<Slots<T>>::downgrade(slots));
        }
    }

    #[inline(always)]
    pub(crate) fn send(&self, here: Here<'_>, delay: u64, letter: Letter<T>, line: Line) {
        let Some(sender) = Sender::new(here, delay, line) else { return };
        if let Err(letter) =
            sender.put_in_outbox(letter, (&self.0, |outbox| outbox), || self.clone())
        {
            sender.post(self.handle(), Parcel::Mail(Box::new((self.clone(), [letter]))));
        }
    }
}

impl<T: Send> Addressee for Mailboxes<T> {
    fn settling() -> u64 {
        0
    }

    fn collect(&self, collector: Collector<'_>, delays: Delays, into: &mut Vec<Dispatch>) {
        let now = collector.leader().clock().instant;
        let file = |delay, position, letters| {
            let parcel = Parcel::Mail(Box::new((self.clone(), letters)));
            into.push(Dispatch { due: now + delay, position, is_from_the_dying: false, parcel });
        };
        collector.lanes(&self.0, |lanes| Outbox::collect(lanes, |outbox| outbox, delays, file));
    }
}

impl<T: Send, L: IntoIterator<Item = Letter<T>> + Send> Mail for (Mailboxes<T>, L) {
    fn deliver(self: Box<Self>, round: &mut Round<'_, '_>) {
        let (mailboxes, letters) = *self;
        mailboxes.enrol(round.leader());
        // Dropped after the lock is let go, as one may hold an inbox.
        let mut dead_letters = Vec::new();
        let mut pages = mailboxes.slots().pages.lock();
        for letter in letters {
            let slot = pages.of(letter.0).map(|page| page.slot(letter.0).lock());
            let Some(mut slot) = slot.filter(|slot| slot.owner != Owner::Gone) else {
                dead_letters.push(letter);
                continue;
            };
            let (id, letter) = letter.into_inner();
            slot.push(letter);
            if let Some(waiter) = slot.waiter.take() {
                round.recipients.add(id, waiter);
            }
        }
    }
}

impl<T: Send> Default for Mailboxes<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send> Clone for Mailboxes<T> {
    fn clone(&self) -> Self {
        Self(self.0.duplicate())
    }
}

impl<T: Send> fmt::Debug for Mailboxes<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mailboxes({})", self.slots().name)
    }
}
