//! The owner's end of a mailbox.

use super::resource::Acquisition;
use super::slots::{Owner, Page, Slot};
use super::turn::Turn;
use super::{Mailboxes, Resource};
use crate::error::Error;
use crate::trusted::{Answer, Operator, Suspension, with_worker};
use std::fmt;
use std::sync::{Arc, OnceLock};

/// The right to `receive` from one of some [`Mailboxes`].
///
/// Once it and its clones are dropped, the owner is gone: the letters that are left, and all that
/// come later, are dropped. An async body cannot borrow, so give it a clone. Processes that
/// receive through clones at the same time take turns, in the order that they asked.
///
/// ```
/// # use downbeat::{Mailboxes, Runtime, Signal};
/// let (post, closing) = (Mailboxes::new(), Signal::<()>::new());
/// let letter = Runtime::new()?.run_async(|cx| async move {
///     let mut inbox = post.inbox(0);
///     cx.emit_after(3, &closing, ());
///     cx.send_after(9, &post, 0, "late");
///     let mut lent = inbox.clone();
///     assert_eq!(cx.watch(&closing, async move { cx.receive(&mut lent).await }).await, None);
///     cx.receive(&mut inbox).await
/// })?;
/// assert_eq!(letter, "late");
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Inbox<T: Send + 'static> {
    mailboxes: Mailboxes<T>,
    page: Arc<Page<T>>,
    id: u64,
    /// Once it has been cloned: the one unit that a receiver must hold.
    counter: OnceLock<Resource>,
}

impl<T: Send> Inbox<T> {
    #[track_caller]
    pub(super) fn open(mailboxes: &Mailboxes<T>, id: u64) -> Self {
        let claim = |page: &&Arc<Page<T>>| {
            let mut slot = page.slot(id).lock();
            let is_unborn = slot.owner == Owner::Unborn;
            slot.owner = if is_unborn { Owner::Alive(1) } else { slot.owner };
            is_unborn
        };
        let page = mailboxes.slots().pages.lock().of(id).filter(claim).cloned();
        let Some(page) = page else { return Self::refuse(mailboxes, id) };
        Self { mailboxes: mailboxes.clone(), page, id, counter: OnceLock::new() }
    }

    /// Which of two came second is up to the schedule, so neither is blamed or stopped.
    #[cold]
    #[track_caller]
    fn refuse(mailboxes: &Mailboxes<T>, id: u64) -> Self {
        let name = &mailboxes.slots().name;
        let message = format!("the id {id} of the mailboxes {name} has had an owner already");
        let fail = |worker: &crate::trusted::Worker| {
            worker.fail(None, Error::panic(worker.clock().instant, message.clone(), name.made_at));
        };
        assert!(with_worker(|worker| worker.map(fail)).is_some(), "{message}");
        Mailboxes::new().inbox(id)
    }

    /// Its id among its mailboxes.
    #[must_use]
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }
}

impl<T: Send> Clone for Inbox<T> {
    fn clone(&self) -> Self {
        self.counter.get_or_init(|| Resource::called(self.mailboxes.slots().name.clone()));
        if let Owner::Alive(handles) = &mut self.page.slot(self.id).lock().owner {
            *handles = handles.checked_add(1).expect("fewer than 2^32 clones of an inbox");
        }
        let (mailboxes, page) = (self.mailboxes.clone(), Arc::clone(&self.page));
        Self { mailboxes, page, id: self.id, counter: self.counter.clone() }
    }
}

impl<T: Send> Drop for Inbox<T> {
    fn drop(&mut self) {
        let mut slot = self.page.slot(self.id).lock();
        if let Owner::Alive(handles @ 2..) = &mut slot.owner {
            *handles -= 1;
            return;
        }
        let left = std::mem::replace(&mut *slot, Slot::with(Owner::Gone));
        drop(slot);
        self.mailboxes.slots().pages.lock().note_gone(self.id);
        drop(left);
    }
}

impl<T: Send> fmt::Debug for Inbox<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Inbox({} of {})", self.id, self.mailboxes.slots().name)
    }
}

/// Waits for a letter. It takes that only as it goes on, so none is lost if it never does.
pub(super) struct Receive<'a, T: Send + 'static> {
    inbox: &'a Inbox<T>,
    counter: Option<Box<Acquisition>>,
    turn: Turn,
}

impl<'a, T: Send> Receive<'a, T> {
    #[inline]
    pub(super) fn new(inbox: &'a mut Inbox<T>) -> Self {
        let counter = inbox.counter.get().map(|it| Box::new(Acquisition::new(it, 0, None)));
        Self { inbox, counter, turn: Turn::default() }
    }
}

impl<T: Send> Operator for Receive<'_, T> {
    type Output = T;

    #[inline(always)]
    fn begin(&mut self, mut suspension: Suspension<'_>) -> Option<T> {
        let (here, Inbox { mailboxes, page, id, .. }) = (suspension.here(), self.inbox);
        if !here.bind(mailboxes.handle()) {
            return None;
        }
        if let Some(counter) = &mut self.counter {
            suspension = counter.pursue(suspension)?;
        }
        mailboxes.enrol(here.worker());
        let mut slot = page.slot(*id).lock();
        if slot.is_empty() {
            slot.waiter = Some(suspension.for_call());
            return None;
        }
        self.turn.take(suspension)?;
        self.counter = None;
        slot.pop()
    }

    #[inline(always)]
    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<T> {
        self.begin(suspension)
    }
}
