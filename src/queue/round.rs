//! One round of decisions, and what workers note for it.

use super::Recipients;
use super::desk::Contested;
use super::turn::TurnRequest;
use crate::sync::{Cell, RefCell};
use crate::time::{Addressee, Parcel};
use crate::trusted::{Caller, Worker};
use std::sync::Arc;

#[derive(Default)]
pub(crate) struct Noted {
    /// Mailboxes that have been sent letters without a delay.
    pub(crate) addressees: Vec<Box<dyn Addressee>>,
    /// Resources and stores that have been asked, or given something.
    pub(crate) desks: Vec<Arc<dyn Contested>>,
    pub(crate) turns: Vec<TurnRequest>,
}

impl Noted {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.addressees.len() | self.desks.len() | self.turns.len() == 0
    }
}

/// What one worker has noted since the last round.
#[derive(Default)]
pub(crate) struct Contests {
    has_any: Cell<bool>,
    noted: RefCell<Noted>,
}

impl Contests {
    /// `write` must not run user code.
    #[inline]
    pub(crate) fn note(&self, write: impl FnOnce(&mut Noted)) {
        self.has_any.set(true);
        write(&mut self.noted.borrow_mut());
    }

    #[inline]
    pub(crate) fn hand_over(&self, to: &mut Noted) {
        if self.has_any.get() {
            self.hand_over_all(to);
        }
    }

    #[inline(never)]
    fn hand_over_all(&self, to: &mut Noted) {
        self.has_any.set(false);
        let Noted { addressees, desks, turns } = &mut *self.noted.borrow_mut();
        if to.is_empty() && addressees.len() | turns.len() == 0 {
            return std::mem::swap(&mut to.desks, desks);
        }
        to.addressees.append(addressees);
        to.desks.append(desks);
        to.turns.append(turns);
    }
}

/// The leader, as it hands things over.
pub(crate) struct Round<'a, 'b> {
    pub(super) caller: &'a mut Caller<'b>,
    pub(super) recipients: &'a mut Recipients,
}

impl<'a, 'b> Round<'a, 'b> {
    #[inline]
    pub(crate) fn new(caller: &'a mut Caller<'b>, recipients: &'a mut Recipients) -> Self {
        Self { caller, recipients }
    }

    #[inline]
    pub(super) fn leader(&self) -> &'b Worker {
        self.caller.collector().leader()
    }

    #[inline]
    pub(crate) fn open(&mut self, parcel: Parcel) {
        match parcel {
            Parcel::Emission(arrival) => {
                self.leader().local.own.arrivals.borrow_mut().push(arrival)
            }
            Parcel::Mail(mail) => mail.deliver(self),
        }
    }

    #[inline]
    pub(crate) fn end(self) {
        self.recipients.drain_by_id(|pager| self.caller.call(pager));
    }
}
