//! What the leader has to attend to beside processes: parcels that fall due, and contests.

use super::Outlook;
use crate::queue::{Noted, Recipients, Round, decide_turns};
use crate::time::{Calendar, Delays, Dispatch, Parcel};
use crate::trusted::{Caller, Collector, Exclusive};
use std::mem::take;

#[derive(Default)]
pub(crate) struct Agenda {
    calendar: Calendar<Parcel>,
    /// What the next round is to decide.
    contests: Noted,
    /// The next instant, if a closure has freed something that a process waits for.
    next_round: Option<u64>,
    /// Empty lists, for their memory.
    dispatches: Vec<Dispatch>,
    recipients: Recipients,
}

impl Agenda {
    #[inline]
    pub(crate) fn is_due(&self, instant: u64) -> bool {
        self.calendar.next() == Some(instant)
    }

    /// Opens the parcels of the instant that is about to begin.
    pub(crate) fn deliver(&mut self, caller: &mut Caller<'_>) {
        let mut round = Round::new(caller, &mut self.recipients);
        self.calendar.take_next(|parcel| round.open(parcel));
        round.end();
    }

    /// Tells whether there is anything to decide.
    #[inline]
    pub(crate) fn gather_contests(&mut self, workers: Exclusive<'_>) -> bool {
        for worker in workers.workers() {
            worker.local.own.contests.hand_over(&mut self.contests);
        }
        workers.leader().global().own.directory.add_strays_to(&mut self.contests);
        !self.contests.is_empty()
    }

    /// One round, in which the order of the queues does not show.
    pub(crate) fn decide(&mut self, caller: &mut Caller<'_>) {
        let Noted { addressees, desks, turns } = &mut self.contests;
        let collector = caller.collector();
        decide_turns(turns, caller);
        let mut round = Round::new(caller, &mut self.recipients);
        for addressee in addressees.drain(..) {
            addressee.collect(collector, Delays::NONE_AT_ALL, &mut self.dispatches);
            self.dispatches.drain(..).for_each(|dispatch| round.open(dispatch.parcel));
        }
        desks.iter().for_each(|desk| desk.decide(&mut round));
        // Only now, as the last handle to a store may hold units of another desk.
        desks.clear();
        round.end();
    }

    /// Once the preempted and the reclaimed keys are gone. Tells whether it has done anything.
    #[inline]
    pub(crate) fn close(&mut self, collector: Collector<'_>, workers: Exclusive<'_>) -> bool {
        let has_sent = workers.workers().iter().any(|worker| worker.local.own.sent.has_any.get());
        if has_sent {
            self.file(collector, workers);
        }
        self.next_round = None;
        let has_contests = self.gather_contests(workers);
        if has_contests {
            self.close_desks(collector.leader().clock().instant, workers);
        }
        has_sent || has_contests
    }

    #[inline(never)]
    fn close_desks(&mut self, instant: u64, workers: Exclusive<'_>) {
        // Letting go of a store can free units.
        let mut contested = Vec::new();
        while self.gather_contests(workers) && !self.contests.desks.is_empty() {
            contested.extend(self.contests.desks.drain(..).filter(|desk| desk.close(instant)));
        }
        self.next_round = (!contested.is_empty()).then_some(instant + 1);
        self.contests.desks = contested;
    }

    #[inline(never)]
    fn file(&mut self, collector: Collector<'_>, workers: Exclusive<'_>) {
        let all = workers.workers().iter().map(|worker| &worker.local.own.sent);
        for sent in all.filter(|sent| sent.has_any.take()) {
            self.dispatches.append(&mut sent.parcels.borrow_mut());
            for addressee in sent.addressees.borrow_mut().drain(..) {
                addressee.collect(collector, Delays::ALL_OTHERS, &mut self.dispatches);
            }
        }
        self.dispatches.sort_by(|a, b| {
            a.is_from_the_dying
                .cmp(&b.is_from_the_dying)
                .then_with(|| a.position.compare(&b.position))
        });
        self.dispatches.drain(..).for_each(|it| self.calendar.add(it.due, it.parcel));
        crate::memory::recycle(&mut self.dispatches);
    }

    /// What lies ahead, given what does for the processes alone.
    #[inline]
    pub(crate) fn add_to(&self, outlook: Outlook) -> Outlook {
        match (outlook, self.next_round.or(self.calendar.next())) {
            (Outlook::Running(timer), Some(due)) => Outlook::Running(timer.min(due)),
            (Outlook::Idle, Some(due)) => Outlook::Running(due),
            _ => outlook,
        }
    }

    /// Drops what is still on its way.
    pub(super) fn end(&mut self, workers: Exclusive<'_>) {
        let leader = workers.leader();
        while self.calendar.next().is_some() {
            self.calendar.take_next(|parcel| leader.drop_caught(parcel));
        }
        for own in workers.workers().iter().map(|worker| &worker.local.own) {
            own.sent.has_any.set(false);
            own.sent.parcels.take().into_iter().for_each(|it| leader.drop_caught(it));
            own.sent.addressees.take().into_iter().for_each(|it| leader.drop_caught(it));
            own.arrivals.take().into_iter().for_each(|it| leader.drop_caught(it));
        }
        while self.gather_contests(workers) {
            leader.drop_caught(take(&mut self.contests));
        }
        leader.global().own.directory.reset();
        leader.global().own.horizon.reset();
    }
}
