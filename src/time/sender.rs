//! A process or an agent that sends something ahead.

use super::outbox::Pushed;
use super::{Delays, Outbox};
use crate::Broadcast;
use crate::error::{Line, Misuse};
use crate::operator::FromProcess;
use crate::queue::Round;
use crate::run::{Arrival, Emission};
use crate::sync::{Cell, RefCell};
use crate::trusted::{Collector, Folded, Guarded, Here, Kind, Life, Position, SignalRef};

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
    /// For how many instants what has arrived is still in no state that a checkpoint sees.
    fn settling() -> u64
    where
        Self: Sized;

    /// Empties them of these `delays`.
    fn collect(&self, collector: Collector<'_>, delays: Delays, into: &mut Vec<Dispatch>);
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
    /// Nothing if the process may not send.
    #[inline(always)]
    pub(crate) fn new(here: Here<'a>, delay: u64, line: Line) -> Option<Self> {
        if here.life() != Life::Alive && (here.life() == Life::Refused || delay == 0) {
            here.misuse(Misuse::OperatorInDestructor, line);
            return None;
        }
        Some(Self { here, delay, line })
    }

    /// Puts `item` in this worker's outbox for `signal`, or gives it back if it must go by itself.
    /// `addressee` is asked for once an instant.
    #[inline(always)]
    pub(crate) fn put_in_outbox<K: Kind, T, A: Addressee + 'static>(
        self,
        item: Guarded<T>,
        (signal, outbox_of): (&'a Folded<K::Value, K>, impl Fn(&mut K::Lane) -> &mut Outbox<T>),
        addressee: impl FnOnce() -> A,
    ) -> Result<(), Guarded<T>> {
        if self.delay >= Delays::LONG || self.here.life() != Life::Alive {
            return Err(item);
        }
        let emitter = self.here.emitter();
        let Some(lane) = emitter.lane(signal) else { return Err(item) };
        let pushed = outbox_of(&mut lane.borrow_mut()).push(
            self.delay,
            item,
            FromProcess::<false>(self.here, emitter),
        );
        if pushed != Pushed::BesideOthers {
            Self::announce(self.here, self.delay, (pushed == Pushed::First).then(addressee));
        }
        Ok(())
    }

    /// An outbox has its first item with this `delay`.
    #[cold]
    fn announce<A: Addressee + 'static>(here: Here<'_>, delay: u64, addressee: Option<A>) {
        let worker = here.worker();
        worker.global().own.horizon.extend_to(here.instant() + (delay + A::settling()).max(1));
        let (own, Some(addressee)) = (&worker.local.own, addressee) else { return };
        if delay == 0 {
            return own.contests.note(|noted| noted.addressees.push(Box::new(addressee)));
        }
        own.sent.has_any.set(true);
        own.sent.addressees.borrow_mut().push(Box::new(addressee));
    }

    /// Sends something to `signal` in a parcel of its own. One whose instant would never come is dropped.
    #[inline]
    pub(crate) fn post(self, signal: &SignalRef, parcel: Parcel) {
        let (here, worker) = (self.here, self.here.worker());
        let due = here.instant().checked_add(self.delay).filter(|&due| due < NEVER);
        let (true, Some(due)) = (here.bind(signal), due) else { return worker.drop_caught(parcel) };
        worker
            .global()
            .own
            .horizon
            .extend_to(due + u64::from(matches!(parcel, Parcel::Emission(_))));
        let (position, is_from_the_dying) = (here.position(), here.life() != Life::Alive);
        worker.local.own.sent.has_any.set(true);
        let dispatch = Dispatch { due, position, is_from_the_dying, parcel };
        worker.local.own.sent.parcels.borrow_mut().push(dispatch);
    }

    #[inline]
    pub(crate) fn post_emission(self, signal: &SignalRef, emission: Box<dyn Emission>) {
        self.post(signal, Parcel::Emission((emission, self.line)));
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
        if let Some(sender) = Sender::new(self, delay, line) {
            let sent = signal.send_ahead(value.into_inner(), sender);
            sent.unwrap_or_else(|refusal| self.refuse_emission(*refusal));
        }
    }
}
