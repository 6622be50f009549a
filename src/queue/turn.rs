//! Keeps a `race` from losing what is handed over.
//!
//! A race drops the value of a loser that returns in the winner's instant. So under a race, a
//! process takes a letter or an item, or puts one, only in its turn. A round gives that to one
//! branch of each race, and to none once the race has a winner.

use crate::signal::SignalKind;
use crate::trusted::{Caller, Pager, Position, SignalRef, Suspension};
use smallvec::SmallVec;
use std::collections::HashMap;

/// The signal that ends a race, and the branch that a process is in.
type Lane = (SignalRef, u32);

pub(crate) struct TurnRequest {
    position: Position,
    pager: Pager,
    races: SmallVec<[Lane; 1]>,
}

/// Whether an operator has asked for its turn.
#[derive(Default)]
pub(super) struct Turn(bool);

impl Turn {
    /// Gives `suspension` back if the process may go ahead, and otherwise suspends it until it may.
    #[inline(always)]
    pub(super) fn take<'a>(&mut self, suspension: Suspension<'a>) -> Option<Suspension<'a>> {
        if self.0 || !suspension.here().is_watched() {
            Some(suspension)
        } else {
            self.ask(suspension)
        }
    }

    #[inline(never)]
    fn ask<'a>(&mut self, suspension: Suspension<'a>) -> Option<Suspension<'a>> {
        let (here, mut races) = (suspension.here(), SmallVec::new());
        here.for_each_watch(|signal, branch| {
            if signal.tag.kind == SignalKind::Race {
                races.push((signal.clone(), branch));
            }
        });
        if races.is_empty() {
            return Some(suspension);
        }
        self.0 = true;
        let request =
            TurnRequest { position: here.position(), pager: suspension.for_call(), races };
        here.worker().local.own.contests.note(|noted| noted.turns.push(request));
        None
    }
}

/// Leaves those that must wait for the next round.
#[inline]
pub(crate) fn decide_turns(requests: &mut Vec<TurnRequest>, caller: &mut Caller<'_>) {
    if !requests.is_empty() {
        give_turns(requests, caller);
    }
}

#[inline(never)]
fn give_turns(requests: &mut Vec<TurnRequest>, caller: &mut Caller<'_>) {
    // The losers of a race that is over die at this closure.
    let is_open = |request: &TurnRequest| request.races.iter().all(|(stop, _)| !stop.is_present());
    requests.retain(|request| is_open(request) && caller.may_run(request.pager).is_some());
    requests.sort_by(|a, b| a.position.compare(&b.position));
    let mut served = HashMap::new();
    requests.retain(|TurnRequest { pager, races, .. }| {
        let is_rival =
            |(stop, branch): &Lane| served.get(&stop.address()).is_some_and(|it| it != branch);
        let must_wait = races.iter().any(is_rival);
        if !must_wait {
            served.extend(races.iter().map(|(stop, branch)| (stop.address(), *branch)));
            caller.call(*pager);
        }
        must_wait
    });
}
