//! A process or an agent that sends something ahead.

use super::Delays;
use crate::Broadcast;
use crate::error::{Line, Misuse};
use crate::operator::FromProcess;
use crate::queue::Round;
use crate::run::{Arrival, Emission};
use crate::signal::Origin;
use crate::sync::{Cell, RefCell};
use crate::trusted::{Closer, Guarded, Here, Life, Position, SignalRef};

/// No timer goes off from this instant on.
const NEVER: u64 = u64::MAX / 2;

/// What travels through the calendar.
pub(crate) enum Parcel {
    Emission(Arrival),
    Mail(Box<dyn Mail>),
}

/// Letters for one set of mailboxes.
pub(crate) trait Mail: Send {
    fn deliver(self: Box<Self>, round: &mut Round<'_, '_>);
}

/// A parcel that has yet to be filed.
pub(crate) struct Dispatch {
    pub(crate) due: u64,
    /// Of its first item.
    pub(crate) position: Position,
    pub(crate) is_from_the_dying: bool,
    pub(crate) parcel: Parcel,
}

/// A world or a set of mailboxes, for which workers keep outboxes.
pub(crate) trait Addressee: Send {
    /// Empties them of these `delays`.
    fn collect(&self, closer: Closer<'_>, delays: Delays, into: &mut Vec<Dispatch>);
}

/// What one worker has sent in this instant, with a delay.
#[derive(Default)]
pub(crate) struct Sent {
    pub(crate) has_any: Cell<bool>,
    pub(crate) parcels: RefCell<Vec<Dispatch>>,
    pub(crate) addressees: RefCell<Vec<Box<dyn Addressee>>>,
}

/// Public only to the sealed traits.
#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub(crate) here: Here<'a>,
    pub(crate) delay: u64,
    pub(crate) line: Line,
}

impl<'a> Sender<'a> {
    /// Nothing if the process may not send, or the day would never come.
    #[inline(always)]
    pub(crate) fn new(here: Here<'a>, delay: u64, to: &SignalRef, line: Line) -> Option<Self> {
        if here.life() != Life::Alive && (here.life() == Life::Refused || delay == 0) {
            here.misuse(Misuse::OperatorInDestructor, line);
            return None;
        }
        (here.bind(to) && delay < NEVER.saturating_sub(here.instant())).then_some(Self {
            here,
            delay,
            line,
        })
    }

    #[inline]
    pub(crate) fn due(self) -> u64 {
        self.here.instant() + self.delay
    }

    /// Nothing if what it sends cannot go by an outbox.
    #[inline(always)]
    pub(crate) fn origin(self) -> Option<impl Origin<'a>> {
        let is_fit = self.delay < Delays::LONG && self.here.life() == Life::Alive;
        is_fit.then(|| FromProcess::<false>(self.here, self.here.emitter()))
    }

    /// A checkpoint before `instant` would lack what it has sent.
    #[inline(always)]
    pub(crate) fn hold_checkpoints_until(self, instant: u64) {
        self.here.worker().global().own.horizon.extend_to(instant);
    }

    /// It has put the first item in this worker's outbox for `addressee`.
    #[cold]
    pub(crate) fn announce(self, addressee: impl Addressee + 'static) {
        let own = &self.here.worker().local.own;
        if self.delay == 0 {
            return own.contests.note(|noted| noted.addressees.push(Box::new(addressee)));
        }
        own.sent.has_any.set(true);
        own.sent.addressees.borrow_mut().push(Box::new(addressee));
    }

    /// Sends something in a parcel of its own.
    #[inline]
    pub(crate) fn post(self, parcel: Parcel) {
        let (position, is_from_the_dying) = (self.here.position(), self.here.life() != Life::Alive);
        let sent = &self.here.worker().local.own.sent;
        sent.has_any.set(true);
        sent.parcels.borrow_mut().push(Dispatch {
            due: self.due(),
            position,
            is_from_the_dying,
            parcel,
        });
    }

    #[inline]
    pub(crate) fn post_emission(self, emission: Box<dyn Emission>) {
        self.post(Parcel::Emission((emission, self.line)));
    }
}

impl Here<'_> {
    /// For a delay of one instant or more.
    #[inline(always)]
    pub(crate) fn emit_after<S: Broadcast>(
        self,
        delay: u64,
        signal: &S,
        value: Guarded<S::Emitted>,
        line: Line,
    ) {
        if let Some(sender) = Sender::new(self, delay, signal.handle(), line) {
            sender.hold_checkpoints_until(sender.due() + 1);
            let sent = signal.send_ahead(value.into_inner(), sender);
            sent.unwrap_or_else(|refusal| self.refuse_emission(*refusal));
        }
    }
}
